"""Analysis and emulation, held against each other on random sets. bench/ runs thousands."""

from dataclasses import replace
from random import Random

import pykern
from pykern.base.errors import PykernError
from pykern.workload.program import Lock, Loop, Run, Unlock
from pykern.workload.workload import LockProtocol
from tests.kernel.helpers import ms
from tests.theory.helpers import play, random_set, table

TIMING = "wcet,period,deadline,offset,type"
SHORT = (4, 6, 8, 12, 24)
FREE = {"costs": {"all": 0}}


def timed(random, load, in_phase=None, **shape):
    """Rows for TIMING."""
    in_phase = random.random() < 0.6 if in_phase is None else in_phase
    stretch = random.choice([(1, 1), (0.5, 1), (0.7, 1.6)])
    return [
        (c, t, max(c, round(t * random.uniform(*stretch))), *((0, None) if in_phase else _loose(random, t)))
        for c, t in random_set(random, load, **shape)
    ]


def _loose(random, period):
    return random.randint(0, period), random.choice(["periodic", "sporadic"])


def one_cpu(sched):
    return lambda random: (table(TIMING, *timed(random, random.uniform(0.7, 1.08))), sched, {})


def global_edf(random):
    cpus = random.randint(2, 3)
    return table(TIMING, *timed(random, cpus * random.uniform(0.3, 0.8), count=7)), "edf", {"cpus": cpus}


def partitioned(random):
    return table(TIMING, *timed(random, random.uniform(1.2, 2), count=6)), "rm+partitioned", {"cpus": 2}


