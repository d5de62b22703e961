"""The cost of each scheduler operation against the length of the queue."""

from dataclasses import dataclass

from pykern.base.units import Progress
from pykern.overhead import in_c, in_python
from pykern.overhead.loaded import OPERATIONS
from pykern.overhead.timing import SAMPLES, Timing

CLASSES: dict[str, type[in_c.CBench | in_python.PythonBench]] = {
    **dict.fromkeys(in_c.SUBJECTS, in_c.CBench),
    **dict.fromkeys(in_python.SCHEDULERS, in_python.PythonBench),
}
SIZES = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)


@dataclass(frozen=True, slots=True)
class OperationCost:
    sched: str
    operation: str
    tasks: int  # waiting, beside the one that runs
    timing: Timing

    @property
    def timed_in(self) -> str:
        return CLASSES[self.sched].timed_in


def time_operations(progress: Progress | None = None) -> list[OperationCost]:
    """The points take turns, so that a slow spell on the computer widens every spread and bends no curve."""
    benches = {(sched, tasks): make(sched, tasks) for sched, make in CLASSES.items() for tasks in SIZES}
    samples: dict[tuple[str, int], list[list[float]]] = {point: [] for point in benches}
    for done in range(SAMPLES):
        for point, bench in benches.items():
            samples[point].append(bench.sample())
        if progress:
            progress(done / SAMPLES)
    return [
        OperationCost(sched, operation, tasks, Timing.of(times))
        for (sched, tasks), rows in samples.items()
        for operation, times in zip(OPERATIONS, zip(*rows, strict=True), strict=True)
    ]
