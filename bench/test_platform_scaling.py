"""Ten times the waiters, requests or pages must take at most twelve times as long."""

import json
from functools import partial

import pytest

from pykern.kernel.emulation import emulate
from pykern.kernel.machine import Machine
from pykern.workload.platform.settings import IO_SCHEDULERS
from pykern.workload.read import read_workload

ROUNDS = 10
HOLD = {"sleep": 20}  # with the lock held, so that all the others queue for it


def emulation(tasks, platform=None, options=None, **machine):
    file = {"global": options or {}, "tasks": tasks} | ({"platform": platform} if platform else {})
    workload = read_workload(json.dumps(file), "bench")
    return partial(emulate, workload, Machine(**machine).resolve(workload))


def crowd(count, events, **more):
    return {"t": {"instance": count, "loop": ROUNDS, "run": 5, **events, **more}}


def given(count, wait, give):
    """Each round, one task frees all the waiters by one event each."""
    rounds = {"settle": {"sleep": "1s"}, "give": {"loop": count, **give}}
    return crowd(count, wait) | {"giver": {"loop": ROUNDS, "phases": rounds}}


def locked(count, protocol, inside=HOLD):
    return emulation(
        crowd(count, {"lock": "m", **inside, "unlock": "m"}), options={"lock_protocol": protocol}
    )


def held(kind):
    return {kind: {"ref": "l", "run": 20}}


WAITERS = {
    "a barrier": lambda n: emulation(crowd(n, {"barrier": "b"})),
    "a mutex": partial(locked, protocol="none"),
    "a mutex with inheritance": partial(locked, protocol="inherit"),
    "a mutex with bandwidth inheritance": partial(locked, protocol="bandwidth"),
    "a mutex with a ceiling": partial(locked, protocol="ceiling", inside={"yield": ""}),
    "a reader-writer lock": lambda n: emulation(
        crowd(
            n,
            {"read_lock": "l", **HOLD, "rw_unlock": "l", "write_lock": "l", "sleep1": 20, "rw_unlock1": "l"},
        )
    ),
    "a semaphore": lambda n: emulation(given(n, {"sem_wait": "s"}, {"sem_post": "s"})),
    "a condition": lambda n: emulation(given(n, {"suspend": "c"}, {"signal": "c"})),
    "a completion": lambda n: emulation(given(n, {"completion_wait": "c"}, {"complete": "c"})),
    "a spinlock, on 4 CPUs": lambda n: emulation(crowd(n, held("spin")), cpus=4),
    "a sleeping spinlock, on 4 CPUs": lambda n: emulation(crowd(n, held("spin")), cpus=4, preempt="rt"),
    "a seqlock, on 4 CPUs": lambda n: emulation(crowd(n, held("seq_read") | held("seq_write")), cpus=4),
    "an RCU grace period": lambda n: emulation(crowd(n, {"rcu_read": 5, "rcu_sync": ""})),
}


def requests(count, iosched):
    """All are queued at once."""
    access = {"size": "4kB", "offset": "random"}
    tasks = crowd(count // ROUNDS // 2, {"disk_write": access | {"wait": False}, "disk_read": access})
    return emulation(tasks, {"nr_requests": count, "iosched": iosched})


def pages(count, *events):
    """Single pages in a memory that holds a third of them, so that ranges cannot merge."""
    platform = {"ram": f"{count * 4 // 3}kB", "disk": "flash", "file_size": f"{count * 8}kB"}
    access = {"file": "f", "size": "4kB", "offset": "random"}
    return emulation({"t": {"loop": count, **dict.fromkeys(events, access)}}, platform)


def forks(count):
    touch = {"touch": {"ref": "r", "size": "64kB"}}
    tasks = {"parent": {"loop": count, **touch, "fork": "child", "sleep": 100}}
    return emulation(tasks | {"child": {"instance": 0, "loop": 1, **touch}})


SIZES = {
    **{f"waiters on {kind}": (make, 50) for kind, make in WAITERS.items()},
    **{f"requests under {it}": (partial(requests, iosched=it), 1000) for it in IO_SCHEDULERS},
    "pages read": (lambda n: pages(n, "read"), 1000),
    "pages written": (lambda n: pages(n, "write"), 1000),
    "forks that share pages": (forks, 300),
}


@pytest.mark.parametrize("what", SIZES)
def test_ten_times_as_many(tenfold, what):
    make, count = SIZES[what]
    tenfold(f"{what}, from {count:,}", make(count), make(10 * count))
