"""Tell what a file holds from its first bytes. Its name is never asked."""

import codecs
import re
from enum import Enum


class Format(Enum):
    TEXT = "text"
    HTML = "systrace HTML"
    JSON = "Chrome JSON"
    TRACE_DAT = "trace.dat"
    PERF_DATA = "perf.data"
    PERFETTO = "Perfetto"
    BINARY = "binary data"


_MARKS = [  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROLS = bytes([*range(7), *range(14, 26), *range(28, 32)])  # text has none of these
_HTML = re.compile(
    rb"\s*(?:<!--.{0,4096}?-->\s*){0,8}<(?:!doctype html|html|head|body|script)\b", re.I | re.S
)
_CHROME_JSON = re.compile(
    rb'\s*(?:\{.*?"(?:traceEvents"\s*:\s*\[|systemTraceEvents"\s*:\s*")|\[\s*\{.{0,4096}?"ph"\s*:)', re.S
)
_TEXT_IN_JSON = re.compile(rb'"systemTraceEvents"\s*:\s*"# tracer')  # whatever comes before it
_TRACE_TEXT = re.compile(rb"^# tracer: |\d: +(?:sched:)?sched_[a-z_]+: ", re.M)
PERFETTO_PACKET = 0x0A  # the protobuf tag of Trace.packet


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark, or by where mostly-ASCII text has its zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = min(len(head), 1024) // 2
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high : 2 * pairs : 2].count(0) > 0.7 * pairs > 10 * head[low : 2 * pairs : 2].count(0):
            return encoding
    return None


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """The protobuf integer at an offset, and the offset after it; (-1, at) if there is none."""
    number = 0
    for index, byte in enumerate(data[at : at + 10]):
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, at + index + 1
    return -1, at


def _is_perfetto(head: bytes) -> bool:
    at = 0
    for _ in range(8):
        if at >= len(head):
            break
        size, start = read_varint(head, at + 1)
        if head[at] != PERFETTO_PACKET or (size < 0 and len(head) - at > 10):
            return False
        at = start + max(size, 0)
    return True


def sniff(head: bytes) -> Format:
    if head.startswith(b"\x17\x08Dtracing"):
        return Format.TRACE_DAT
    if head.startswith((b"PERFILE2", b"2ELIFREP", b"PERFFILE")):
        return Format.PERF_DATA
    if _HTML.match(head):
        return Format.HTML
    if _CHROME_JSON.match(head) or (b'"systemTraceEvents"' in head and _TEXT_IN_JSON.search(head)):
        return Format.JSON
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if controls and _is_perfetto(head):
        return Format.PERFETTO
    if controls * 100 > len(head) and not _TRACE_TEXT.search(head):
        return Format.BINARY
    return Format.TEXT


def looks_like_trace(head: bytes) -> bool:
    """For choosing among an archive's files."""
    match sniff(head):
        case Format.TEXT:
            return bool(_TRACE_TEXT.search(head))
        case Format.HTML:
            return bool(re.search(rb"(?i)trace|linuxPerfData", head))
        case other:
            return other is not Format.BINARY
