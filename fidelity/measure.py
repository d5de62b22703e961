"""The figures of an ftrace text. This shares no code with pykern, so that a fault cannot hide in both."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import mean

SWITCH = re.compile(
    r"\[(\d+)\].*? (\d+\.\d+): sched_switch: prev_comm=.* prev_pid=(\d+) .*prev_state=(\S+) ==> "
    r"next_comm=(.*) next_pid=(\d+)"
)
WAKEUP = re.compile(r"\[\d+\].*? (\d+\.\d+): sched_wakeup: comm=.* pid=(\d+) ")
TICK = "softirq_raise: vec=1 "  # as Linux 3.7 does on every one
INSTANCE = re.compile(r"-\d+$")
LONGEST_WAIT_US = 2e6  # a longer one is a hole in the trace
TOLERANCE = {  # relative, and absolute in the figure's unit
    "cpu_ms": (0.03, 6),
    "wakeups": (0.04, 2),
    "latency_mean_us": (0.20, 40),
    "latency_p95_us": (0.20, 60),
    "cycle_spread_us": (0.20, 60),
    "switches": (0.10, 20),
    "migrations": (0.25, 20),
    "ticks": (0.25, 10),
}

Figures = dict[str, float]


@dataclass
class Task:
    """Times are in microseconds."""

    name: str | None = None  # None until it runs
    cpu: int | None = None
    asleep: bool = True
    running_since: float | None = None
    waiting_since: float | None = None
    cpu_time: float = 0
    latencies: list[float] = field(default_factory=list)
    wake_times: list[float] = field(default_factory=list)

    def wake(self, now: float) -> None:
        if self.asleep:
            self.asleep, self.waiting_since = False, now
            self.wake_times.append(now)

    def arrive(self, now: float, cpu: int, name: str) -> None:
        if self.waiting_since is not None and now - self.waiting_since < LONGEST_WAIT_US:
            self.latencies.append(now - self.waiting_since)
        self.name, self.cpu, self.asleep = INSTANCE.sub("", name), cpu, False
        self.running_since, self.waiting_since = now, None

    def leave(self, now: float, asleep: bool) -> None:
        if self.running_since is not None:
            self.cpu_time += now - self.running_since
        self.running_since, self.asleep = None, asleep


def measure(lines: Iterable[str]) -> Figures:
    """The instances of a task, such as build-0 and build-1, are taken together."""
    tasks, totals, now = defaultdict[int, Task](Task), Counter(switches=0, migrations=0, ticks=0), 0.0
    for line in lines:
        if found := SWITCH.search(line):
            cpu, now, task = int(found[1]), float(found[2]) * 1e6, tasks[int(found[6])]
            tasks[int(found[3])].leave(now, asleep=not found[4].startswith("R"))
            totals["switches"] += 1
            if int(found[6]):
                totals["migrations"] += task.cpu not in (None, cpu)
                task.arrive(now, cpu, found[5])
        elif found := WAKEUP.search(line):
            now = float(found[1]) * 1e6
            tasks[int(found[2])].wake(now)
        elif TICK in line:
            totals["ticks"] += 1
    namesakes = defaultdict(list)
    for task in tasks.values():
        task.leave(now, asleep=True)
        if task.name is not None:
            namesakes[task.name].append(task)
    by_task = {f"{name} {key}": value for name, own in namesakes.items() for key, value in _pooled(own)}
    return {**totals, **by_task}


def _pooled(tasks: list[Task]) -> Iterator[tuple[str, float]]:
    latencies = [it for task in tasks for it in task.latencies]
    yield "cpu_ms", sum(task.cpu_time for task in tasks) / 1000
    yield "wakeups", len(latencies)
    if latencies:
        yield "latency_mean_us", mean(latencies)
        yield "latency_p95_us", _percentile(latencies, 0.95)
    if cycles := [later - earlier for task in tasks for earlier, later in pairwise(task.wake_times)]:
        yield "cycle_spread_us", _percentile(cycles, 0.9) - _percentile(cycles, 0.1)


def _percentile(values: list[float], fraction: float) -> float:
    return sorted(values)[int(fraction * len(values))]


def misses(figures: Figures, real: Mapping[str, Sequence[float]]) -> list[str]:
    """A line for each figure outside the range of the real runs, widened by its tolerance."""
    lines = []
    for key, values in real.items():
        relative, absolute = TOLERANCE[key.split()[-1]]
        low, high = min(values), max(values)
        got = figures.get(key, 0 if key.endswith("cpu_ms") else None)
        if got is None or not low * (1 - relative) - absolute <= got <= high * (1 + relative) + absolute:
            lines.append(f"{key}: {'none' if got is None else round(got)}, real {low:.0f} to {high:.0f}")
    return lines
