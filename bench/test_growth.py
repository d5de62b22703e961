"""Ten times the work takes at most twelve times as long, whatever it is that there is more of."""

from dataclasses import replace
from functools import partial

import pytest

import pykern
from bench import inputs
from pykern.base.units import MS, US
from pykern.workload import program as p
from pykern.workload.workload import LockProtocol, TaskGroup, TaskSpec, Workload

KERNELS = ("cfs", "bfs", "cfs-6.1", "eevdf", "o1")
SCHEDULERS = (*KERNELS, "edf", "rm", "lst", "wrr", "share")
WORK = p.Run(20 * US)
ROUNDS = 20


def tasks(count, *steps, rounds=ROUNDS, **options):
    return tuple(TaskSpec(f"t{n}", f"t{n}", (p.Loop(steps, rounds),), **options) for n in range(count))


def spread_out(specs, period):
    return tuple(replace(spec, delay=n * period // len(specs)) for n, spec in enumerate(specs))


def runnable_tasks(count):
    return Workload(tasks(count, p.Run(MS), p.Yield()))


def timers(count):
    return Workload(spread_out(tasks(count, WORK, p.Timer(200 * MS)), 200 * MS))


def jiffy_timers(count):
    return Workload(spread_out(tasks(count, WORK, p.SleepJiffies(200)), 200 * MS))


def forks(count):
    parent = TaskSpec("parent", "parent", (p.Loop((WORK, p.Fork("child"), p.Sleep(100 * US)), 10 * count),))
    return Workload((parent, TaskSpec("child", "child", (WORK,), delay=None)))


def at_a_barrier(count):
    return Workload(tasks(count, WORK, p.Barrier("b")))


def at_a_mutex(count, protocol=LockProtocol.NONE):
    return Workload(
        tasks(count, p.Lock("m"), p.Sleep(50 * US), p.Unlock("m"), p.Sleep(US)), default_protocol=protocol
    )


def at_an_inheriting_mutex(count):
    return at_a_mutex(count, LockProtocol.INHERIT)


def at_a_semaphore(count):
    poster = TaskSpec("poster", "poster", (p.Loop((p.Sleep(50 * US), p.Post("s")), count * ROUNDS),))
    return Workload((*tasks(count, p.Take("s"), WORK), poster))


def reservations(count):
    reserved = p.Scheduling(p.Policy.DEADLINE, reservation=p.Reservation(50 * US, 200 * MS, 200 * MS))
    return Workload(tasks(count, WORK, p.Timer(200 * MS), scheduling=reserved))


def real_time_tasks(count):
    return Workload(
        tasks(count, WORK, p.Timer(200 * MS), scheduling=p.Scheduling(p.Policy.FIFO, priority=10))
    )


def groups(count):
    specs = [replace(spec, taskgroup=f"/{spec.id}") for spec in tasks(count, WORK, p.Timer(200 * MS))]
    return Workload(tuple(specs), taskgroups={it.taskgroup: TaskGroup(quota=MS) for it in specs})


def cpus_and_tasks(count):
    return Workload(tasks(count, p.Run(MS), p.Sleep(p.Distribution("uniform", MS, 3 * MS)), rounds=100))


CASES = [
    *((make, sched, 1) for make in (runnable_tasks, timers, forks, at_a_barrier) for sched in SCHEDULERS),
    *(
        (make, sched, 4)
        for make in (at_a_barrier, at_a_mutex, at_an_inheriting_mutex, at_a_semaphore, jiffy_timers)
        for sched in KERNELS
    ),
    *((make, sched, 4) for make in (reservations, real_time_tasks) for sched in ("cfs", "eevdf")),
    *((groups, sched, 4) for sched in ("cfs", "cfs-6.1", "eevdf")),
]
BY_DESIGN = {"bfs"}  # its scan is O(n)


@pytest.mark.parametrize(("make", "sched", "cpus"), CASES)
def test_ten_times_as_many(tenfold, make, sched, cpus):
    runs = (partial(pykern.replay, make(n), sched=sched, cpus=cpus) for n in (50, 500))
    what = f"{make.__name__.replace('_', ' ')}, {sched}, {cpus} CPUs"
    tenfold(what, *runs, at_most=None if sched in BY_DESIGN else 12)


def test_ten_times_a_crowded_barrier(tenfold):
    runs = (partial(pykern.replay, at_a_barrier(n), sched="cfs") for n in (200, 2000))
    tenfold("200 tasks at a barrier", *runs)


@pytest.mark.parametrize("sched", KERNELS)
def test_ten_times_the_short_lived_processes(tenfold, tmp_path, sched):
    traces = (inputs.short_lived_processes(tmp_path, n) for n in (2000, 20_000))
    runs = (partial(pykern.replay, it, sched=sched) for it in traces)
    tenfold(f"a trace of 2,000 short-lived processes, {sched}", *runs)


@pytest.mark.parametrize("sched", [*KERNELS, "edf"])
def test_ten_times_the_cpus(tenfold, sched):
    runs = (partial(pykern.replay, cpus_and_tasks(2 * n), sched=sched, cpus=n) for n in (8, 80))
    tenfold(f"CPUs and tasks, {sched}", *runs)
