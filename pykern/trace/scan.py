"""The first pass: feed text to the C scanner, within the limits."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pykern._native import ffi, lib
from pykern.base.errors import PykernError
from pykern.trace import limits
from pykern.trace.events import EVENT, IDLE, Events, Kind, take_events
from pykern.trace.header import Header
from pykern.trace.names import decode_name
from pykern.trace.rows import Ints
from pykern.trace.thin import Thinner
from pykern.trace.window import Window

EXCERPT_BYTES = 1 << 16
THINNED_AT_ONCE = 1 << 17  # events
_LABEL = np.dtype(
    {
        "names": ["pid", "root"],
        "formats": ["i4", "i4"],
        "offsets": [ffi.offsetof("struct label", name) for name in ("pid", "root")],
        "itemsize": ffi.sizeof("struct label"),
    }
)
_TERMINAL_CODE = re.compile(rb"\x1b\[[0-9;?]{0,32}[A-Za-z]")  # from a saved session, or grep --color
_CUT_BEFORE_PAYLOAD = re.compile(rb"\.\d{6,9}:(?: +[a-z_:]*)?$")


def check(error: int, place: str) -> None:
    """Raise what a C `enum scan_error` stands for."""
    if error == lib.SCAN_NO_MEMORY:
        raise MemoryError(f"{place}: no memory left for the trace")
    if error == lib.SCAN_TOO_MANY_CPUS:
        raise PykernError(f"{place}: a CPU number above {limits.CPUS - 1}; the limit is {limits.CPUS:,} CPUs")
    if error == lib.SCAN_TOO_MANY_TASKS:
        raise PykernError(f"{place}: more than {limits.TASKS:,} tasks or their names, the limit")


class Scanner:
    """Owns a C scanner. Its events name tasks by label, which `pid` and `text` look up."""

    def __init__(self, name: str, window: Window | None = None) -> None:
        self.name, self.window = name, window
        self._thinner = Thinner(window, name) if window else None
        self.state: Any = ffi.gc(ffi.new("struct scanner *"), lib.scan_free)
        self.header = Header()
        self.last_line_cut = False
        self.excerpt = b""  # some of its first lines with events
        self._quiet_bytes = 0

    def scan(self, chunks: Iterable[bytes]) -> Events:
        rest = b""
        for chunk in chunks:
            text = rest + chunk
            if b"\x1b" in text:
                text = _TERMINAL_CODE.sub(b"", text)
            if len(text) > limits.LINE_BYTES and text.find(b"\n", 0, limits.LINE_BYTES) < 0:
                raise PykernError(
                    f"{self.name}: not a trace: line {self.state.lines + 1} is longer than "
                    f"{limits.LINE_BYTES // limits.MIB} MB, the limit"
                )
            rest = text[self._feed(text) :]
            if self._thinner and self.state.log.count >= THINNED_AT_ONCE:
                self._thinner.add(self._take_events(), self.roots())
        if rest := rest.rstrip(b"\0\x1a \t\r"):
            self._feed_last(rest)
        if not self._thinner:
            return self._take_events()
        self._thinner.add(self._take_events(), self.roots())
        return self._thinner.take_events()

    def roots(self) -> Ints:
        """For each label, the one that stands for its pid; IDLE for pid 0 and, at the end, for no label."""
        size = self.state.label_count * _LABEL.itemsize
        labels = np.frombuffer(ffi.buffer(self.state.labels, size) if size else b"", _LABEL)
        return np.append(np.where(labels["pid"], labels["root"], IDLE), [IDLE, IDLE])

    def pid(self, label: int) -> int:
        return int(self.state.labels[label].pid)

    def tgid(self, label: int) -> int | None:
        root = self.state.labels[self.state.labels[label].root]
        return self.header.tgids.get(root.pid) or root.tgid or None

    def listed(self, listing: Any) -> list[str]:
        """The strings in a C `struct listing`."""
        return [self.text(label) for label in listing.labels[0 : listing.count]]

    def text(self, label: int) -> str:
        found = self.state.labels[label]
        if not found.length and found.hint >= 0:
            found = self.state.labels[found.hint]
        return decode_name(ffi.unpack(found.text, found.length))

    def _take_events(self) -> Events:
        return take_events(ffi.addressof(self.state, "log"))

    def _feed(self, text: bytes) -> int:
        state = self.state
        comments, digits = state.comments, len(self.header.digits)
        sound_lines = state.event_lines - state.damaged.count
        used: int = lib.scan_lines(state, text, len(text))
        check(state.error, f"{self.name}: line {state.lines}")
        if state.log.count + (self._thinner.count if self._thinner else 0) > limits.EVENTS:
            raise PykernError(
                f"{self.name}: more than {limits.EVENTS:,} events, the limit: cut it with --from and --to"
            )
        if state.comments > comments:
            self.header.read(text[:used])
        quiet = used - (len(self.header.digits) - digits)
        heard = state.event_lines - state.damaged.count > sound_lines
        if heard and len(self.excerpt) < EXCERPT_BYTES:
            self.excerpt += text[max(used - EXCERPT_BYTES, 0) : used]
        self._quiet_bytes = 0 if heard else self._quiet_bytes + quiet
        if self._quiet_bytes > limits.BYTES_WITHOUT_EVENT:
            raise PykernError(
                f"{self.name}: not a trace: no event in the {limits.BYTES_WITHOUT_EVENT // limits.MIB} MB "
                f"before line {state.lines}, the limit"
            )
        return used

    def _feed_last(self, line: bytes) -> None:
        """A last line with no line end counts if it is whole."""
        state = self.state
        tallies = state.damaged, state.unread, state.misshapen, state.foreign
        events, counts = state.log.count, [tally.count for tally in tallies]
        self._feed(line + b"\n")
        if state.log.count > events and self._ends_inside_prio():
            state.log.count -= 1
            self.last_line_cut = True
        self.last_line_cut |= bool(_CUT_BEFORE_PAYLOAD.search(line[-40:]))
        for tally, count in zip(tallies, counts, strict=True):
            self.last_line_cut |= tally.count > count
            tally.count = count

    def _ends_inside_prio(self) -> bool:
        """Whether the last event is a switch to "prio 12" of a task that has always had 120."""
        log = self.state.log
        events = np.frombuffer(ffi.buffer(log.events, log.count * EVENT.itemsize), EVENT)
        last, earlier = events[-1], events[:-1]
        prios = earlier["other_prio"][(earlier["kind"] == Kind.SWITCH) & (earlier["other"] == last["other"])]
        if last["kind"] != Kind.SWITCH or not len(prios) or last["other_prio"] in prios:
            return False
        return str(prios[-1]).startswith(str(last["other_prio"]))
