"""What a class of normal tasks asks of whatever spreads them over several CPUs."""

from pykern.kernel.task import Task


class Smp:
    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        raise NotImplementedError

    def tasks_arrived(self, cpu: int) -> None:
        """The CPU has more of the class's tasks than it had, or they have lost it to a higher class."""
        raise NotImplementedError

    def newidle_balance(self, cpu: int) -> bool:
        """The CPU is about to idle. True if it has found a task instead."""
        raise NotImplementedError
