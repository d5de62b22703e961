"""What could be done about the tasks that wait, those that help them and those in their way.

Ladders come least invasive first, and only with what the kernel has.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

from pykern.base.units import US, format_time
from pykern.tuning.change import Change, Ladder
from pykern.tuning.clues import Clues, Rhythm
from pykern.tuning.groups import quota_ladders, weight_ladders
from pykern.tuning.placement import move_interrupts, pin, set_apart
from pykern.tuning.scene import Scene, Threads, thread_ladder
from pykern.workload.program import Fork, Policy, outline
from pykern.workload.scheduling import NICE, PRIORITY, REAL_TIME, SLICE, SLICED

_NORMAL = (Policy.OTHER, Policy.BATCH, Policy.IDLE, Policy.ISO)
_NICER, _MEANER = (5, 10, 15, 19), (-5, -10, -15, -20)
_HIGHEST_PRIORITY = PRIORITY[1] - 1  # the kernel's own threads need the very highest
_MOST_PRIORITIES = 4
_HEADROOM = 1.25  # of a slice or a budget over the burst that it is for
_CHARGED = 100 * US  # a budget also pays for the interrupts that come meanwhile
_ROUND = 50 * US
_MOST_RESERVED = 0.9  # of a CPU
_PERIOD_MARGIN = 1.05
_SLICE_NOTE = (
    "Debian 12's chrt is too old to set a slice. The program can, with sched_setattr's sched_runtime."
)
_RT_NOTE = "A real-time thread that stops sleeping will starve the others."


def task_ladders(scene: Scene, clues: Clues) -> Iterator[Ladder]:
    targets = clues.targets
    if not targets or scene.config.scheduler.ideal:
        return
    rivals = scene.threads(index for family in clues.competitors for index in family.indexes)
    if clues.is_notable("throttled"):  # a real-time policy would only slip past the quota
        yield from quota_ladders(targets)
    yield from _favour(targets, clues)
    yield from _reserve(targets, clues)
    yield from pin(targets)
    yield from weight_ladders(targets, rivals)
    yield from move_interrupts(targets, clues)
    yield from quota_ladders(scene.threads(targets.indexes + clues.helpers.indexes))
    if clues.helpers:
        yield from _favour(clues.helpers, clues)
        yield from _favour(scene.threads(targets.indexes + clues.helpers.indexes), clues)
    for family in [*clues.competitors[:1], *[rivals] * (len(clues.competitors) > 1)]:
        yield from _hold_back(family)
    yield from set_apart(targets, rivals)


def ranked_ladder(ranks: Sequence[Threads]) -> Iterator[Ladder]:
    """For several requirements at once: real-time priorities, the higher for the tasks that come later."""
    left = {index for threads in ranks for index in threads.under((*_NORMAL, *REAL_TIME)).indexes}
    scene, groups = ranks[0].scene, []
    everyone = scene.threads(left)
    for threads in reversed(ranks):
        if group := scene.threads(left.intersection(threads.indexes)):
            groups.append(group)
            left -= set(group.indexes)
    if len(groups) > 1 and not scene.config.scheduler.ideal:
        rungs = (
            reduce(add, (_policy(it, Policy.FIFO, lowest + n) for n, it in enumerate(reversed(groups))))
            for lowest in _priorities(everyone)
            if lowest + len(groups) <= PRIORITY[1]
        )
        yield from thread_ladder(everyone, rungs, "priority", monotonic=False)


def _favour(threads: Threads, clues: Clues) -> Iterator[Ladder]:
    scene, normal = threads.scene, threads.under(_NORMAL)
    if meek := threads.under((Policy.BATCH, Policy.IDLE)):
        yield from thread_ladder(meek, [_policy(meek, Policy.OTHER)], "policy")
    least = min((task.scheduling.nice for task in normal.specs), default=NICE[0])
    nices = [_renice(normal, nice) for nice in _MEANER if nice < least]
    yield from thread_ladder(normal, nices, "nice")
    if scene.has_slices and (sliced := threads.under(SLICED)):
        slices = [_slice(sliced, it) for it in _slices(sliced, clues)]
        yield from thread_ladder(sliced, slices, "slice", monotonic=False)
        # A short slice cuts in only while its task is eligible, which a greater weight makes it more often.
        yield from thread_ladder(sliced, (it + nice for it in slices[:1] for nice in nices), "slice", "nice")
    if normal and scene.config.sched_name == "bfs":
        yield from thread_ladder(normal, [_policy(normal, Policy.ISO)], "iso")
    if raised := threads.under((*_NORMAL, *REAL_TIME)):
        yield from thread_ladder(
            raised,
            (_policy(raised, Policy.FIFO, it) for it in _priorities(raised)),
            "priority",
            monotonic=False,
        )


def _hold_back(threads: Threads) -> Iterator[Ladder]:
    if normal := threads.under(SLICED):
        most = max(task.scheduling.nice for task in normal.specs)
        yield from thread_ladder(
            normal, (_renice(normal, nice) for nice in _NICER if most < nice <= NICE[1]), "nice"
        )
        yield from thread_ladder(
            normal, (_policy(normal, it) for it in (Policy.BATCH, Policy.IDLE)), "policy"
        )
    if urgent := threads.under(REAL_TIME):
        lowest = [_policy(urgent, Policy.FIFO, 1)] * any(it.scheduling.priority > 1 for it in urgent.specs)
        yield from thread_ladder(urgent, [*lowest, _policy(urgent, Policy.OTHER)], "priority")


def _renice(threads: Threads, nice: int) -> Change:
    # Some renices add the number after -n to the old value, and Android's takes no other form.
    flag = "" if any(task.scheduling.nice for task in threads.specs) else "-n "
    return Change(
        f"renice {threads.words} to {nice}",
        threads.settings(f"nice={nice}"),
        commands=threads.commands(f"renice {flag}{nice} -p"),
    )


def _policy(threads: Threads, policy: Policy, priority: int = 0) -> Change:
    words = f"make {threads.words} SCHED_{policy.name}" + f" at priority {priority}" * bool(priority)
    command = "schedtool -I" if policy is Policy.ISO else f"chrt -{policy[0]} -p {priority}"
    was_normal = priority and threads.under(_NORMAL)
    return Change(
        words,
        threads.settings(f"policy={policy}" + f",priority={priority}" * bool(priority)),
        commands=threads.commands(command),
        notes=(_RT_NOTE,) if was_normal else (),
    )


def _priorities(threads: Threads) -> list[int]:
    """The lowest, and then just above each priority in use."""
    scene = threads.scene
    own = max(task.scheduling.priority for task in threads.specs)
    lowest = min(task.scheduling.priority for task in threads.specs)
    others = set(range(len(scene.workload.tasks))) - set(threads.indexes)
    in_use = {scene.workload.tasks[index].scheduling.priority for index in others}
    if scene.config.preempt == "rt":
        in_use |= {1, 50}  # the threads that the model adds, for timers and for devices
    levels = sorted(it for it in {own, *(it + 1 for it in in_use | {0})} if own <= it <= _HIGHEST_PRIORITY)
    levels = [it for it in levels if it > lowest]
    return levels if len(levels) <= _MOST_PRIORITIES else [*levels[: _MOST_PRIORITIES - 1], levels[-1]]


def _slices(threads: Threads, clues: Clues) -> list[int]:
    """Only a slice shorter than the running task's cuts in, and one shorter than the burst is cut short."""
    base = threads.scene.config.tunables.base_slice_ns
    now = min(task.scheduling.slice or base for task in threads.specs)
    bursts = [clues.rhythms[index].usual_burst for index in threads.indexes if index in clues.rhythms]
    fitting = min(_rounded_up(max(bursts, default=base) * _HEADROOM), (min(now, base) - 1) // _ROUND * _ROUND)
    return [it for it in sorted({fitting, SLICE[0]}, reverse=True) if SLICE[0] <= it < now]


def _slice(threads: Threads, length: int) -> Change:
    return Change(
        f"give {threads.words} a slice of {format_time(length)}",
        threads.settings(
            f"policy=other,slice={length // US}us"
            if threads.under([Policy.BATCH])
            else f"slice={length // US}us"
        ),
        commands=threads.commands(f"chrt -o --sched-runtime {length} -p 0"),
        notes=(_SLICE_NOTE,),
    )


def _reserve(threads: Threads, clues: Clues) -> Iterator[Ladder]:
    """Linux gives no reservation to a thread that is pinned, and lets none that has one fork."""
    scene = threads.scene
    barred = any(
        len(task.cpus or ()) not in (0, scene.config.cpus)
        or any(isinstance(it, Fork) for it in outline(task.program))
        for task in threads.specs
    )
    if scene.has_reservations and not barred and clues.rhythms.keys() >= set(threads.indexes):
        rungs: dict[tuple[str, ...], Change] = {}
        for ample in (False, True):
            each = [_reservation(scene.threads([it]), clues.rhythms[it], ample) for it in threads.indexes]
            words = f"give each of {threads.words} {'an ample' if ample else 'a'} reservation"
            rung = replace(reduce(add, each), words=words) if len(each) > 1 else each[0]
            rungs.setdefault(rung.settings, rung)
        yield from thread_ladder(threads, rungs.values(), "reservation")


def _reservation(thread: Threads, rhythm: Rhythm, ample: bool) -> Change:
    """A period a little short of the task's own has always ended by its next wake-up."""
    period = max(int(rhythm.period / _PERIOD_MARGIN) // _ROUND, 2) * _ROUND
    burst = rhythm.long_burst if ample else rhythm.usual_burst
    runtime = min(_rounded_up(burst * _HEADROOM + _CHARGED), int(period * _MOST_RESERVED) // US * US)
    return Change(
        f"reserve {format_time(runtime)} in every {format_time(period)} for {thread.words}",
        thread.settings(
            f"policy=deadline,dl-runtime={runtime // US}us,"
            f"dl-deadline={period // US}us,dl-period={period // US}us"
        ),
        commands=thread.commands(
            f"chrt -d --sched-runtime {runtime} --sched-deadline {period} --sched-period {period} -p 0"
        ),
    )


def _rounded_up(time: float) -> int:
    return max(-int(-time // _ROUND), 1) * _ROUND
