"""A machine to time operations on."""

from collections.abc import Callable

from pykern.kernel.core import Kernel
from pykern.kernel.machine import Machine
from pykern.kernel.task import Task
from pykern.workload.program import Scheduling
from pykern.workload.workload import TaskSpec, Workload

OPERATIONS = ("enqueue", "dequeue", "pick_next", "tick", "wake_and_switch")  # as in stopwatch.h


def loaded_machine(sched: str, scheduling: Scheduling, tasks: int, vary: Callable[[Task], None]) -> Kernel:
    """One CPU, with one of these tasks running. `vary` sees each before it is queued."""
    spec = TaskSpec("task", "task", (), scheduling)
    workload = Workload((spec,))
    config = Machine(sched=sched).resolve(workload)
    kernel = Kernel(workload, config, config.scheduler.classes(config, workload), False, False)
    for _ in range(tasks):
        task = kernel.create_task(spec, iter(()), 0)
        vary(task)
        kernel.try_to_wake_up(task, 0)
    kernel.schedule(0)
    return kernel
