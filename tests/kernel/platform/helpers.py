"""Workloads as a file spells them, run with no overheads but those that a test asks for."""

import json

from pykern.base.units import MS
from pykern.kernel.core import Kernel
from pykern.kernel.emulation import Emulation, emulate
from pykern.kernel.machine import Machine
from pykern.trace.events import Kind
from pykern.workload.read import read_workload
from tests.kernel.helpers import Result

NO_OVERHEADS = {"irq_time": 0, "softirq_time": 0, "submit_time": 0, "copy_rate": "1000TB/s", "exit_time": 0}
IDEAL = {"costs": {"all": 0}, "sysctl": {"timer_slack_ns": 0}}


def once(*events, **keys):
    """A task that does these events, each a dict of one, and exits."""
    numbered = {f"{key}{n}": value for n, event in enumerate(events) for key, value in event.items()}
    return {"loop": 1, **keys, **numbered}


def workload(tasks, seconds=None, interrupts=None, **platform):
    file = {"global": {"duration": seconds or -1}, "platform": NO_OVERHEADS | platform, "tasks": tasks}
    return read_workload(json.dumps(file | ({"interrupts": interrupts} if interrupts else {})), "test")


def play(tasks, seconds=None, interrupts=None, machine=None, **platform):
    whole = workload(tasks, seconds, interrupts, **platform)
    return Outcome(emulate(whole, Machine(**IDEAL | (machine or {})).resolve(whole), explain=True))


def open_up(whole, **machine):
    """An emulation that has yet to run, for a test that looks inside."""
    config = Machine(**IDEAL | machine).resolve(whole)
    return Emulation(Kernel(whole, config, config.scheduler.classes(config, whole), False, False), None)


class Outcome(Result):
    """Times are in ms."""

    def end(self, name):
        (time,) = self.times(Kind.EXIT, name)
        return round(time, 3)

    def figure(self, name, task=None):
        (found,) = [it for it in self.trace.extras.figures if it.name == name]
        if task is not None:
            return found.by_task.get(self.names.index(task), 0)
        return (
            found.value
            if hasattr(found, "value")
            else [ns / MS for it in found.by_task.values() for ns in it]
        )

    def table(self, name):
        (found,) = [it for it in self.trace.extras.tables if it.name == name]
        return [dict(zip(found.columns, row, strict=True)) for row in found.rows]

    def lane(self, name="sda"):
        """(start, end, what, task) of each stretch."""
        (found,) = [it for it in self.trace.extras.lanes if it.name == name]
        return [
            (round(start / MS, 3), round(end / MS, 3), what, self.names[task] if task >= 0 else None)
            for start, end, what, task in found.stretches
        ]

    def stalls(self, name, cause=None):
        own = (it for it in self.trace.extras.stalls if it.task == self.names.index(name))
        return [(round(it.start / MS, 3), round(it.end / MS, 3)) for it in own if cause in (None, it.cause)]
