"""CFS's load balancer: periodic, newly idle and active. A CPU only ever pulls."""

from pykern.base.units import FOREVER
from pykern.kernel.sched.cfs.domains import BUSY_FACTOR, CORES, MIN_INTERVAL_MS, Domain, interval_jiffies
from pykern.kernel.sched.cfs.imbalance import Idleness, Survey, find_busiest_group
from pykern.kernel.sched.cfs.load import POWER_SCALE, Loads
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.trace.events import Context
from pykern.workload.program import Policy

MAX_PINNED_INTERVAL_MS = 512
LIGHTEST_WORTH_MOVING = 16  # with LB_MIN


class Balancer:
    def __init__(self, loads: Loads, domains: list[list[Domain]], stopper: StopClass) -> None:
        self.kernel = kernel = loads.kernel
        self.loads, self.domains, self.stopper = loads, domains, stopper
        self.tunables = kernel.config.tunables
        self._features = self.tunables.features
        self._hz = kernel.config.hz
        self._stopping: set[int] = set()  # CPUs whose migration thread has been asked to push a task
        # CPUs that balance on the same tick share one look at each domain, until something moves.
        self._surveys: dict[tuple[range, int], Survey] = {}
        self._surveyed_at = -1

    def rebalance_domains(self, cpu: int) -> None:
        """On a tick, be it this CPU's or, while it sleeps tickless, that of the CPU that kicks it."""
        kernel = self.kernel
        period = kernel.tick_period
        jiffies = kernel.now // period
        idleness = Idleness.BUSY if self.loads.nr_running(cpu) else Idleness.IDLE
        next_busy = next_idle = FOREVER
        for domain in self.domains[cpu]:
            factor = BUSY_FACTOR if idleness is Idleness.BUSY else 1
            if jiffies >= domain.last_balance + self._jiffies(domain.interval_ms * factor):
                domain.last_balance = jiffies
                if self._speaks_for_its_group(cpu, domain) and self.load_balance(cpu, domain, idleness):
                    idleness = Idleness.BUSY
            busy_interval = self._jiffies(domain.interval_ms * BUSY_FACTOR)
            next_busy = min(next_busy, domain.last_balance + busy_interval)
            next_idle = min(next_idle, domain.last_balance + self._jiffies(domain.interval_ms))
        cfs_rq = self.loads.cfs_rqs[cpu]
        cfs_rq.next_balance, cfs_rq.next_idle_balance = next_busy * period, next_idle * period
        cfs_rq.tolerated_pct = _tolerance(self.domains[cpu])

    def idle_balance(self, cpu: int) -> bool:
        """A CPU whose idle spells are short would have work again before a move had paid for itself."""
        if self.kernel.rqs[cpu].avg_idle < self.tunables.sched_migration_cost_ns:
            return False
        # Throttled real-time tasks keep it from counting as idle.
        if self.loads.nr_queued(cpu) or not self.loads.any_overloaded():
            return False
        self._surveys.clear()
        return any(self.load_balance(cpu, domain, Idleness.NEWLY_IDLE) for domain in self.domains[cpu])

    def load_balance(self, cpu: int, domain: Domain, idleness: Idleness) -> bool:
        """Pull from the domain's busiest CPU. True if a task came."""
        self.loads.update_cpu_power(cpu)
        all_pinned: set[int] = set()
        while found := self._find_busiest(domain, idleness, all_pinned | self._offline()):
            busiest, imbalance = found
            crowded = self.loads.nr_running(busiest) > 1
            tasks = self.loads.fair_tasks(busiest, self.tunables.sched_nr_migrate)
            if crowded and not (imbalance and self._any_may_move(tasks, busiest, cpu)):
                all_pinned.add(busiest)
                continue
            if crowded and self.move_tasks(tasks, cpu, domain, imbalance, idleness):
                domain.failures, domain.interval_ms = 0, MIN_INTERVAL_MS
                return True
            self._failed(cpu, busiest, domain, idleness)
            return False
        domain.failures = 0
        _back_off(domain, pinned=bool(all_pinned))
        return False

    def move_tasks(
        self, tasks: list[Task], cpu: int, domain: Domain, imbalance: int, idleness: Idleness
    ) -> bool:
        moved = False
        spare_light_ones = "LB_MIN" in self._features and not domain.failures
        for task in tasks:
            weight = self.loads.task_load(task)
            # Moving more than twice the imbalance would leave a greater one the other way.
            if weight // 2 > imbalance or (spare_light_ones and weight < LIGHTEST_WORTH_MOVING):
                continue
            if self.can_migrate_task(task, cpu, domain):
                self._move(task, cpu)
                moved, imbalance = True, imbalance - weight
                if imbalance <= 0 or idleness is Idleness.NEWLY_IDLE:  # that needs just one, and soon
                    break
        return moved

    def can_migrate_task(self, task: Task, cpu: int, domain: Domain) -> bool:
        if task.entity.on_cpu or not task.can_run_on(cpu):
            return False
        return domain.failures > domain.level.cache_nice_tries or not self.task_hot(task, cpu)

    def task_hot(self, task: Task, cpu: int) -> bool:
        """Has it run so lately, or will it run so soon, that its cache is worth more than the balance?"""
        kernel, hot_time = self.kernel, self.tunables.sched_migration_cost_ns
        if task.policy == Policy.IDLE:
            return False
        buddies_are_hot = "CACHE_HOT_BUDDY" in self._features and self.loads.nr_running(cpu)
        if buddies_are_hot and self.loads.is_buddy(task):
            return True
        return hot_time < 0 or kernel.now - task.entity.exec_start < hot_time

    def _any_may_move(self, first_tasks: list[Task], source: int, target: int) -> bool:
        """The rest, which may be thousands, are listed only if the first are all pinned."""
        if any(task.can_run_on(target) for task in first_tasks):
            return True
        may_be_more = len(first_tasks) == self.tunables.sched_nr_migrate
        return may_be_more and any(task.can_run_on(target) for task in self.loads.fair_tasks(source))

    def _jiffies(self, interval_ms: int) -> int:
        return interval_jiffies(self._hz, len(self.domains), interval_ms)

    def _speaks_for_its_group(self, cpu: int, domain: Domain) -> bool:
        """A group's first idle CPU balances for it, or else its first CPU."""
        group = domain.own_group
        if len(group) == 1:
            return True
        online = sorted(set(group) - self._offline()) or group
        return cpu == next((it for it in online if not self.loads.nr_running(it)), online[0])

    def _offline(self) -> frozenset[int]:
        """They are in no domain, or their power would lower the average that the others are held to."""
        return self.kernel.board.hotplug.offline if self.kernel.board else frozenset()

    def _find_busiest(self, domain: Domain, idleness: Idleness, excluded: set[int]) -> tuple[int, int] | None:
        """The CPU to pull from, and the load to pull."""
        level, loads = domain.level, self.loads
        index = (
            level.busy_index if idleness is Idleness.BUSY else level.idle_index * (idleness is Idleness.IDLE)
        )
        if excluded:
            survey = Survey(loads, domain.span, len(domain.own_group), index, excluded)
        else:
            survey = self._survey(domain, index)
        this = loads.group_stats(domain.own_group, index, local=True)
        if not (found := find_busiest_group(loads, survey, this, idleness, level.imbalance_pct)):
            return None
        group, imbalance = found
        busiest = self.find_busiest_queue([cpu for cpu in group.cpus if cpu not in excluded], imbalance)
        return None if busiest is None else (busiest, imbalance)

    def find_busiest_queue(self, cpus: list[int], imbalance: int) -> int | None:
        loads, busiest, heaviest = self.loads, None, -1
        for cpu in cpus:
            load, power = loads.weighted_cpuload(cpu), loads.power[cpu]
            one_heavy_task = load > imbalance and loads.nr_running(cpu) == 1 and loads.capacity(power)
            if load > 0 and not one_heavy_task and load * POWER_SCALE // power > heaviest:
                busiest, heaviest = cpu, load * POWER_SCALE // power
        return busiest

    def _survey(self, domain: Domain, index: int) -> Survey:
        if self._surveyed_at != self.kernel.now:
            self._surveyed_at = self.kernel.now
            self._surveys.clear()
        key = domain.span, index
        if key not in self._surveys:
            self._surveys[key] = Survey(self.loads, domain.span, len(domain.own_group), index)
        return self._surveys[key]

    def _move(self, task: Task, cpu: int) -> None:
        self.loads.move(task, cpu)
        self._surveys.clear()

    def _failed(self, cpu: int, busiest: int, domain: Domain, idleness: Idleness) -> None:
        """Try again soon; after several failures, have the migration thread move the running task."""
        tries, curr = domain.level.cache_nice_tries, self.kernel.curr(busiest)
        domain.failures += idleness is not Idleness.NEWLY_IDLE
        if domain.failures <= tries + 2:
            domain.interval_ms = MIN_INTERVAL_MS
        elif not curr or not curr.can_run_on(cpu):
            _back_off(domain, pinned=True)
        else:
            domain.failures = tries + 1
            _back_off(domain, pinned=False)
            if busiest not in self._stopping:
                self._stopping.add(busiest)
                self.stopper.stop_one_cpu(
                    busiest, lambda: self.active_load_balance(busiest, cpu, domain), cpu, Context.SOFTIRQ
                )

    def active_load_balance(self, source: int, target: int, domain: Domain) -> None:
        self._stopping.remove(source)
        if task := next(
            (it for it in self.loads.fair_tasks(source) if self.can_migrate_task(it, target, domain)), None
        ):
            self._move(task, target)


def _tolerance(domains: list[Domain]) -> int:
    """The imbalance within which another balance would change nothing at all, or 0 if that is not sure."""
    (domain, *outer) = domains
    at_rest = (
        domain.interval_ms == domain.level.max_interval_ms == CORES.max_interval_ms and not domain.failures
    )
    return domain.level.imbalance_pct if at_rest and not outer else 0


def _back_off(domain: Domain, pinned: bool) -> None:
    if domain.interval_ms < (MAX_PINNED_INTERVAL_MS if pinned else domain.level.max_interval_ms):
        domain.interval_ms *= 2
