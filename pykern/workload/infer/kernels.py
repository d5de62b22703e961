"""Which of the modelled kernels a trace may come from, by its version or by the form of its events."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pykern.trace.events import Kind, is_kind
from pykern.trace.trace import Trace

Version = tuple[int, int]
OLDEST, NEWEST = (0, 0), (9999, 0)


@dataclass(frozen=True)
class Model:
    sched: str
    linux: Version  # the one that is modelled
    first: Version  # the kernels that it is nearest to
    last: Version


# 4.3 rewrote CFS's load tracking, on which its balancer has rested since; 6.6 replaced CFS by EEVDF.
MODELS = (
    Model("cfs", (3, 7), OLDEST, (4, 2)),
    Model("cfs-6.1", (6, 1), (4, 3), (6, 5)),
    Model("eevdf", (6, 12), (6, 6), NEWEST),
)


@dataclass(frozen=True)
class Clue:
    words: str
    first: Version = OLDEST
    last: Version = NEWEST


_IN_THE_TEXT = (
    (r" success=\d target_cpu=\d{3}\b", Clue("sched_wakeup prints success", last=(4, 2))),
    (r" prio=-?\d+ target_cpu=\d{3}\b", Clue("sched_wakeup prints no success", first=(4, 3))),
    (r" function=tick_sched_timer\b", Clue("the tick is tick_sched_timer", last=(6, 6))),
    (r" function=tick_nohz_(highres_)?handler\b", Clue("the tick is tick_nohz_handler", first=(6, 7))),
)
_THREADS = (
    ("cpuhp/", Clue("it has cpuhp threads", first=(4, 6))),
    ("kworker/R-", Clue("it has kworker/R threads", first=(6, 6))),
)
TIMER_THREAD = re.compile(r"(ktimers|ktimersoftd)/\d+")  # only PREEMPT_RT has them
_REAL_TIME_RELEASE = re.compile(r"[-+.]rt(\d|\b)")


@dataclass(frozen=True)
class Evidence:
    """What a trace says of its kernel, short of replaying it."""

    schedulers: tuple[str, ...]  # that it may be, oldest first
    known_by: str | None  # "version" or "events", if that leaves one scheduler
    words: str
    preempt_rt: bool
    unlikely: str | None = None  # one of `schedulers` that only its first releases would fit


def kernel_evidence(trace: Trace) -> Evidence:
    system = trace.system
    preempt_rt = (
        system.preempt == "rt"
        or bool(
            re.search(r"PREEMPT[_ ]RT\b", system.build or "")
            or _REAL_TIME_RELEASE.search(system.release or "")
        )
        or (not system.build and any(TIMER_THREAD.fullmatch(task.name) for task in trace.tasks))
    )
    if trace.scheduler == "bfs":
        return Evidence(("bfs",), "events", "its priorities are BFS's", preempt_rt=False)
    if system.version:
        major, minor, patch = system.version
        (model,) = (it for it in MODELS if it.first <= (major, minor) <= it.last)
        nearest = (
            "" if model.linux == (major, minor) else f", and {_name(model.linux)} is the nearest modelled"
        )
        return Evidence(
            (model.sched,), "version", f"the file says Linux {major}.{minor}.{patch}{nearest}", preempt_rt
        )

    clues = [Clue(""), *_clues(trace)]
    after, before = max(clues, key=lambda it: it.first), min(clues, key=lambda it: it.last)
    if after.first > before.last:  # a vendor's kernel, with parts from several
        after = before = Clue("")
    models = [it for it in MODELS if it.first <= before.last and after.first <= it.last]
    words = ""
    if reasons := " and ".join(dict.fromkeys(it.words for it in (after, before) if it.words)):
        words = f"{reasons}, as in Linux {_range(after.first, before.last)}"
    if len(models) > 1:
        unlikely = models[-1].sched if before.last < models[-1].linux else None
        return Evidence(tuple(it.sched for it in models), None, words, preempt_rt, unlikely)
    words += f", and {_name(models[0].linux)} is the nearest modelled"
    return Evidence((models[0].sched,), "events", words, preempt_rt)


def _clues(trace: Trace) -> Iterator[Clue]:
    excerpt = trace.system.excerpt
    yield from (clue for pattern, clue in _IN_THE_TEXT if re.search(pattern, excerpt))
    if excerpt and "sched_waking" in trace.system.events:
        yield Clue("it has sched_waking", first=(4, 3))
    for prefix, clue in _THREADS:
        if any(task.name.startswith(prefix) for task in trace.tasks):
            yield clue
    if "sched_stat_runtime" in trace.system.events and len(
        vruntimes := trace.events["value"][is_kind(trace.events, Kind.RUNTIME)]
    ):
        if vruntimes.any():
            yield Clue("sched_stat_runtime prints a vruntime", last=(6, 7))
        else:
            yield Clue("sched_stat_runtime prints no vruntime", first=(6, 8))


def _range(first: Version, last: Version) -> str:
    if first == OLDEST:
        return f"up to {_name(last)}"
    return f"from {_name(first)} on" if last == NEWEST else f"{_name(first)} to {_name(last)}"


def _name(version: Version) -> str:
    return f"{version[0]}.{version[1]}"
