"""What a trace's comment lines say about it, including the ones that pykern writes itself."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from pykern.trace import limits
from pykern.trace.names import harmless
from pykern.trace.system import System
from pykern.trace.trace import Trace

OVERWRITTEN = "##### CPU 0 buffer started ####\n"
FILLED = "# pykern: a buffer filled\n"
_CPUS = re.compile(rb"\n(?:cpus=|# nrcpus online : |# (?:entries-in-buffer|latency:).{0,120}#P:)(\d{1,9})\b")
_ENTRIES = re.compile(
    rb"\n# (?:entries-in-buffer/entries-written: |latency: \d{1,18} us, #)(\d{1,18})/(\d{1,18})"
)
_LATE_BUFFER = re.compile(rb"\n##### CPU \d+ buffer started")
_OWN = re.compile(
    rb"\n# pykern: start=(\d{1,18}) end=(\d{1,18}) ticks=(\d{1,18}) cpus=(\d{1,4}(?:,\d{1,4})*)"
)
_FACT = re.compile(rb"\n# (os release|os build|arch|clock) : ([ -~]{1,200})")  # the way perf prints them
_LATENCY_RELEASE = re.compile(rb"\n# \w{1,40} latency trace v[\d.]{1,20} on (\d[!-~]{1,200})")
_PROCESS = re.compile(rb"\n# pykern tgid (\d{1,9}): (\d{1,9})")
_NANOSECONDS = re.compile(rb"\n# pykern ns: (\d+)")
_EVENTS_PER_COMMENT = 1000
_PLACES = np.array([100, 10, 1], np.int16)


@dataclass(frozen=True)
class Emulation:
    """What a trace that pykern wrote says of itself."""

    start: int
    end: int
    ticks: int
    cpus: tuple[int, ...]


@dataclass
class Header:
    cpus: int | None = None
    overwritten: bool = False  # the ring buffers wrapped, so each CPU's oldest events are gone
    kept: tuple[int, int] | None = None  # then how many events are left, of how many
    filled: bool = False  # a buffer took no more, so each CPU's newest events may be missing
    own: Emulation | None = None
    facts: dict[str, str] = field(default_factory=dict)  # by the names in _FACT
    tgids: dict[int, int] = field(default_factory=dict)  # by pid
    digits: bytearray = field(default_factory=bytearray)

    def read(self, text: bytes) -> None:
        """Take note of the comments among these whole lines."""
        text = b"\n" + text  # a search for \n is many times faster than one for ^
        if self.cpus is None and (found := _CPUS.search(text)):
            self.cpus = int(found[1])
        if (found := _ENTRIES.search(text)) and int(found[1]) < int(found[2]):
            self.kept = int(found[1]), int(found[2])
        self.overwritten |= bool(self.kept or _LATE_BUFFER.search(text))
        self.filled |= FILLED.encode() in text
        for name, value in _FACT.findall(text):
            self.facts.setdefault(name.decode(), value.decode().strip())
        if found := _LATENCY_RELEASE.search(text):
            self.facts.setdefault("os release", found[1].decode())
        if len(self.tgids) < limits.TASKS:
            self.tgids.update((int(pid), int(tgid)) for tgid, pid in _PROCESS.findall(text))
        if self.own is None and (found := _OWN.search(text)):
            cpus = tuple(sorted({int(cpu) for cpu in found[4].split(b",")}))
            if cpus[-1] < limits.CPUS:
                self.own = Emulation(int(found[1]), int(found[2]), int(found[3]), cpus)
        if self.own and len(self.digits) <= 3 * limits.EVENTS:
            self.digits += b"".join(_NANOSECONDS.findall(text))

    def nanoseconds(self, events: int) -> npt.NDArray[np.int16] | None:
        """What each event's stamp left out, unless lines were added or removed since it was written."""
        if len(self.digits) != 3 * events:
            return None
        return (np.frombuffer(self.digits, np.uint8).reshape(-1, 3) - ord("0")) @ _PLACES


def own_comment(trace: Trace) -> str:
    cpus = ",".join(map(str, trace.cpu_numbers or range(trace.cpus)))
    return f"# pykern: start={trace.start} end={trace.end} ticks={trace.ticks} cpus={cpus}\n"


def system_comments(system: System) -> Iterator[str]:
    facts = {"os release": system.release, "os build": system.build, "arch": system.architecture}
    return (f"# {name} : {harmless(value)}\n" for name, value in facts.items() if value)


def process_comments(threads: Iterable[tuple[int, int | None]]) -> Iterator[str]:
    """From pairs of a pid and its tgid."""
    return (f"# pykern tgid {tgid}: {pid}\n" for pid, tgid in threads if tgid)


def nanosecond_comments(nanoseconds: npt.NDArray[np.int16]) -> Iterator[str]:
    """Three digits for each event line. Stamps stay in microseconds, yet sums read back exactly."""
    for first in range(0, len(nanoseconds), _EVENTS_PER_COMMENT):
        digits = nanoseconds[first : first + _EVENTS_PER_COMMENT, None] // _PLACES % 10 + ord("0")
        yield f"# pykern ns: {digits.astype(np.uint8).tobytes().decode()}\n"
