"""What theory can promise of a workload on a machine, without running it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from functools import cached_property

from pykern.base.units import SECOND
from pykern.kernel.machine import Config
from pykern.kernel.sched.deadline.reservations import real_time_share
from pykern.kernel.sched.textbook.partition import partition
from pykern.theory.cbs import miss_chance
from pykern.theory.check import answer, findings_for, margin
from pykern.theory.finding import Finding
from pykern.theory.model import RtTask, describe, utilisation
from pykern.theory.platform import Platform
from pykern.theory.unused import unused_settings
from pykern.workload.flow import no_end_warning
from pykern.workload.hardware import FULL_SPEED
from pykern.workload.program import Distribution
from pykern.workload.workload import Workload


@dataclass(frozen=True)
class TaskVerdict:
    task: RtTask
    schedulable: bool | None
    worst_response_ns: int | None  # None: no test gives it, or it has no bound
    miss_chance: float | None  # at most, for random jobs on a reservation


class Analysis:
    def __init__(self, workload: Workload, config: Config) -> None:
        self.origin, self.config = workload.origin, config
        workload = partition(workload, config.cpus) if config.partitioned else workload
        self._tasks = [describe(spec) for spec in workload.tasks]
        self._platform = Platform(
            sched=config.sched_name.removesuffix(config.pieces.suffix)
            if config.scheduler.ideal
            else "a kernel's scheduler",
            cpus=config.cpus,
            pieces=config.pieces,
            quantum=getattr(config.tunables, "quantum_ns", 1),
            real_time_share=Fraction(1) if (share := real_time_share(config)) is None else share,
            protocol=lambda mutex: workload.protocols.get(mutex, workload.default_protocol),
            origin=workload.origin,
            obstacles=tuple(_obstacles(workload, config)),
        )
        endless = workload.duration and no_end_warning(workload.duration)  # no matter: nothing is run
        self.warnings = [it for it in workload.warnings if it != endless]
        self.warnings += unused_settings(workload, self._platform.sched, config.pieces)
        self.has_overheads = any(astuple(config.costs))
        self._loaded = _with_overheads(self._tasks, config) if self.has_overheads else self._tasks
        self.findings: Sequence[Finding] = findings_for(self._tasks, self._platform)
        if (
            self.has_overheads and answer(self.findings) is not False
        ):  # they are bounds, so they prove no miss
            self.findings = [
                replace(it, necessary=False) for it in findings_for(self._loaded, self._platform)
            ]

    @property
    def schedulable(self) -> bool | None:
        """True: no job can miss. False: one can. None: the tests cannot tell."""
        return answer(self.findings)

    @property
    def utilisation(self) -> float:
        return float(utilisation(self._tasks))

    @cached_property
    def margin(self) -> float | None:
        """The factor on all execution times with which it would just pass."""
        found = margin(self._loaded, self._platform)
        return None if found is None else float(found)

    @cached_property
    def tasks(self) -> list[TaskVerdict]:
        responses = {index: (time, it) for it in self.findings for index, time in it.responses.items()}
        sound = all(it.passed for it in self.findings if it.vital)
        safe = {index for it in self.findings for index in it.safe} if sound else set()
        verdicts = []
        for index, task in enumerate(self._tasks):
            time, finding = responses.get(index, (None, None))
            meets = True if self.schedulable or index in safe else None
            if finding and sound and not meets:
                meets = (
                    True
                    if time is not None and time <= task.deadline
                    else False
                    if index in finding.late and finding.necessary
                    else None
                )
            if task.kind != "background":
                verdicts.append(TaskVerdict(task, meets, time if sound else None, self._miss_chance(task)))
        return verdicts

    def _miss_chance(self, task: RtTask) -> float | None:
        server = task.scheduling.reservation
        served = [it for it in self.findings if it.vital]
        if not (
            server and served and all(it.passed for it in served) and isinstance(task.work, Distribution)
        ):
            return None
        if not task.recurs or task.period % server.period or server.deadline < server.period:
            return None
        budget = server.runtime - _overhead(server.runtime, self.config) * (
            self.config.reservation == "linux"
        )
        return (
            miss_chance(task.work, budget, server.period, task.period, task.deadline) if budget > 0 else None
        )


def _obstacles(workload: Workload, config: Config) -> list[str]:
    hardware = config.hardware
    found = [
        f"the interrupt source {source.name} takes time from every task" for source in workload.interrupts
    ]
    if hardware.frequencies or hardware.outages or set(hardware.capacities) - {FULL_SPEED}:
        found.append("the CPUs are not all at full speed all the time")
    if config.idle_latency or not config.highres:
        found.append("releases are late, by the time to leave idle or by low-resolution timers")
    if workload.taskgroups or any(spec.taskgroup != "/" for spec in workload.tasks):
        found.append("cgroups are not analysed")
    return found


def _overhead(work: int, config: Config) -> int:
    """Of one job: its wake-up, a switch to it and one away, and the ticks that it meets."""
    costs, tick = config.costs, SECOND // config.hz
    moving = (costs.migration + costs.wakeup + 2 * costs.irq) * (config.cpus > 1)
    each = costs.irq + costs.wakeup + 2 * (costs.switch + moving)
    return each + costs.tick * ((work + each) // (tick - costs.tick) + 1)


def _with_overheads(tasks: Sequence[RtTask], config: Config) -> list[RtTask]:
    """A job also pays for the wake-ups that can come before its deadline, even of less urgent tasks."""
    rates = [1 / max(task.period, 1) if task.kind != "background" else 0 for task in tasks]
    total, others = sum(rates), sum(map(bool, rates)) - 1

    def loaded(task: RtTask, rate: float) -> RtTask:
        wakeups = int(task.deadline * (total - rate)) + others
        work = task.wcet + wakeups * (config.costs.irq + config.costs.wakeup)
        return replace(task, wcet=work + _overhead(work, config))

    return [loaded(task, rate) if rate else task for task, rate in zip(tasks, rates, strict=True)]
