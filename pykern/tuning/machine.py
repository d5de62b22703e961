"""What could be done to the whole machine: its tunables and idle states, and last its kernel."""

from collections.abc import Iterator, Mapping

from pykern.base.units import US, format_time
from pykern.kernel.machine import PREEMPTION_MODELS
from pykern.tuning.change import Change, Ladder, Stage, ladder
from pykern.tuning.scene import Scene
from pykern.workload.scheduling import REAL_TIME

_SHORTENED = (  # the tunables that trade throughput for latency
    ("base_slice_ns",),
    ("wakeup_granularity_ns",),
    ("sched_wakeup_granularity_ns",),
    ("latency_ns", "min_granularity_ns"),
    ("sched_latency_ns", "sched_min_granularity_ns"),
    ("rr_interval",),
    ("migration_cost_ns",),
    ("sched_migration_cost_ns",),
    ("sched_rr_timeslice_ms",),
)
_DIVISORS = (2, 6)
_SHORTEST_NS = 100 * US
_FLIPPED = ("RUN_TO_PARITY", "PLACE_LAG", "DELAY_DEQUEUE", "GENTLE_FAIR_SLEEPERS", "NEXT_BUDDY")
_IN_DEBUGFS = (
    "base_slice_ns",
    "latency_ns",
    "min_granularity_ns",
    "wakeup_granularity_ns",
    "migration_cost_ns",
)
_DEBUGFS_SINCE = (5, 13)
_DEBUGFS = "/sys/kernel/debug"
_HZ = (250, 1000)
_KERNELS = {
    "eevdf": "Linux 6.12, with EEVDF",
    "cfs-6.1": "Linux 6.1, with CFS",
    "bfs": "a kernel with the BFS patches",
}
_IO_SCHEDULERS = {"deadline": "mq-deadline", "noop": "none"}  # every kernel has these; their later names
_MULTI_QUEUE_ONLY_SINCE = (5, 0)
_TEXTBOOK = ("dm", "rm", "edf")


def machine_ladders(scene: Scene) -> Iterator[Ladder]:
    if scene.config.scheduler.ideal:
        for name in _TEXTBOOK:
            if name != scene.config.sched_name:
                yield from ladder(
                    "scheduler",
                    name,
                    Stage.KERNEL,
                    [Change(f"schedule by {name.upper()}", machine={"sched": name})],
                )
        return
    yield from _tunables(scene)
    yield from _io_schedulers(scene)
    yield from _idle_states(scene)
    yield from _kernel(scene)


