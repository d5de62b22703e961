"""The options that say how an input is read, and what is changed in it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import click

from pykern.cli.options import Command


class _Option(NamedTuple):
    keyword: str  # of the API's verbs: a field of InputOptions
    flag: str
    metavar: str
    changes_tasks: bool  # it is then repeatable, and only for commands that make a workload
    help: str


_OPTIONS = (
    _Option("from_", "--from", "TIME", False, "Leave out the trace before this time from its start."),
    _Option("to", "--to", "TIME", False, "Leave out the trace after this time from its start."),
    _Option(
        "set",
        "--set",
        "GLOB:KEY=VALUE,...",
        True,
        "Change the tasks whose name or pid matches: policy, nice, priority, cpus and more. Repeatable.",
    ),
    _Option(
        "cgroup",
        "--cgroup",
        "PATH:FILE=VALUE,...",
        True,
        "Change a cgroup, such as '/apps:cpu.weight=5,cpu.max=30000 100000'. Repeatable.",
    ),
)


def input_options(changes: bool = True) -> Callable[[Command], Command]:
    """Give a command these flags, and one argument, `given`: those that were used, as the API's keywords."""
    offered = [option for option in _OPTIONS if changes or not option.changes_tasks]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gather(**values: Any) -> Any:
            given = {option.keyword: values.pop(option.keyword) for option in offered}
            return command(given={name: it for name, it in given.items() if it not in (None, ())}, **values)

        for it in reversed(offered):
            click.option(it.flag, it.keyword, metavar=it.metavar, multiple=it.changes_tasks, help=it.help)(
                gather
            )
        return gather

    return decorate
