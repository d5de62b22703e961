"""Lift the ftrace text out of a systrace HTML page or a Chrome JSON trace, and leave the rest behind."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import cast

from pykern.base.errors import PykernError
from pykern.trace import limits

# Early pages keep the text in a JavaScript string, later ones in an element.
# The viewer's own code mentions both, but never as a line by itself.
_START = re.compile(
    rb'var linuxPerfData = "\\[ \t\r]{0,64}\n'
    rb"|<script[^<>\n]{0,80} class=[\"']?trace-data[^<>\n]{0,80}>[ \t\r]{0,64}\n"
)
_END = re.compile(rb'\n[ \t]{0,64}</script>|</script>[ \t\r]{0,64}\n|\\n";[ \t\r]{0,64}\n')
_NOT_FTRACE = re.compile(rb"\s*(?:[{\[]|PROCESS DUMP|CGROUP DUMP|# BattOr)")  # other agents' sections
_JSON_START = re.compile(rb'"systemTraceEvents"\s{0,64}:\s{0,64}"')
_JSON_STRING = re.compile(rb'(?:[^"\\]+|\\u[0-9a-fA-F]{4}|\\[^u])*')
_OVERLAP = 512  # more than any match above


def embedded_text(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    held, inside, wanted, skipped = b"", False, False, 0
    for chunk, margin in _with_margins(chunks):
        held += chunk
        while (found := (_END if inside else _START).search(held)) and found.end() <= len(held) - margin:
            if wanted:
                yield held[: found.start()] + b"\n"
            held, inside = held[found.end() :], not inside
            wanted = inside and not _NOT_FTRACE.match(held)
        settled = max(0, len(held) - 2 * margin)
        yield held[:settled] if wanted else b""
        held = held[settled:]
        if (skipped := 0 if wanted else skipped + settled) > limits.VIEWER_BYTES:
            limit = limits.VIEWER_BYTES // limits.MIB
            raise PykernError(f"{name}: no ftrace text in {limit} MB of the HTML page, the limit")


def text_in_json(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        held = held[-_OVERLAP:] + chunk
        if found := _JSON_START.search(held):
            break
        yield b""
    else:
        raise PykernError(
            f"{name}: a Chrome JSON trace with no systemTraceEvents, so no kernel events: record with system "
            "tracing on, or pass the Perfetto file that it was made from"
        )
    rest = b""
    for chunk in chain([held[found.end() :]], chunks):
        held = rest + chunk
        whole = cast(re.Match[bytes], _JSON_STRING.match(held)).end()
        if not held.startswith(b'"', whole):  # a line at a time, so that no character is cut in two
            whole = _last_line_end(held, whole)
        try:
            text = json.loads('"' + held[:whole].decode(errors="replace") + '"', strict=False)
        except ValueError as error:
            raise PykernError(f"{name}: the text in systemTraceEvents is damaged ({error})") from None
        yield text.encode(errors="replace")
        if (rest := held[whole:]).startswith(b'"'):
            return
        if len(rest) > limits.LINE_BYTES:
            break
    raise PykernError(f"{name}: the text in systemTraceEvents is cut short or damaged")


def _last_line_end(text: bytes, end: int) -> int:
    """Just past the last \\n before `end` whose backslash is not itself escaped; or 0."""
    while (end := text.rfind(b"\\n", 0, end)) >= 0:
        if not text.endswith(b"\\", 0, end):
            return end + 2
    return 0


def _with_margins(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, int]]:
    """Each chunk, and how many bytes at its end must wait for the next one to be understood."""
    for chunk in chunks:
        yield chunk, _OVERLAP
    yield b"", 0
