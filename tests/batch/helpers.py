from pykern.workload.read import read_workload

TWO_TASKS = read_workload("name,wcet,period\nfast,2,5\nslow,4,7", "two.csv")

_SCHEDULER = """
import os, signal
from collections import deque
from pathlib import Path

import pykern

class Queue(pykern.SchedClass):
    def __init__(self):
        super().__init__()
        self.waiting = deque()
        {start}

    def enqueue(self, task):
        self.waiting.append(task)

    def dequeue(self, task):
        self.waiting.remove(task)

    def pick_next(self, cpu):
        return self.waiting[0] if self.waiting else None
"""


def scheduler(folder, start="pass"):
    """The --sched value of a first-come scheduler that runs this statement as each emulation starts."""
    path = folder / "queue_sched.py"
    path.write_text(_SCHEDULER.format(start=start))
    return f"{path}:Queue"


def die_once(folder):
    """A statement that kills the first process to run it."""
    mark = f"Path({str(folder / 'died')!r})"
    return f"{mark}.exists() or ({mark}.touch(), os.kill(os.getpid(), signal.SIGKILL))"


def csv_of(sweep, folder):
    sweep.write_csv(folder / "out.csv")
    return (folder / "out.csv").read_bytes()
