"""CFS's choice of CPU for a task that wakes or is forked."""

from pykern.kernel.sched.cfs.domains import PACKAGES, Domain
from pykern.kernel.sched.cfs.load import Loads
from pykern.kernel.task import Task
from pykern.runqueue.protocol import WAKE_FORK, WAKE_SYNC

LARGEST_RECORDED_MACHINE = 4  # CPUs. How 3.7 starts tasks on more is not known, so there they are spread


def starting_cpu(number: int, cpus: int) -> int:
    """When one parent starts them all, 3.7 gives each idle CPU one, and leaves the rest with it."""
    return min(number, cpus - 1) if cpus <= LARGEST_RECORDED_MACHINE else number % cpus


class Placement:
    def __init__(self, loads: Loads, domains: list[list[Domain]]) -> None:
        self.kernel = loads.kernel
        self.loads = loads
        self.domains = domains

    def select_task_rq_fair(self, task: Task, this_cpu: int, flags: int) -> int:
        """A woken task has data on its own CPU and its waker's. A new one has none, and may go anywhere."""
        cpu = self.kernel.fallback_cpu(task)
        if flags & WAKE_FORK and not task.pinned:
            return self.find_idlest_cpu(task, cpu)
        if not task.can_run_on(this_cpu):
            return cpu
        if cpu != this_cpu:
            shared = next(domain for domain in self.domains[this_cpu] if cpu in domain.span)
            if self.wake_affine(shared, task, this_cpu, cpu, bool(flags & WAKE_SYNC)):
                cpu = this_cpu
        return self.select_idle_sibling(task, cpu)

    def wake_affine(self, domain: Domain, task: Task, this_cpu: int, prev_cpu: int, sync: bool) -> bool:
        """Can the task come to its waker's CPU, where the data is, without upsetting the balance?"""
        loads, power = self.loads, self.loads.power
        this_load, prev_load = loads.weighted_cpuload(this_cpu), loads.weighted_cpuload(prev_cpu)
        if sync and (waker := self.kernel.curr(this_cpu)):
            this_load -= loads.task_load(waker)  # it is about to sleep
        if this_load <= 0:
            return True
        load_with_task = (this_load + loads.task_load(task)) * power[prev_cpu]
        if 100 * load_with_task <= domain.level.placement_pct * prev_load * power[this_cpu]:
            return True
        # Neither CPU has much to do, so the balance does not matter.
        return this_load <= prev_load and this_load + prev_load <= loads.load_per_task(this_cpu)

    def select_idle_sibling(self, task: Task, target: int) -> int:
        """The target if idle; else a wholly idle core sharing its cache; else an idle thread beside it.

        Within a cache a move costs little, and running at once beats waiting.
        """
        loads = self.loads
        if not loads.nr_running(target) or loads.all_busy():
            return target
        for domain in reversed(self.domains[target]):
            for group in () if domain.level is PACKAGES else domain.groups():
                if not any(loads.nr_running(cpu) for cpu in group) and (allowed := task.allowed(group)):
                    return allowed[0]
        return target

    def find_idlest_cpu(self, task: Task, cpu: int) -> int:
        """Go down the domains, changing to the idlest group wherever it is clearly idler than ours."""
        for depth in reversed(range(len(self.domains[cpu]))):
            domain = self.domains[cpu][depth]
            own, *others = [
                self.loads.group_stats(it, 0, False) for it in domain.groups() if task.allowed(it)
            ]
            idlest = min(others, key=lambda group: group.avg_load, default=None)
            if idlest and 100 * own.avg_load >= domain.level.placement_pct * idlest.avg_load:
                cpu = min(task.allowed(idlest.cpus), key=self.loads.weighted_cpuload)
        return cpu
