"""Read a trace of any format: make it text, scan it, mend it."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from pykern._native import lib
from pykern.base.errors import PykernError
from pykern.base.units import LONGEST_TIME, Progress
from pykern.base.words import counted
from pykern.trace.chain import follow_chains
from pykern.trace.complaints import scan_warnings, why_no_switches
from pykern.trace.events import IDLE, Events, Kind, is_kind
from pykern.trace.filtered import followed_tasks
from pykern.trace.mend import Mender, sort_by_time
from pykern.trace.rows import Kinds
from pykern.trace.scan import Scanner
from pykern.trace.sniff import Format
from pykern.trace.source import Source
from pykern.trace.states import decode_states
from pykern.trace.syscalls import decode_syscalls
from pykern.trace.system import System
from pykern.trace.systrace import embedded_text, text_in_json
from pykern.trace.timers import count_ticks, mend_timers
from pykern.trace.trace import TaskInfo, Trace
from pykern.trace.window import Window, cut

_CURRENT_IN_OTHER = (Kind.WAKEUP, Kind.WAKEUP_NEW, lib.EVENT_WAKING, Kind.MIGRATE, Kind.PI_SETPRIO)
_TASK_IN_PAYLOAD = (Kind.SWITCH, Kind.FORK, Kind.EXIT, Kind.RENAME, Kind.RUNTIME, Kind.BLOCKED_REASON)
_MOST_ALIASES = 0.01  # of the switches; a few are damage
_NAMES_SHOWN = 3
_BFS_PRIOS = range(101, 105)  # ISO, normal, IDLEPRIO and the idle task; without IDLEPRIO idle is 103


def read_trace(source: Source, progress: Progress | None = None, window: Window | None = None) -> Trace:
    return cut(_read(source, progress, window), window)


def _read(source: Source, progress: Progress | None, window: Window | None) -> Trace:
    scanner = Scanner(source.name, window)
    with closing(_text(source, progress)) as text:
        events = scanner.scan(text)
    kinds = Kinds(events)
    if not (switches := len(kinds.rows(Kind.SWITCH))):
        raise PykernError(f"{source.name}: {why_no_switches(source, scanner)}")
    warnings = [*source.warnings, *scan_warnings(scanner, source.format)]
    system = _system(source, scanner)
    kinds = _put_in_order(kinds, scanner, source.format, warnings)
    decode_states(kinds, scanner.roots(), system.version, warnings)
    decode_syscalls(kinds, scanner.text, system.architecture)
    start, end = _span(kinds.events, scanner)
    mender = Mender(scanner, kinds, (start, end), system, warnings)
    del events, kinds  # the largest thing in memory, and about to have a twin
    kinds, strings = mender.take_events()
    kinds, tasks = mend_timers(kinds), mender.tasks()
    has_lost = scanner.state.losses or scanner.header.own
    followed = frozenset() if has_lost else followed_tasks(kinds, len(tasks), start)
    warnings += [_filter_warning(tasks, followed)] if followed else mender.holes()
    warnings += mender.remarks()
    if not len(kinds.rows(Kind.WAKEUP)) and not scanner.header.own:
        warnings.append("no wake-up events, so latency cannot be known: record sched_wakeup too")
    return Trace(
        kinds.events,
        tasks,
        len(mender.cpus),
        start,
        end,
        switches,
        ticks=scanner.header.own.ticks if scanner.header.own else count_ticks(kinds),
        scheduler="bfs" if _has_bfs_prios(kinds) else "cfs",
        origin=source.name,
        cpu_numbers=() if mender.cpus[-1] == len(mender.cpus) - 1 else tuple(mender.cpus),
        strings=strings,
        warnings=warnings,
        system=system,
        followed=followed,
    )


def _system(source: Source, scanner: Scanner) -> System:
    """What came with the trace, and what the trace itself adds."""
    known, facts = source.system, scanner.header.facts
    rewritten = scanner.header.own or source.format is Format.PERFETTO
    return replace(
        known,
        release=known.release or facts.get("os release"),
        build=known.build or facts.get("os build"),
        architecture=known.architecture or facts.get("arch"),
        clock=known.clock or facts.get("clock"),
        events=known.events | frozenset(scanner.listed(scanner.state.event_names)),
        excerpt="" if rewritten else scanner.excerpt.decode(errors="replace"),
        disks=scanner.listed(scanner.state.disks),
    )


def _text(source: Source, progress: Progress | None) -> Generator[bytes, None, None]:
    chunks: Iterator[bytes]
    match source.format:
        case Format.TEXT:
            chunks = _with_newlines(source.stream.chunks())
        case Format.HTML:
            chunks = embedded_text(_with_newlines(source.stream.chunks()), source.name)
        case Format.JSON:
            chunks = text_in_json(source.stream.chunks(), source.name)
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


def _put_in_order(kinds: Kinds, scanner: Scanner, kind: Format, warnings: list[str]) -> Kinds:
    events = kinds.events
    if (nanoseconds := scanner.header.nanoseconds(len(events))) is not None:
        events["time"] += nanoseconds
    if (backwards := sort_by_time(events)) and kind is not Format.PERFETTO:  # which goes CPU by CPU
        warnings.append(f"{counted(backwards, 'line')} out of order; sorted by time")
    if scanner.state.aliases > _MOST_ALIASES * scanner.state.switches:
        _forget_left_column(events)
    if not scanner.state.unplaced:
        return Kinds(events) if backwards else kinds
    return Kinds(_placed(events, scanner, warnings))


def _placed(events: Events, scanner: Scanner, warnings: list[str]) -> Events:
    unplaced = events["cpu"] < 0
    if not unplaced.any():
        return events
    if (events["kind"][~unplaced] == Kind.SWITCH).any():
        warnings.append(f"skipped {counted(int(unplaced.sum()), 'line')} with no CPU column")
        return events.compress(~unplaced)
    warnings.append("no CPU column: CPUs were told apart by following the pids, and are numbered anew")
    return follow_chains(events, scanner)


def _forget_left_column(events: Events) -> None:
    """perf in a container puts the container's pids there. The mender then follows the switches alone."""
    in_other = is_kind(events, *_CURRENT_IN_OTHER)
    events["other"][in_other] = lib.SCAN_UNKNOWN
    events["task"][~in_other & ~is_kind(events, *_TASK_IN_PAYLOAD)] = lib.SCAN_UNKNOWN


def _filter_warning(tasks: list[TaskInfo], followed: frozenset[int]) -> str:
    names = sorted({tasks[task].name for task in followed})
    shown = ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
    return (
        f"the trace was filtered by pid, to {shown}: other tasks have no figures, and a replay lacks their "
        "load; record the whole machine for that"
    )


def _span(events: Events, scanner: Scanner) -> tuple[int, int]:
    start, end = events["time"][[0, -1]].tolist()
    if own := scanner.header.own:
        start, end = min(start, own.start), max(end, own.end)
    if end - start > LONGEST_TIME:
        raise PykernError(f"{scanner.name}: the time stamps span more than a year, the limit")
    return start, end


def _has_bfs_prios(kinds: Kinds) -> bool:
    events, switches = kinds.events, kinds.rows(Kind.SWITCH)
    prios = events["other_prio"][switches[events["other"][switches] == IDLE]]
    if not len(prios):  # a CPU that never idles: on mainline, 102 would be nice -18 for everyone
        prios = np.maximum(events["prio"][switches], events["other_prio"][switches])
    return int(prios.max()) in _BFS_PRIOS
