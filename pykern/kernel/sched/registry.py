"""The schedulers that --sched can name."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module

from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import PREEMPT_POINT, TIMER_SLACK, Tunable
from pykern.workload.workload import TaskSpec

# Folders in kernel/sched/. Each lists what it offers in SCHEDULERS.
FOLDERS = (
    "cfs",
    "bfs",
    "textbook",
)


@cache
def schedulers() -> dict[str, Scheduler]:
    folders = (import_module(f"pykern.kernel.sched.{folder}") for folder in FOLDERS)
    return {scheduler.name: scheduler for folder in folders for scheduler in folder.SCHEDULERS}


def scheduler_named(sched: str | type) -> Scheduler:
    """Any other name, or a class, is taken for a user's scheduler, which is not loaded yet."""
    if isinstance(sched, str) and sched in schedulers():
        return schedulers()[sched]
    from pykern.kernel.sched.custom import USERS_OWN

    return USERS_OWN


def check_scheduler(sched: str | type) -> None:
    """Refuse a bad scheduler before any work is spent."""
    if sched not in schedulers():
        from pykern.kernel.sched.custom.loading import user_class

        user_class(sched, schedulers())


def task_keys() -> dict[str, Callable[[TaskSpec, str], TaskSpec]]:
    """The keys that schedulers add to --set."""
    return {key: change for it in schedulers().values() for key, change in it.task_keys.items()}


def tunables_of(scheduler: Scheduler) -> list[Tunable]:
    sharers = [it for it in schedulers().values() if it.shares_tunables and scheduler.shares_tunables]
    slack = replace(TIMER_SLACK, default=0) if scheduler.ideal else TIMER_SLACK
    return [
        *(tunable for it in sharers for tunable in it.tunables),
        slack,
        PREEMPT_POINT,
        *scheduler.tunables,
    ]


def who_has(tunable: str) -> list[str]:
    return [name for name, it in schedulers().items() if any(own.name == tunable for own in it.tunables)]
