"""The steps of learning a machine, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pykern.base.costs import Costs
from pykern.workload.hardware import MODEL, RECORDED, URGENT_POLICIES, Hardware
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events, Ints, Spans
from pykern.workload.infer.machine.costs import learn_costs
from pykern.workload.infer.machine.groups import with_user_group
from pykern.workload.infer.machine.idle import IdleExits
from pykern.workload.infer.machine.outages import learn_outages
from pykern.workload.infer.machine.placements import learn_placements, misplaced_share
from pykern.workload.infer.machine.sections import learn_sections
from pykern.workload.infer.machine.speeds import Speeds
from pykern.workload.infer.machine.stays import Stays, Wakeups
from pykern.workload.infer.runs import WorkClock
from pykern.workload.infer.timeline import Timeline
from pykern.workload.workload import TaskSpec, Workload

MODEL_FITS_WITHIN = 0.05  # of wake-ups misplaced: the real kernels that we model stay under 0.01


class RecordedMachine:
    """Its costs and speeds come first, since work is measured by them. The rest is told in terms of work."""

    def __init__(self, events: Events, clocks: Clocks, stolen: Spans) -> None:
        self._trace, self._clocks, self._stolen = events.trace, clocks, stolen
        self._wakeups = Wakeups(Stays(events))
        self._speeds = Speeds(events)
        self._learned_costs = learn_costs(self._wakeups)
        self._sections = 0
        self.costs = self._learned_costs or Costs()
        self.work_clock = WorkClock(events, clocks, stolen, self.costs, self._speeds.changes())

    def sections(self, timeline: Timeline) -> tuple[Ints, Ints, Ints]:
        found = learn_sections(self._wakeups, self._clocks, self._stolen, self.costs, timeline)
        self._sections = len(found[0])
        return found

    def add_to(self, workload: Workload, timeline: Timeline, ids: Sequence[str]) -> Workload:
        """`ids` are those of the workload's tasks, for each of the trace's."""
        specs = {spec.id: spec for spec in workload.tasks if spec.program}
        hardware = self._hardware(timeline, ids, [specs.get(it) for it in ids])
        return with_user_group(replace(workload, hardware=hardware), self._wakeups, ids)

    def _hardware(self, timeline: Timeline, ids: Sequence[str], specs: list[TaskSpec | None]) -> Hardware:
        wakeups, outages = self._wakeups, learn_outages(self._wakeups)
        exits = IdleExits(wakeups, self._clocks, self._stolen, self.costs)
        idle_exit = exits.curves(ids)
        had_a_choice = self._trace.cpus > 1 and self._trace.scheduler != "bfs"  # BFS has one queue
        bound = np.array([spec is None or spec.cpus is not None for spec in specs], bool)
        misplaced = misplaced_share(wakeups, outages, bound) if had_a_choice else None
        placements = learn_placements(wakeups, exits, timeline) if had_a_choice or idle_exit else {}
        return Hardware(
            costs=self._learned_costs,
            idle_exit=idle_exit,
            sections=self._sections,
            capacities=self._speeds.capacities,
            frequencies=self._speeds.frequencies,
            outages=outages,
            placement=RECORDED if misplaced and misplaced > MODEL_FITS_WITHIN else MODEL,
            placements={
                spec.id: replace(own, real_time=spec.scheduling.policy in URGENT_POLICIES)
                for task, own in placements.items()
                if (spec := specs[task])
            },
            misplaced=misplaced,
        )
