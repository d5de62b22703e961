"""The schedulers that --sched can name."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module

from pykern.base.errors import PykernError
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import PREEMPT_POINT, TIMER_SLACK, Tunables
from pykern.theory.pieces import split_scheduler
from pykern.workload.workload import TaskGroup, TaskSpec, Workload

# Folders in kernel/sched/. Each lists what it offers in SCHEDULERS.
FOLDERS = (
    "cfs",
    "bfs",
    "cfs61",
    "eevdf",
    "o1",
    "textbook",
)


@cache
def schedulers() -> dict[str, Scheduler]:
    folders = (import_module(f"pykern.kernel.sched.{folder}") for folder in FOLDERS)
    return {scheduler.name: scheduler for folder in folders for scheduler in folder.SCHEDULERS}


def scheduler_named(sched: str | type) -> Scheduler:
    """Any other name, or a class, is taken for a user's scheduler, which is not loaded yet."""
    if built_in := schedulers().get(split_scheduler(sched)[0] if isinstance(sched, str) else ""):
        return built_in
    from pykern.kernel.sched.custom import USERS_OWN

    return USERS_OWN


def check_scheduler(sched: str | type) -> None:
    """Refuse a bad scheduler before any work is spent."""
    sched = split_scheduler(sched)[0] if isinstance(sched, str) else sched
    if sched not in schedulers():
        from pykern.kernel.sched.custom.loading import user_class

        user_class(sched)


def task_keys() -> dict[str, Callable[[TaskSpec, str], TaskSpec]]:
    """The keys that schedulers add to --set."""
    return {key: change for it in schedulers().values() for key, change in it.task_keys.items()}


def unheeded(scheduler: Scheduler, workload: Workload) -> Iterator[str]:
    """Warnings of what the workload asks for, and this scheduler knows nothing of."""
    name, others = scheduler.name or "your scheduler", schedulers().values()
    if not scheduler.has_slices and any(task.scheduling.slice for task in workload.tasks):
        owners = ", ".join(it.name for it in others if it.has_slices)
        yield f"{name} ignores the slice that a task asks for; these heed it: {owners}"
    if not scheduler.has_cgroups and any(group != TaskGroup() for group in workload.taskgroups.values()):
        owners = ", ".join(it.name for it in others if it.has_cgroups)
        yield f"{name} ignores cpu.weight and cpu.max; these heed them: {owners}"


def default_tunables(scheduler: Scheduler, cpus: int) -> Tunables:
    sharers = [it for it in schedulers().values() if it.shares_tunables and scheduler.shares_tunables]
    shared = [tunable for it in sharers for tunable in it.tunables]
    slack = replace(TIMER_SLACK, default=0) if scheduler.ideal else TIMER_SLACK
    return Tunables([*shared, slack, PREEMPT_POINT, *scheduler.tunables], cpus)


def tunables_for(
    scheduler: Scheduler, cpus: int, asked: Mapping[str, int | str], recorded: Mapping[str, str]
) -> Tunables:
    """The defaults, then what was recorded and is modelled, then what the user asks for."""

    def elsewhere(name: str) -> str | None:
        owners = [it.name for it in schedulers().values() if any(own.is_called(name) for own in it.tunables)]
        lacking = scheduler.name or "your scheduler"
        return f"{lacking} has no {name}; these have it: {', '.join(owners)}" if owners else None

    tunables = default_tunables(scheduler, cpus)
    for name, value in recorded.items():
        with suppress(PykernError):
            tunables.change(name, value)
    tunables.change_all(asked, elsewhere)
    return tunables