def with_mutexes(protocol):
    def make(random):
        workload = table(
            TIMING,
            *((*row[:3], random.randint(0, 8) / 4) for row in timed(random, random.uniform(0.5, 0.9))),
        )

        def locking(spec):
            ((run, timer),) = (loop.body for loop in spec.program)
            part = run.duration // 4
            steps = [
                it for m in random.choices("xyz", k=2) for it in (Lock(m), Run(part * 3 // 2), Unlock(m))
            ]
            return replace(spec, program=(Loop((*steps, Run(part), timer)),))

        tasks = tuple(map(locking, workload.tasks))
        return (
            replace(workload, tasks=tasks, default_protocol=LockProtocol(protocol)),
            random.choice(["dm", "edf"]),
            {},
        )

    return make


def cyclic(random):
    rows = [
        (*row[:3], random.choice([0, 0, 1])) for row in timed(random, random.uniform(0.5, 1), periods=SHORT)
    ]
    return table(TIMING, *rows), "cyclic", {}


def pfair(random):
    cpus = random.randint(1, 3)
    rows = random_set(random, cpus * random.uniform(0.8, 1.2), SHORT, 3 * cpus, steps=1)
    return table(TIMING, *((c, t, None, random.randint(0, 3)) for c, t in rows)), "pfair", {"cpus": cpus}


def skips(random):
    rows = [(*row, random.randint(2, 3)) for row in random_set(random, random.uniform(1, 1.4), (4, 6, 12))]
    return table("wcet,period,skip", *rows), random.choice(["edf+rto", "edf+bwp"]), {}


def served(random):
    rows = [(*row, None) for row in timed(random, random.uniform(0.4, 0.75), in_phase=False)]
    arrivals = " ".join(str(random.randint(0, 2400) / 10) for _ in range(40))
    params = {"server_budget": "1ms", "server_period": f"{random.randint(4, 9)}ms"}
    kind = random.choice(["polling", "deferrable", "sporadic", "slack"])
    workload = table(f"{TIMING},arrivals", *rows, (1.3, None, 9000, 0, None, arrivals))
    return workload, f"dm+{kind}", {"params": params if kind != "slack" else {}}


def two_levels(sched, supplies, columns):
    def make(random):
        rows = [
            (*row, f"app{n}", local, *supply)
            for n, (share, supply) in enumerate(random.choice(supplies))
            for local in [random.choice(["edf", "edf", "dm", "edf+np"])]
            for row in timed(
                random, share * random.choice([0.5, 0.7, 0.9, 1.4]), count=2, periods=(12, 15, 20, 24, 30)
            )
        ]
        return table(f"{TIMING},application,local,{columns}", *rows), sched, {}

    return make


def under_linux(policy):
    def make(random):
        rows = timed(random, random.uniform(0.5, 0.95))
        if policy == "deadline":
            rows = [
                (c, t, d, *rest, round(c + 0.05, 2), t, min(max(d, c + 0.05), t))
                for c, t, d, *rest in rows
                if c < t
            ]
            workload = table(f"{TIMING},dl-runtime,dl-period,dl-deadline", *rows)
        else:
            workload = table(f"{TIMING},policy,priority", *((*row, policy, 40 - row[1]) for row in rows))
        return workload, random.choice(["cfs", "eevdf"]), {"costs": random.choice([{}, {"all": 0}])}

    return make


_SHARES = [[(0.5, (0.5,)), (0.5, (0.5,))], [(0.25, (0.25,)), (0.75, (0.75,))]]
KINDS = {
    **{sched: one_cpu(sched) for sched in ("edf", "rm", "dm", "fp", "edf+np", "dm+np", "edf+robust")},
    "lrt": lambda random: (table(TIMING, *timed(random, random.uniform(0.7, 1.08), True)), "lrt", {}),
    "global edf": global_edf,
    "partitioned": partitioned,
    "ceiling": with_mutexes("ceiling"),
    "inherit": with_mutexes("inherit"),
    "cyclic": cyclic,
    "pfair": pfair,
    "skips": skips,
    "aperiodic servers": served,
    "deng-liu": two_levels("deng-liu", _SHARES, "share"),
    "bss": two_levels("bss", _SHARES, "share"),
    "hard servers": two_levels("partitions", [[(0.4, (0.4, 2.5)), (0.6, (0.6, 5))]], "share,cycle"),
    "slots": two_levels("partitions", [[(0.5, ("1-2 4-6", 6)), (0.5, ("0-1 2-4", 6))]], "slots,cycle"),
    "fifo": under_linux("fifo"),
    "deadline": under_linux("deadline"),
}


def _fails(result, sched):
    return bool(result.misses()) or ("robust" in sched and any(map(result.dropped, result.names)))


def hold_together(kind, seed):
    """Gives the analysis's answer, having checked it."""
    workload, sched, machine = KINDS[kind](Random(f"{kind}/{seed}"))
    machine = FREE | machine
    analysis = pykern.check(workload, sched=sched, **machine)
    if analysis.schedulable is None and not any(it.schedulable for it in analysis.tasks):
        return None
    # Random releases need not bring the worst case about, and BWP may do what RTO cannot.
    surely = all(it.task.kind == "periodic" for it in analysis.tasks) and "bwp" not in sched
    try:
        result = play(workload, sched, 250, **machine)
        if (
            surely and analysis.schedulable is False and not _fails(result, sched)
        ):  # a backlog takes time to grow
            result = play(workload, sched, 30_000, **machine)
    except PykernError:
        assert not analysis.schedulable and any(it.refuses and not it.passed for it in analysis.findings)
        return analysis.schedulable
    if analysis.schedulable or (analysis.schedulable is False and surely):
        assert _fails(result, sched) is not analysis.schedulable
    exact = (
        all(it.necessary for it in analysis.findings if it.responses)
        and kind in ("rm", "dm", "fp")
        and surely
    )
    for verdict in analysis.tasks:
        name, bound = verdict.task.name, verdict.worst_response_ns
        if verdict.schedulable and "skip" not in kind and "robust" not in kind:
            assert not result.missed(name)
        if verdict.schedulable and bound:
            worst = ms(max(result.responses(name)))
            assert worst == bound if exact and analysis.schedulable else worst <= bound
    return analysis.schedulable
