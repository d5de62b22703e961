"""All that one benchmark run found."""

from dataclasses import dataclass

from pykern.kernel.machine import Config
from pykern.overhead.emulated import EmulatedOverhead
from pykern.overhead.operations import SIZES, OperationCost
from pykern.overhead.structures import TreeCost
from pykern.overhead.timing import Timing


@dataclass(frozen=True, repr=False)
class Overheads:
    operations: list[OperationCost]
    trees: list[TreeCost]
    border: dict[str, Timing]
    emulated: list[EmulatedOverhead]
    origin: str  # of the emulated workload
    config: Config

    def curve(self, sched: str, operation: str) -> list[Timing]:
        """By queue length, as in SIZES."""
        return [it.timing for it in self.operations if (it.sched, it.operation) == (sched, operation)]

    @property
    def scan_loses_from(self) -> int | None:
        """The queue length from which BFS's pick stays slower than CFS's."""
        picks = zip(SIZES, self.curve("cfs", "pick_next"), self.curve("bfs", "pick_next"), strict=True)
        last_win = max((size for size, tree, scan in picks if scan.median_ns <= tree.median_ns), default=0)
        return next((size for size in SIZES if size > last_win), None)
