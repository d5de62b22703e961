"""Keeping tasks and interrupts out of each other's way, on a machine of several CPUs."""

import shlex
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pykern.trace.events import IDLE, Kind
from pykern.tuning.change import Change, Ladder, Stage, ladder
from pykern.tuning.clues import Clues
from pykern.tuning.scene import Threads, thread_ladder
from pykern.workload.program import Policy, RaiseSoftirq, typical
from pykern.workload.settings import INTERRUPT
from pykern.workload.workload import Interrupt

_MOST_INTERRUPTS = 2


def pin(threads: Threads) -> Iterator[Ladder]:
    scene = threads.scene
    if scene.config.cpus == 1 or not (movable := _movable(threads)):
        return
    if any(task.cpus for task in movable.specs):
        yield from thread_ladder(movable, [_taskset(movable, set(range(scene.config.cpus)))], "unpin")
    online, capacity = _quietest(threads), scene.config.hardware.capacity
    fastest = max(map(capacity, online), default=0)
    if len(big := {cpu for cpu in online if capacity(cpu) == fastest}) < len(online):
        yield from thread_ladder(movable, [_taskset(movable, big)], "affinity")
    if quiet := set(online[: len(movable.indexes)]):
        is_new = len(quiet) < len(online) and any(set(task.cpus or ()) != quiet for task in movable.specs)
        yield from thread_ladder(movable, [_taskset(movable, quiet)] * is_new, "affinity")


def set_apart(targets: Threads, rivals: Threads) -> Iterator[Ladder]:
    quiet, count, rivals = _quietest(targets), len(targets.indexes), _movable(rivals)
    own, rest = set(quiet[:count]), set(quiet[count:])
    if rest and rivals:
        away = _taskset(rivals, rest)
        both = [away + _taskset(movable, own)] if (movable := _movable(targets)) else []
        yield from thread_ladder(rivals, [away, *both], "affinity")


def _movable(threads: Threads) -> Threads:
    scene, candidates = threads.scene, threads.under([it for it in Policy if it is not Policy.DEADLINE])
    return scene.threads(
        it for it in candidates.indexes if not scene.is_pinned_by_the_kernel(scene.workload.tasks[it])
    )


def _quietest(threads: Threads) -> list[int]:
    """The CPUs, by how long they ran other tasks. Of equals the last comes first: big cores are last."""
    scene, trace = threads.scene, threads.scene.run.trace
    own = [n for n, it in enumerate(trace.tasks) if scene.spec_of(it.pid, it.name) in threads.indexes]
    switches = trace.select(Kind.SWITCH)
    switches = switches[np.argsort(switches["cpu"], kind="stable")]
    last = np.append(np.diff(switches["cpu"]) != 0, True)[: len(switches)]
    lengths = np.where(last, trace.end, np.roll(switches["time"], -1)) - switches["time"]
    busy = np.bincount(switches["cpu"], lengths * ~np.isin(switches["other"], [IDLE, *own]), trace.cpus)
    offline = {it.cpu for it in scene.config.hardware.outages}
    return sorted(set(range(trace.cpus)) - offline, key=lambda cpu: (busy[cpu], -cpu))


def _taskset(threads: Threads, cpus: set[int]) -> Change:
    scene = threads.scene
    real = scene.cpu_list(cpus, recorded_numbers=True)
    words = f"keep {threads.words} on CPU{'s' * (len(cpus) > 1)} {real}"
    return Change(
        f"let {threads.words} run on any CPU" if len(cpus) == scene.config.cpus else words,
        threads.settings(f"cpus={scene.cpu_list(cpus)}"),
        commands=threads.commands(f"taskset -c -p {real}"),
    )


def move_interrupts(targets: Threads, clues: Clues) -> Iterator[Ladder]:
    scene = targets.scene
    if len(quiet := _quietest(targets)) < 2 or not clues.is_notable("irq_latency", "handler", "softirq"):
        return
    devices = None
    if scene.recording:  # inference adds sources of its own, which are no device's
        devices = {
            scene.recording.strings[it] for it in np.unique(scene.recording.select(Kind.IRQ_ENTRY)["value"])
        }
    sources = [it for it in scene.workload.interrupts if devices is None or it.name in devices]
    loads = Counter({it.name: _load(it, clues.cpus, scene.run.trace.duration_ns) for it in sources})
    refuge = next((cpu for cpu in quiet if cpu not in clues.cpus), quiet[-1])
    for name, load in loads.most_common(_MOST_INTERRUPTS):
        if load and name.isprintable() and "/" not in name:
            real = scene.cpu_list([refuge], recorded_numbers=True)
            move = Change(
                f"move the interrupt {name} to CPU {real}",
                (f"{INTERRUPT}{name}:cpus={refuge}",),
                commands=(
                    f"for irq in /proc/irq/*/{shlex.quote(name)}; "
                    f'do echo {real} > "$irq/../smp_affinity_list"; done',
                ),
                notes=("Stop irqbalance, or it will move the interrupt back.",),
            )
            free = _movable(targets) if any(refuge in (it.cpus or [refuge]) for it in targets.specs) else None
            both = [move + _taskset(free, set(quiet) - {refuge})] if free else []
            yield from ladder("interrupt", name, Stage.TASKS, [move, *both])


def _load(source: Interrupt, cpus: frozenset[int], duration: int) -> int:
    """About how much of these CPUs' time it takes, with its softirqs."""

    def softirqs(actions: tuple[object, ...]) -> int:
        return sum(typical(run) for it in actions if isinstance(it, RaiseSoftirq) for run in it.runs)

    if source.interval is None:
        return sum(it.handler + softirqs(it.actions) for it in source.arrivals if it.cpu in cpus)
    count = duration * source.burst // typical(source.interval) * bool(cpus & (source.cpus or {0}))
    return count * (typical(source.handler) + softirqs(source.actions))
