"""Recordings of real kernels, and traces of one CPU that are written step by step."""

from functools import cache
from pathlib import Path
from statistics import median

import pykern
from pykern.workload import program as p
from pykern.workload.infer import infer

FIDELITY = Path(__file__).parents[3] / "fidelity"
US, MS = 1000, 1_000_000


def path_of(name):
    (path,) = FIDELITY.glob(f"*/{name}.ftrace.xz")
    return path


@cache
def loaded(name):
    return pykern.load(path_of(name))


@cache
def inferred(name):
    return infer(loaded(name))


def steps(workload, name, kind):
    (spec,) = (it for it in workload.tasks if it.name == name)
    return [step for step in p.walk(spec.program) if isinstance(step, kind)]


def typical(workload, name, kind, field):
    return median(getattr(step, field) for step in steps(workload, name, kind))


def told(program):
    """The steps in short: times in whole ms, and no bursts under half of one. A loop for ever is a list."""
    words = []
    for step in program:
        match step:
            case p.Loop(body, count):
                words += told(body) if count else [told(body)]
            case p.EventLoop(handlers):
                words.append(tuple(map(told, handlers)))
            case p.Run(work, section):
                words += [f"{'run' if section is p.Section.USER else 'locked'} {round(work / MS)}"] * (
                    work > MS / 2
                )
            case p.Sleep(time) | p.SleepUntil(time) | p.Timer(time):
                words.append(f"{type(step).__name__} {round(time / MS)}")
            case p.Post(name) | p.Take(name) | p.Fork(name) | p.SpanBegin(name):
                words.append(f"{type(step).__name__} {name}")
            case _:
                words.append(type(step).__name__)
    return words


class Cpu:
    """Each method lets `ms` pass, and then logs its event. The idle task is ''."""

    def __init__(self, folder, prios=None):
        self.path, self.prios = folder / "trace.txt", prios or {}
        self.now, self.task, self.pids, self.lines = 0, "", {"": 0}, []

    def _named(self, task, prefix=""):
        pid = self.pids.setdefault(task, 100 + len(self.pids))
        return f"{prefix}comm={task or 'swapper'} {prefix}pid={pid} {prefix}prio={self.prios.get(task, 120)}"

    def log(self, ms, text, flags="d..2"):
        self.now += ms
        task = f"{self.task or '<idle>'}-{self.pids[self.task]}"
        self.lines.append(f"{task} [000] {flags} {1 + self.now / 1000:.6f}: {text}\n")
        return self

    def switch(self, ms, to, state="S"):
        state = state if self.task else "R"
        leaves, comes = self._named(self.task, "prev_"), self._named(to, "next_")
        self.log(ms, f"sched_switch: {leaves} prev_state={state} ==> {comes}")
        self.task = to
        return self

    def wake(self, ms, task, flags="d..2", event="sched_wakeup"):
        return self.log(ms, f"{event}: {self._named(task)} success=1 target_cpu=000", flags)

    def interrupt(self, ms, task):
        return self.wake(ms, task, "d.h2")

    def fork(self, ms, child):
        return self.wake(ms, child, event="sched_wakeup_new")

    def hand_over(self, ms, task, state="S"):
        return self.wake(ms, task).switch(0, task, state)

    def start(self, ms, task):
        """An interrupt wakes it, and it runs at once."""
        return self.interrupt(ms, task).switch(0, task, "R")

    def trace(self):
        self.path.write_text("".join(self.lines))
        return pykern.load(self.path)

    def programs(self):
        return {task.id: told(task.program) for task in infer(self.trace()).tasks}