def _tunables(scene: Scene) -> Iterator[Ladder]:
    tunables, recorded = scene.config.tunables, scene.system.tunables
    values = {name: value for name, value in tunables.as_dict().items() if isinstance(value, int)}

    def offered(name: str) -> bool:
        own = {it.name for it in scene.config.scheduler.tunables}  # some schedulers take each other's too
        return name in own and (
            not recorded or not recorded.keys().isdisjoint({name, _bare(name), f"sched_{name}"})
        )

    real_time = any(task.scheduling.policy in REAL_TIME for task in scene.workload.tasks)
    for names in _SHORTENED:
        idle = ("migration" in names[0] and scene.config.cpus == 1) or ("_rr_" in names[0] and not real_time)
        if all(map(offered, names)) and not idle:
            floor = _SHORTEST_NS if names[0].endswith("_ns") else 1
            steps = [{name: max(values[name] // it, floor) for name in names} for it in _DIVISORS]
            shorter = {tuple(it.items()): it for it in steps if it[names[0]] < values[names[0]]}
            yield from ladder(
                "tunable", names[0], Stage.TUNABLES, (_sysctl(scene, it) for it in shorter.values())
            )
    if real_time and scene.config.scheduler.throttles_rt and values.get("sched_rt_runtime_us", -1) >= 0:
        yield from ladder(
            "tunable", "throttling", Stage.TUNABLES, [_sysctl(scene, {"sched_rt_runtime_us": -1})]
        )
    for name in filter(offered, _FLIPPED):
        word = f"NO_{name}" if name in tunables.features else name
        file = "sched/features" if scene.version >= _DEBUGFS_SINCE else "sched_features"
        change = Change(
            f"set the sched feature {word}",
            machine={"sysctl": {name: int(word == name)}},
            commands=(f"echo {word} > {_DEBUGFS}/{file}",),
        )
        yield from ladder("tunable", name, Stage.TUNABLES, [change])


def _bare(name: str) -> str:
    return name.removeprefix("sched_")


def _sysctl(scene: Scene, values: dict[str, int]) -> Change:
    def command(name: str, value: int) -> str:
        if _bare(name) not in _IN_DEBUGFS:
            return f"sysctl -w kernel.{name}={value}"
        if scene.version >= _DEBUGFS_SINCE:
            return f"echo {value} > {_DEBUGFS}/sched/{_bare(name)}"
        return f"sysctl -w kernel.sched_{_bare(name)}={value}"

    words = (f"{name} to {format_time(it) if name.endswith('_ns') else it}" for name, it in values.items())
    commands = tuple(command(*it) for it in values.items())
    return Change(f"set {' and '.join(words)}", machine={"sysctl": values}, commands=commands)


def _io_schedulers(scene: Scene) -> Iterator[Ladder]:
    for name, later_name in _IO_SCHEDULERS.items() if scene.workload.platform else ():
        if name != scene.config.platform.get("iosched"):
            word = later_name if scene.version >= _MULTI_QUEUE_ONLY_SINCE else name
            note = f"For each disk: echo {word} > /sys/block/DISK/queue/scheduler"
            change = Change(f"use the {name} I/O scheduler", machine={"iosched": name}, notes=(note,))
            yield from ladder("iosched", "disks", Stage.TUNABLES, [change])


def _idle_states(scene: Scene) -> Iterator[Ladder]:
    """Where the states are known, keep the shallowest. Otherwise ask for no latency at all, which polls."""
    if not (now := scene.config.idle_latency):
        return
    latencies = {it.latency for cpu in scene.system.processors.values() for it in cpu.idle_states.values()}
    limits = [*(it for it in sorted(latencies - {0})[:1] if it < now), 0]
    yield from ladder("idle", "CPUs", Stage.TUNABLES, map(_idle_limit, limits))


def _idle_limit(latency: int) -> Change:
    states = f"states that take over {format_time(latency)} to leave" if latency else "states"
    return Change(
        f"keep the CPUs out of idle {states}",
        machine={"idle_latency": f"{latency // US}us"},
        commands=(f"exec 9> /dev/cpu_dma_latency; printf 0x{latency // US:08x} >&9",),
        notes=("This holds while that shell stays open, and costs power. It needs a cpuidle driver.",),
    )


def _kernel(scene: Scene) -> Iterator[Ladder]:
    config = scene.config
    ticks = (_rebuilt(f"tick at {hz} Hz", {"hz": hz}, f"CONFIG_HZ={hz}") for hz in _HZ if hz > config.hz)
    yield from ladder("hz", "kernel", Stage.KERNEL, ticks)
    if not config.highres:
        timers = _rebuilt("use high-resolution timers", {"highres": True}, "CONFIG_HIGH_RES_TIMERS=y")
        yield from ladder("highres", "kernel", Stage.KERNEL, [timers])
    stronger = PREEMPTION_MODELS[PREEMPTION_MODELS.index(config.preempt) + 1 :]
    yield from ladder(
        "preempt", "kernel", Stage.KERNEL, (_preempt(scene, it) for it in stronger), monotonic=False
    )
    for name, kernel in _KERNELS.items():
        if name != config.sched_name:
            change = Change(f"run {kernel}", machine={"sched": name}, notes=("This takes another kernel.",))
            yield from ladder("scheduler", name, Stage.KERNEL, [change])


def _preempt(scene: Scene, model: str) -> Change:
    words, machine = (
        "run a PREEMPT_RT kernel" if model == "rt" else f"use {model} preemption",
        {"preempt": model},
    )
    if model in scene.system.preempt_choices:
        return Change(words, machine=machine, commands=(f"echo {model} > {_DEBUGFS}/sched/preempt",))
    return _rebuilt(words, machine, "CONFIG_PREEMPT" + f"_{model.upper()}" * (model != "full") + "=y")


def _rebuilt(words: str, machine: Mapping[str, object], option: str) -> Change:
    return Change(words, machine=machine, notes=(f"This takes a kernel built with {option}.",))
