"""Choosing tasks by name or pid."""

import difflib
from collections.abc import Sequence
from fnmatch import fnmatchcase

from pykern.base.errors import PykernError
from pykern.trace.trace import TaskInfo

_NAMES_SHOWN = 8


def select_tasks(tasks: Sequence[TaskInfo], pattern: str | int) -> list[int]:
    """The indexes of the tasks whose name or pid is `pattern`, or matches it as a glob."""
    glob = str(pattern)
    chosen = [
        index
        for index, task in enumerate(tasks)
        if task.name == glob or fnmatchcase(task.name, glob) or fnmatchcase(str(task.pid), glob)
    ]
    if not chosen:
        raise PykernError(f"no task matches '{glob}'; {_hint(glob, sorted({task.name for task in tasks}))}")
    return chosen


def _hint(glob: str, names: list[str]) -> str:
    if glob and any(name.startswith(glob) for name in names):
        return f"did you mean '{glob}*'?"
    if nearest := difflib.get_close_matches(glob, names, n=1):
        return f"did you mean '{nearest[0]}'?"
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"there are {', '.join(names[:_NAMES_SHOWN]) or 'none'}{more}"
