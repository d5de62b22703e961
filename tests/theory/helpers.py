"""Task sets as users write them. Times are in ms."""

from dataclasses import replace
from random import Random

from pykern.base.units import MS
from pykern.kernel import emulate
from pykern.kernel.machine import Machine
from pykern.theory.model import describe
from pykern.trace.trace import Outcome
from pykern.workload.tasksets.table import read_table
from tests.kernel.helpers import Result, ms


def table(heading, *rows):
    """Tasks are called A, B, C and so on."""
    lines = (
        ",".join([chr(ord("A") + n), *("" if it is None else str(it) for it in row)])
        for n, row in enumerate(rows)
    )
    return read_table("\n".join([f"name,{heading}", *lines]), "set.csv")


def periodic(*rows):
    """(C, T) or (C, T, D)."""
    return table("wcet,period,deadline", *rows)


def jobs(*rows, more=""):
    """(r, C, d), and a cell for each of the columns in `more`."""
    return table(f"arrivals,wcet,deadline{more}", *((r, c, d - r, *rest) for r, c, d, *rest in rows))


def models(workload):
    return [describe(spec) for spec in workload.tasks]


def play(workload, sched, duration=None, *beside, explain=False, **machine):
    """With no overheads, and with the tasks `beside` as well."""
    workload = replace(workload, tasks=workload.tasks + beside, duration=duration and ms(duration))
    config = Machine(sched=sched, **{"costs": {"all": 0}} | machine).resolve(workload)
    return Played(emulate(workload, config, explain=explain))


class Played(Result):
    def ends(self):
        """When each task's first job ends."""
        return [next(iter(self.finishes(name)), None) for name in self.names]

    def misses(self):
        """Of the jobs that were not dropped."""
        jobs = self.trace.jobs[self.trace.jobs["outcome"] != Outcome.DROPPED]
        return int((jobs["finish"] + (jobs["outcome"] == Outcome.UNFINISHED) > jobs["deadline"]).sum())

    def dropped(self, name):
        """By their releases."""
        jobs = self.jobs(name)
        return sorted((jobs["release"][jobs["outcome"] == Outcome.DROPPED] / MS).tolist())

    def releases(self, name):
        return sorted((self.jobs(name)["release"] / MS).tolist())

    def works(self, name):
        """What each finished job took."""
        ends = self.finishes(name)
        done = [sum(max(0, min(stop, end) - start) for start, stop in self.spans(name)) for end in ends]
        return [round(after - before, 6) for before, after in zip([0, *done], done, strict=False)]

    def order(self, length):
        """Who runs in each ms: 'AB', or '-' for nobody."""
        return [
            "".join(name for name in self.names if any(a <= at + 0.5 < b for a, b in self.spans(name))) or "-"
            for at in range(length)
        ]

    def figure(self, name, task=None):
        (amount,) = (it for it in self.trace.extras.figures if it.name == name)
        if task:
            return amount.by_task[self.names.index(task)]
        return amount.pool(amount.by_task.values()) if amount.value is None else amount.value

    def series(self, plot, name, unit=MS):
        (series,) = (it for it in self.trace.extras.series if (it.plot, it.name) == (plot, name))
        return [value / unit for value in series.values]


def random_set(random: Random, load, periods=(4, 5, 6, 8, 10, 12, 15, 20, 24, 30), count=None, steps=20):
    """(C, T) of about that utilisation. C is in 1/steps of a ms, and the hyperperiod is 120 at most."""
    chosen = [random.choice(periods) for _ in range(count or random.randint(2, 5))]
    weights = [random.random() + 0.1 for _ in chosen]
    return [
        (min(max(int(steps * period * load * weight / sum(weights)), 1) / steps, period), period)
        for weight, period in zip(weights, chosen, strict=True)
    ]
