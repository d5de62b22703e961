"""Read a trace of any format: make it text, scan it, mend it."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.units import LONGEST_TIME, Progress
from pykern.base.words import counted
from pykern.trace.chain import follow_chains
from pykern.trace.events import IDLE, Events, Kind, count_ticks, is_kind
from pykern.trace.mend import Mender, sort_by_time
from pykern.trace.scan import Scanner
from pykern.trace.sniff import Format
from pykern.trace.source import Source
from pykern.trace.states import decode_states
from pykern.trace.syscalls import decode_syscalls
from pykern.trace.system import System
from pykern.trace.systrace import embedded_text
from pykern.trace.trace import Trace
from pykern.trace.window import Window, cut

_HOW_TO_RECORD = (
    "record one with 'trace-cmd record -e sched -e irq -e timer sleep 5', "
    "'perf sched record -a sleep 5' or 'adb shell atrace -t 5 sched irq'"
)
_BFS_PRIOS = range(101, 105)  # ISO, normal, IDLEPRIO and the idle task; without IDLEPRIO idle is 103


def read_trace(source: Source, progress: Progress | None = None, window: Window | None = None) -> Trace:
    return cut(_read(source, progress, window), window)


def _read(source: Source, progress: Progress | None, window: Window | None) -> Trace:
    scanner = Scanner(source.name, window)
    with closing(_text(source, progress)) as text:
        events = scanner.scan(text)
    switches = int(np.count_nonzero(is_kind(events, Kind.SWITCH)))
    if not switches:
        raise PykernError(f"{source.name}: {_why_no_switches(source, scanner)}")
    warnings = [*source.warnings, *_scan_warnings(scanner, source.format)]
    events = _put_in_order(events, scanner, source.format, warnings)
    system = _system(source.system, scanner)
    decode_syscalls(events, scanner.text, system.architecture)
    start, end = _span(events, scanner)
    mender = Mender(scanner, events, start, window or Window(), warnings)
    del events  # the largest thing in memory, and about to have a twin
    events, strings = mender.take_events()
    if not is_kind(events, Kind.WAKEUP).any() and not scanner.header.own:
        warnings.append("no wake-up events, so latency cannot be known: record sched_wakeup too")
    return Trace(
        events,
        mender.tasks(),
        len(mender.cpus),
        start,
        end,
        switches,
        ticks=scanner.header.own.ticks if scanner.header.own else count_ticks(events),
        scheduler="bfs" if _has_bfs_prios(events) else "cfs",
        origin=source.name,
        cpu_numbers=() if mender.cpus[-1] == len(mender.cpus) - 1 else tuple(mender.cpus),
        strings=strings,
        warnings=warnings,
        system=system,
    )


def _system(known: System, scanner: Scanner) -> System:
    """What came with the trace, and what the trace itself adds."""
    facts = scanner.header.facts
    return replace(
        known,
        release=known.release or facts.get("os release"),
        build=known.build or facts.get("os build"),
        architecture=known.architecture or facts.get("arch"),
        clock=known.clock or facts.get("clock"),
        events=known.events | frozenset(scanner.listed(scanner.state.event_names)),
        disks=scanner.listed(scanner.state.disks),
    )


def _text(source: Source, progress: Progress | None) -> Generator[bytes, None, None]:
    chunks: Iterator[bytes]
    match source.format:
        case Format.TEXT:
            chunks = _with_newlines(source.stream.chunks())
        case Format.HTML:
            chunks = embedded_text(_with_newlines(source.stream.chunks()), source.name)
        case Format.PERFETTO:
            from pykern.trace import perfetto

            chunks = perfetto.printed_text(source)
        case Format.TRACE_DAT | Format.PERF_DATA:
            from pykern.trace import tools

            yield from tools.printed_text(source)
            return
        case Format.BINARY:
            raise PykernError(f"{source.name}: not a trace or a workload: it is binary data of another kind")
    for chunk in chunks:
        yield chunk
        if progress and chunk:
            progress(source.share_read())


def _with_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Old Macs end a line with a bare \\r. The scanner itself sees to \\r\\n."""
    bare = None
    for chunk in chunks:
        if bare is None and (b"\r" in chunk or b"\n" in chunk):
            bare = b"\n" not in chunk
        yield chunk.replace(b"\r", b"\n") if bare else chunk


def _why_no_switches(source: Source, scanner: Scanner) -> str:
    state = scanner.state
    if state.damaged.count:
        return f"no readable sched_switch (line {state.damaged.first_line} is damaged): {_HOW_TO_RECORD}"
    if state.unitless.count > max(state.event_lines, state.foreign.count) and "sched_" in source.head:
        return "the time stamps are counts, not seconds: record with trace_clock set to local or mono"
    if state.event_lines or "# tracer:" in source.head or source.format not in (Format.TEXT, Format.HTML):
        return f"the trace has no sched_switch events: {_HOW_TO_RECORD}"
    if source.format is Format.HTML:
        return "not a trace: it is an HTML page with no systrace data in it"
    return "not a trace or a workload: no line of it is an ftrace, trace-cmd, perf or atrace event"


def _scan_warnings(scanner: Scanner, kind: Format) -> Iterator[str]:
    state = scanner.state
    if kind in (Format.TRACE_DAT, Format.PERF_DATA):
        state.foreign.count = 0  # the tool's own remarks, which the user never sees
    for tally, what in (
        (state.foreign, "of other text"),
        (state.unitless, "with no time in seconds"),
        (state.damaged, "with a damaged scheduler event"),
    ):
        if tally.count:
            yield f"skipped {counted(tally.count, 'line')} {what} (first: line {tally.first_line})"
    if scanner.last_line_cut:
        yield "the last line is cut short or no event, and was left out"
    if state.losses:
        lost = counted(state.lost_events, "event") if state.lost_events else "events"
        yield (
            f"the kernel lost {lost} in {counted(state.losses, 'gap')}, left out of the figures; "
            "a larger buffer avoids that"
        )


def _put_in_order(events: Events, scanner: Scanner, kind: Format, warnings: list[str]) -> Events:
    if (nanoseconds := scanner.header.nanoseconds(len(events))) is not None:
        events["time"] += nanoseconds
    if (backwards := sort_by_time(events)) and kind is not Format.PERFETTO:  # which goes CPU by CPU
        warnings.append(f"{counted(backwards, 'line')} out of order; sorted by time")
    decode_states(events)
    unplaced = events["cpu"] < 0
    if not unplaced.any():
        return events
    if (events["kind"][~unplaced] == Kind.SWITCH).any():
        warnings.append(f"skipped {counted(int(unplaced.sum()), 'line')} with no CPU column")
        return events.compress(~unplaced)
    warnings.append("no CPU column: CPUs were told apart by following the pids, and are numbered anew")
    return follow_chains(events, scanner)


def _span(events: Events, scanner: Scanner) -> tuple[int, int]:
    start, end = events["time"][[0, -1]].tolist()
    if own := scanner.header.own:
        start, end = min(start, own.start), max(end, own.end)
    if end - start > LONGEST_TIME:
        raise PykernError(f"{scanner.name}: the time stamps span more than a year, the limit")
    return start, end


def _has_bfs_prios(events: Events) -> bool:
    switches = is_kind(events, Kind.SWITCH)
    prios = events["other_prio"][switches & (events["other"] == IDLE)]
    if not len(prios):  # a CPU that never idles: on mainline, 102 would be nice -18 for everyone
        prios = np.maximum(events["prio"][switches], events["other_prio"][switches])
    return int(prios.max()) in _BFS_PRIOS
