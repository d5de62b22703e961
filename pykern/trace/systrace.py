"""Lift the ftrace text out of a systrace HTML page, and leave the viewer's scripts behind."""

import re
from collections.abc import Iterable, Iterator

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


def _with_margins(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, int]]:
    """Each chunk, and how many bytes at its end must wait for the next one to be understood."""
    for chunk in chunks:
        yield chunk, _OVERLAP
    yield b"", 0
