"""Finding a user's scheduler: in a file, or by an installed package's entry point."""

import sys
from pathlib import Path
from types import ModuleType

from pykern.base.errors import PykernError, suggestion
from pykern.kernel.sched.custom.checked import describe_failure
from pykern.kernel.sched.custom.interface import SchedClass
from pykern.kernel.sched.registry import schedulers

ENTRY_POINTS = "pykern.schedulers"


def user_class(sched: str | type) -> type[SchedClass]:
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
        known = [*schedulers(), *sorted(installed.names), "FILE.py:CLASS"]
        raise PykernError(f"unknown scheduler '{name}': {suggestion(name, known)}")
    try:
        return installed[name].load()
    except Exception as error:
        raise PykernError(f"cannot load the scheduler '{name}': {describe_failure(error, None)}") from error
