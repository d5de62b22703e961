"""Seeded workloads and machines that between them use every step, policy and option."""

from random import Random

from pykern.base.units import MS, US
from pykern.kernel.machine import Machine
from pykern.theory.pieces import PRIORITY_RULES
from pykern.trace.events import Softirq
from pykern.workload import program as p
from pykern.workload.workload import Interrupt, LockProtocol, TaskSpec, Workload

TOPOLOGIES = {4: ["1x2x2", "2x2x1"], 6: ["1x3x2", "3x2x1"], 8: ["2x2x2", "1x4x2"]}


def random_case(seed):
    random = Random(seed)
    cpus = random.randint(1, 8)
    sched = random.choice(["cfs", "cfs", "cfs", "bfs", "bfs", random.choice(PRIORITY_RULES)])
    machine = Machine(
        sched=sched,
        cpus=cpus,
        topology=random.choice([None, *TOPOLOGIES.get(cpus, [])]),
        hz=random.choice([100, 250, 300, 1000]),
        nohz=random.random() < 0.5,
        highres=random.random() < 0.8,
        preempt=random.choice(["none", "voluntary", "full", "rt"]),
        costs=random.choice([{}, {}, {"all": 0}, {"all": "20us"}]),
        idle_latency=random.choice([0, 0, "300us"]),
        sysctl=random.choice(
            [
                {},
                {"sched_rt_period_us": 20_000, "sched_rt_runtime_us": 8_000, "sched_rr_timeslice_ms": 4},
                {"sched_features": "NEXT_BUDDY,NO_START_DEBIT", "sched_child_runs_first": 1, "iso_cpu": 1},
                {"sched_latency_ns": 2 * MS, "sched_migration_cost_ns": 0, "rr_interval": 2},
            ]
        ),
        reservation=random.choice(["hard", "soft"]),
        reclaim=random.choice(["none", "grub", "cash", "advance", "adjust"]) if cpus == 1 else "none",
        speeds=random.choice([None, None, [random.choice([0.3, 1, 1.7]) for _ in range(cpus)]]),
        seed=seed,
    )
    return _Maker(random, cpus).workload(), machine


class _Maker:
    def __init__(self, random, cpus):
        self.random, self.cpus = random, cpus

    def workload(self):
        random = self.random
        tasks = [self.task(f"t{n}") for n in range(random.randint(1, 2 * self.cpus + 3))]
        tasks.append(TaskSpec("child", "child", (self.run(), p.Sleep(MS), self.run()), delay=None))
        protocols = list(LockProtocol) if self.cpus == 1 else [LockProtocol.NONE, LockProtocol.INHERIT]
        return Workload(
            tuple(tasks),
            duration=150 * MS,
            interrupts=tuple(self.interrupt(n) for n in range(random.randint(0, 2))),
            default_protocol=random.choice(protocols),
            origin="random",
        )

    def task(self, name):
        random = self.random
        if random.random() < 0.25:
            body = (p.Run(50 * MS),)
        else:
            body = (self.run(), *(step for _ in range(random.randint(1, 4)) for step in self.steps()))
        loop = p.Loop(body, random.choice([None, None, None, 5]))
        delay, firm = random.choice([0, random.randint(1, 20 * MS)]), random.random() < 0.1
        return TaskSpec(name, name, (loop,), self.scheduling(), self.mask(), delay, firm=firm)

    def steps(self):
        random, run = self.random, self.run
        return random.choice(
            [
                [p.Sleep(self.time(8 * MS))],
                [p.Timer(random.randint(1, 15) * MS, random.choice(list(p.TimerMode)))],
                [p.SleepJiffies(random.randint(1, 4))],
                [p.BusyWait(self.time(MS))],
                [p.Run(self.time(2 * MS), random.choice(list(p.Section)))],
                [p.Lock("a"), run(), p.Unlock("a")],
                [p.Lock("a"), p.Lock("b"), run(), p.Unlock("b"), p.Unlock("a")],
                [p.Lock("b"), p.Sleep(self.time(MS)), p.Unlock("b")],
                [p.RwLock("rw", random.random() < 0.3), run(), p.RwUnlock("rw")],
                [p.Post("s", random.random() < 0.5)],
                [p.Take("s")],
                [p.Signal("c", random.random() < 0.5)],
                [p.Lock("a"), p.Wait("c", "a"), p.Unlock("a")],
                [p.Yield()],
                [p.Fork("child"), p.Sleep(5 * MS)],
                [p.SetScheduling(self.scheduling()), run(), p.SetScheduling(self.scheduling())],
                [p.SetAffinity(self.mask()), run(), p.SetAffinity(self.mask())],
                [self.bottom_half(), p.Sleep(3 * MS)],
            ]
        )

    def interrupt(self, number):
        actions = (self.bottom_half(), self.random.choice([p.Post("s"), p.Signal("c")]))
        return Interrupt(
            f"irq{number}", p.Distribution("uniform", MS, 9 * MS), self.time(90 * US), actions, self.mask()
        )

    def bottom_half(self):
        runs = (self.time(80 * US),) * self.random.randint(1, 15)
        work = p.QueueWork((self.run(), p.Sleep(MS)))
        return self.random.choice([work, p.RaiseSoftirq(Softirq.TASKLET, runs, "t", (p.Post("s"),))])

    def scheduling(self):
        random = self.random
        policy = random.choice([p.Policy.OTHER] * 6 + list(p.Policy))
        if policy == p.Policy.DEADLINE:
            period = random.randint(5, 20) * MS
            return p.Scheduling(policy, reservation=p.Reservation(period // 6, period, period))
        return p.Scheduling(policy, random.choice([0, random.randint(-20, 19)]), random.randint(1, 4))

    def mask(self):
        some = self.random.sample(range(self.cpus), self.random.randint(1, self.cpus))
        return frozenset(some) if self.random.random() < 0.3 else None

    def run(self):
        return p.Run(self.time(3 * MS))

    def time(self, longest):
        return self.random.choice([longest // 3, p.Distribution("uniform", 10 * US, longest)])
