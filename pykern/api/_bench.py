"""pykern.bench"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pykern.analysis.run import Stages, stage
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine, files_read
from pykern.api._shown import Shown
from pykern.base.errors import PykernError
from pykern.base.output import StrPath
from pykern.kernel.machine import Machine
from pykern.overhead.emulated import RATES, EmulatedOverhead, emulated_overhead
from pykern.overhead.figures import Overheads
from pykern.overhead.operations import time_operations
from pykern.overhead.structures import TREE_SIZES, time_border, time_tree
from pykern.report.bench import bench_data, bench_plots, bench_tables, bench_verdict
from pykern.report.page import write_page

if TYPE_CHECKING:
    from rich.console import RenderableType

DEFAULT_WORKLOAD = "sample:phone"


@dataclass(frozen=True, repr=False)
class Benchmark(Overheads, Shown):
    """What scheduler operations cost on this computer, and what they take from an emulated one."""

    _inputs: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        return bench_verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return bench_data(self)

    def write_html(self, path: StrPath) -> None:
        write_page(
            path, "What scheduling costs", self.verdict, bench_plots(self) + bench_tables(self), self._inputs
        )

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.screen import plain, stacked, titled_table

        return stacked(plain(self.verdict, "bold"), *map(titled_table, bench_tables(self)))


def bench(
    source: Input | None = None,
    machine: Machine | None = None,
    *,
    set: Settings = (),
    progress: Stages | None = None,
    **options: Any,
) -> Benchmark:
    """Time the run queues, and emulate `source` at several HZ. By default that is a phone with 4 CPUs."""
    given = InputOptions.take(set, options)
    machine = checked_machine(machine, options)
    if machine.hz is not None or machine.nohz is not None:
        raise PykernError("bench tries each usual HZ, ticking and tickless, so it takes no --hz or --nohz")
    if source is None and machine.cpus is None and machine.topology is None:
        machine = replace(machine, cpus=4)
    workload = given.workload(given.load(source or DEFAULT_WORKLOAD, progress))
    configs = [replace(machine, hz=hz, nohz=nohz).resolve(workload) for hz in RATES for nohz in (False, True)]

    emulated: list[EmulatedOverhead] = []
    for config in configs:
        if progress:
            progress("Emulating", len(emulated) / len(configs))
        emulated.append(emulated_overhead(workload, config))
    operations = time_operations(stage(progress, "Timing the queues"))
    inputs = files_read([source or DEFAULT_WORKLOAD], [machine.sched])
    trees = [time_tree(entries) for entries in TREE_SIZES]
    return Benchmark(operations, trees, time_border(), emulated, workload.origin, configs[0], inputs)
