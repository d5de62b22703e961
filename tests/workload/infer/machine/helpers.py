"""Traces of a machine whose every cost is known. Times are in microseconds."""

from pykern.workload.infer import infer
from tests.trace.helpers import header, line, read, switch

IN_INTERRUPT = "d.h3"


class Recording:
    """Its lines may be given in any order."""

    def __init__(self, cpus, names=None, prios=None):
        self.cpus, self.lines = cpus, []
        self.names, self.prios = names or {}, prios or {}

    def name(self, pid, cpu=0):
        return self.names.get(pid, f"t{pid}") if pid else f"swapper/{cpu}"

    def add(self, us, cpu, pid, text, flags="d..3"):
        self.lines.append((us, line(us, cpu, pid, text, flags, pid and self.name(pid))))

    def switch(self, us, cpu, prev, following, state=None):
        names = self.name(prev, cpu), self.name(following, cpu)
        prios = self.prios.get(prev, 120), self.prios.get(following, 120)
        self.lines.append((us, switch(us, cpu, prev, following, state, names, prios)))

    def wake(self, us, pid, target, cpu=None, waker=0, flags=IN_INTERRUPT):
        woken = f"comm={self.name(pid)} pid={pid} prio={self.prios.get(pid, 120)}"
        text = f"sched_wakeup: {woken} target_cpu={target:03}"
        self.add(us, target if cpu is None else cpu, waker, text, flags)

    def stay(self, start, end, cpu, pid, over=0):
        """`over` is the task that it preempts."""
        self.switch(start, cpu, over, pid, "R")
        self.switch(end, cpu, pid, over)

    def trace(self):
        return read(header(self.cpus), *(text for _, text in sorted(self.lines, key=lambda it: it[0])))

    def workload(self):
        return infer(self.trace())
