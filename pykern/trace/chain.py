"""Give CPUs to events that name none, by following each chain of switches from pid to pid."""

import numpy as np

from pykern._native import lib
from pykern.trace import limits
from pykern.trace.events import Events, Kind
from pykern.trace.scan import Scanner

_WAKEUPS = (Kind.WAKEUP, Kind.WAKEUP_NEW, lib.EVENT_WAKING)
_BATCH = 1 << 16
_NOWHERE = -1


class _Chains:
    """A chain is a CPU. Idle tasks all have pid 0, but since Linux 3.2 each has its own name."""

    def __init__(self, scanner: Scanner, most: int) -> None:
        self.pids = [scanner.pid(label) for label in range(scanner.state.label_count)] + [-1, -1]
        self.most = most
        self.count = 0
        self.last_cpu: dict[int, int] = {}  # by pid
        self.idling: dict[int, int] = {}  # the idle task's label, by CPU

    def switch(self, prev: int, following: int) -> int:
        if self.pids[prev]:
            cpu = self.last_cpu.get(self.pids[prev], _NOWHERE)
        else:
            cpu = next((cpu for cpu, label in self.idling.items() if label == prev), _NOWHERE)
        if cpu == _NOWHERE:
            cpu = self.count % self.most
            self.count += 1
        self.idling.pop(cpu, None)
        for label in (prev, following):
            self.last_cpu[self.pids[label]] = cpu
        if not self.pids[following]:
            self.idling[cpu] = following
        return cpu

    def cpu_of(self, label: int) -> int:
        if self.pids[label]:
            return self.last_cpu.get(self.pids[label], _NOWHERE)
        return next(iter(self.idling)) if len(self.idling) == 1 else _NOWHERE


def follow_chains(events: Events, scanner: Scanner) -> Events:
    """The scanned events with CPUs, less those that cannot be placed and are not needed."""
    chains = _Chains(scanner, min(scanner.header.cpus or limits.CPUS, limits.CPUS))
    for first in range(0, len(events), _BATCH):
        batch = events[first : first + _BATCH]
        batch["cpu"] = [
            chains.switch(task, other)
            if kind == Kind.SWITCH
            else chains.cpu_of(other if kind in _WAKEUPS else task)
            for kind, task, other in batch[["kind", "task", "other"]].tolist()
        ]
    wakeups = np.isin(events["kind"], _WAKEUPS)
    needed = wakeups | np.isin(events["kind"], (Kind.FORK, Kind.EXIT, Kind.RENAME, Kind.PI_SETPRIO))
    events["cpu"][needed & (events["cpu"] == _NOWHERE)] = 0
    events["arg"][wakeups] = events["cpu"][wakeups]  # the kernel's CPU numbers are not the chains'
    return events[(events["cpu"] != _NOWHERE) & (events["kind"] != Kind.MIGRATE)]
