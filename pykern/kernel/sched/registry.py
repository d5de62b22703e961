"""From a scheduler's name to the machine's classes, in order of precedence."""

import sys
from itertools import chain
from pathlib import Path
from types import ModuleType

from pykern.base.errors import PykernError, suggestion
from pykern.kernel.machine import SCHEDULERS, Config
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.bfs import BfsClass
from pykern.kernel.sched.custom import CheckedClass, describe_failure
from pykern.kernel.sched.deadline.deadline import DeadlineClass
from pykern.kernel.sched.fair import FairClass
from pykern.kernel.sched.rt import RtClass
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.sched.textbook.rules import TEXTBOOK
from pykern.workload.program import Policy, SetScheduling, outline
from pykern.workload.workload import Workload

ENTRY_POINTS = "pykern.schedulers"


def classes_for(config: Config, workload: Workload) -> list[SchedClass]:
    if isinstance(config.sched, str) and config.sched in TEXTBOOK:
        return [TEXTBOOK[config.sched]()]
    deadline = [DeadlineClass()] if _reserves(workload) or config.reclaim != "none" else []
    if config.sched == "bfs":
        return [*deadline, BfsClass()]
    stop = StopClass()
    last = FairClass(stop) if config.sched == "cfs" else CheckedClass(_user_class(config.sched))
    return [stop, *deadline, RtClass(stop), last]


def check_scheduler(sched: str | type[SchedClass]) -> None:
    """Refuse a bad scheduler before any work is spent."""
    if sched not in SCHEDULERS:
        _user_class(sched)


def _reserves(workload: Workload) -> bool:
    steps = chain.from_iterable(outline(spec.program) for spec in workload.tasks)
    changes = [step.scheduling for step in steps if isinstance(step, SetScheduling)]
    return any(it.policy == Policy.DEADLINE for it in [spec.scheduling for spec in workload.tasks] + changes)


def _user_class(sched: str | type[SchedClass]) -> type[SchedClass]:
    found = (
        sched if not isinstance(sched, str) else _from_file(sched) if ".py" in sched else _installed(sched)
    )
    if not (isinstance(found, type) and issubclass(found, SchedClass)):
        raise PykernError(f"scheduler {sched} is not a subclass of pykern.SchedClass")
    for method in ("enqueue", "dequeue", "pick_next"):
        if getattr(found, method) is getattr(SchedClass, method):
            raise PykernError(f"scheduler {found.__name__} must define {method}()")
    return found


def _from_file(sched: str) -> object:
    path, _, name = sched.rpartition(":")
    if not path.endswith(".py"):
        raise PykernError(f"scheduler '{sched}': name the class too, as in ./mine.py:Lottery")
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise PykernError(f"{path}: cannot read the scheduler: {error.strerror}") from None
    module = ModuleType(f"pykern_scheduler_{Path(path).stem}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise PykernError(f"{path}: cannot load the scheduler: {describe_failure(error, path)}") from error
    if not hasattr(module, name):
        classes = [
            key for key, value in vars(module).items() if getattr(value, "__module__", 0) == module.__name__
        ]
        raise PykernError(
            f"{path} has no class '{name}'{'; ' + suggestion(name, classes) if classes else ''}"
        )
    return getattr(module, name)


def _installed(name: str) -> object:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        known = [*SCHEDULERS, *sorted(installed.names), "FILE.py:CLASS"]
        raise PykernError(f"unknown scheduler '{name}': {suggestion(name, known)}")
    try:
        return installed[name].load()
    except Exception as error:
        raise PykernError(f"cannot load the scheduler '{name}': {describe_failure(error, None)}") from error
