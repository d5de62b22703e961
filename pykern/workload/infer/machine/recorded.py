"""The steps of learning a machine, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import Progress
from pykern.workload.hardware import MODEL, RECORDED, URGENT_POLICIES, Hardware, Placements
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events, Ints, Spans
from pykern.workload.infer.machine.costs import learn_costs
from pykern.workload.infer.machine.groups import GROUP_GUESSED, USER_GROUP, grouped_tasks
from pykern.workload.infer.machine.idle import IdleExits
from pykern.workload.infer.machine.outages import learn_outages
from pykern.workload.infer.machine.placements import IdleCpusPassedOver, RecordedPlaces
from pykern.workload.infer.machine.sections import Sections
from pykern.workload.infer.machine.speeds import Speeds
from pykern.workload.infer.machine.stays import Stays, Wakeups
from pykern.workload.infer.runs import WorkClock
from pykern.workload.infer.timeline import Timeline
from pykern.workload.workload import TaskSpec, Workload

MODEL_FITS_WITHIN = 0.05  # of wake-ups misplaced: the real kernels that we model stay under 0.01


class RecordedMachine:
    """It is learned first, since work is measured by its costs and speeds.

    Only the findings are kept. Those that belong to a task are put in terms of its work afterwards.
    """

    def __init__(self, events: Events, clocks: Clocks, stolen: Spans, report: Progress) -> None:
        wakeups, speeds = Wakeups(Stays(events)), Speeds(events)
        report(0.5)
        costs, outages = learn_costs(wakeups), learn_outages(wakeups)
        self.costs = costs or Costs()
        exits = IdleExits(wakeups, clocks, stolen, self.costs)
        self._hardware = Hardware(
            costs,
            exits.curves(),
            capacities=speeds.capacities,
            frequencies=speeds.frequencies,
            outages=outages,
        )
        self._handlers = exits.curves_by_task()
        self._sections = Sections(wakeups, clocks, stolen, self.costs)
        self._section_count = 0
        self.taskgroups = dict.fromkeys(grouped_tasks(wakeups), USER_GROUP)  # by task
        had_a_choice = events.trace.cpus > 1 and events.trace.scheduler != "bfs"  # BFS has one queue
        self._passed_over = IdleCpusPassedOver(wakeups, outages) if had_a_choice else None
        report(0.7)
        self._places = RecordedPlaces(wakeups, exits) if had_a_choice or self._hardware.idle_exit else None
        del wakeups, exits
        self.work_clock = WorkClock(events, clocks, stolen, self.costs, speeds.changes())

    def sections(self, timeline: Timeline) -> tuple[Ints, Ints, Ints]:
        found = self._sections.in_work(timeline)
        self._section_count = len(found[0])
        return found

    def add_to(self, workload: Workload, timeline: Timeline, ids: Sequence[str]) -> Workload:
        """`ids` are those of the workload's tasks, for each of the trace's."""
        by_id = {spec.id: spec for spec in workload.tasks if spec.program}
        specs = [by_id.get(it) for it in ids]
        free = np.array([spec is not None and spec.cpus is None for spec in specs], bool)
        misplaced = self._passed_over.share(free) if self._passed_over else None
        idle_exit, handlers = self._hardware.idle_exit, {ids[task]: it for task, it in self._handlers.items()}
        hardware = replace(
            self._hardware,
            idle_exit=idle_exit and replace(idle_exit, local_by_task=handlers),
            sections=self._section_count,
            placement=RECORDED if misplaced and misplaced > MODEL_FITS_WITHIN else MODEL,
            placements=self._placements(timeline, specs),
            misplaced=misplaced,
        )
        guesses = [GROUP_GUESSED] if self.taskgroups else []
        return replace(workload, hardware=hardware, warnings=(*workload.warnings, *guesses))

    def _placements(self, timeline: Timeline, specs: list[TaskSpec | None]) -> dict[str, Placements]:
        by_task = self._places.in_work(timeline) if self._places else {}
        return {
            spec.id: Placements(own.work, own.places, spec.scheduling.policy in URGENT_POLICIES)
            for task, own in by_task.items()
            if (spec := specs[task])
        }
