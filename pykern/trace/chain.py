"""Give CPUs to events that name none, by following each chain of switches from pid to pid."""

from pykern._native import lib
from pykern.trace import limits
from pykern.trace.events import Events, Kind, is_kind
from pykern.trace.scan import Scanner

_WAKEUPS = (Kind.WAKEUP, Kind.WAKEUP_NEW, lib.EVENT_WAKING)
_NAME_A_CPU = (Kind.MIGRATE, Kind.CPU_FREQUENCY, Kind.CPU_ONLINE)
_BATCH = 1 << 16
_NOWHERE = -1


class _Chains:
    """A chain is a CPU. Idle tasks all have pid 0, but in later kernels each has its own name."""

    def __init__(self, scanner: Scanner, most: int) -> None:
        labels = range(scanner.state.label_count)
        self.pids = [scanner.pid(label) for label in labels] + [-1, -1]  # the last for SCAN_UNKNOWN
        self.most = most
        self.count = 0
        self.last_cpu: dict[int, int] = {}  # by pid
        self.last_switch: dict[int, tuple[int, int]] = {}  # its pids, by CPU
        self.idling: set[int] = set()
        self.homes = {it: _NOWHERE for it in labels if not self.pids[it] and "/" in scanner.text(it)}

    def switch(self, prev: int, following: int) -> int:
        cpu = max(self.homes.get(prev, _NOWHERE), self.homes.get(following, _NOWHERE))
        if cpu == _NOWHERE and self.pids[prev]:
            cpu = self._chain_of(self.pids[prev])
        elif cpu == _NOWHERE and prev not in self.homes:
            cpu = min(self.idling, default=_NOWHERE)
        new_idle = _NOWHERE in (self.homes.get(prev), self.homes.get(following))
        if cpu == _NOWHERE or (new_idle and cpu in self.homes.values()):
            cpu = self.count % self.most
            self.count += 1
        for label in (prev, following):
            self.last_cpu[self.pids[label]] = cpu
            if label in self.homes:
                self.homes[label] = cpu
        self.last_switch[cpu] = self.pids[prev], self.pids[following]
        (self.idling.discard if self.pids[following] else self.idling.add)(cpu)
        return cpu

    def _chain_of(self, pid: int) -> int:
        """The chain that ends in this task. If its switch in was lost, one that could have had it."""
        cpu = self.last_cpu.get(pid, _NOWHERE)
        if cpu == _NOWHERE or pid in self.last_switch[cpu] or cpu in self.idling:
            return cpu
        return min(self.idling, default=_NOWHERE)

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
    wakeups = is_kind(events, *_WAKEUPS)
    needed = wakeups | is_kind(events, Kind.FORK, Kind.EXIT, Kind.RENAME, Kind.PI_SETPRIO)
    events["cpu"][needed & (events["cpu"] == _NOWHERE)] = 0
    events["arg"][wakeups] = events["cpu"][wakeups]  # the kernel's CPU numbers are not the chains'
    return events.compress((events["cpu"] != _NOWHERE) & ~is_kind(events, *_NAME_A_CPU))
