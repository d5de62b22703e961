"""Imports the model's busiest modules from the copy that the build has compiled with mypyc.

The sources are the truth. Once any of them has been edited, or with PYKERN_PLAIN=1, all of them run as
they are: the same results, several times slower.
"""

import os
import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

GROUP = "pykern._model"
LIBRARY = f"{GROUP}__mypyc"
RECEIPT = "pykern_receipt"  # in the library: the checksum of each source that went into it
_BY_PACKAGE = {
    "runqueue": "direct",
    "kernel": "core emulation event_loop interpreter jobs lifecycle sections task unroll",
    "kernel.hardware": "board hotplug idle placement",
    "kernel.irq": "devices hardirq softirq threaded",
    "kernel.locks": "sync waiters",
    "kernel.time": "agenda hrtimer",
    "kernel.sched": "base stop",
    "kernel.sched.bfs": "bfs",
    "kernel.sched.cfs": "balance domains fair imbalance load placement weights",
    "kernel.sched.cfs61": "fair queue",
    "kernel.sched.eevdf": "fair queue server",
    "kernel.sched.fair": "balance base classic cpu domains entity groups history imbalance pelt placement"
    " pull queue smp tasks timeline",
    "kernel.sched.groups": "fair",
    "kernel.sched.o1": "o1",
    "kernel.sched.rt": "rt",
    "kernel.sched.textbook": "priority ranking ready rules",
    "workload": "script",
    "workload.infer": "serving",
}
MODULES = [f"pykern.{package}.{name}" for package, names in _BY_PACKAGE.items() for name in names.split()]
_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))


def wanted() -> bool:
    return os.environ.get("PYKERN_PLAIN", "0") in ("", "0")


def source_of(module: str) -> str:
    path = os.path.join(_ROOT, *module.split("."))
    return os.path.join(path, "__init__.py") if os.path.isdir(path) else f"{path}.py"


def checksum(module: str) -> int:
    from zlib import crc32

    with open(source_of(module), "rb") as source:
        return crc32(source.read())


@cache
def why_plain() -> str | None:
    """None if the compiled copy is what runs."""
    if not wanted():
        return "PYKERN_PLAIN is set"
    try:
        checksums: dict[str, int] = _initialise(RECEIPT).CHECKSUMS
    except ImportError:
        return "it was not compiled when pykern was installed"
    for module, as_compiled in checksums.items():
        if not os.path.exists(source_of(module)) or checksum(module) != as_compiled:
            return f"{module} has changed since pykern was installed"
    return None


def _initialise(module: str) -> ModuleType:
    """The library has a capsule for each module, around the function that runs its body."""
    import ctypes

    name = "init_" + module.replace(".", "___")
    capsule = getattr(import_module(LIBRARY), name)
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, f"{LIBRARY}.{name}".encode())
    initialised: ModuleType = ctypes.PYFUNCTYPE(ctypes.py_object)(address)()
    return initialised


class Importer:
    """A finder and its loader. mypyc would put an extension beside each source, and so hide all edits."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MODULES or why_plain():
            return None
        return ModuleSpec(name, self, origin=source_of(name))  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _initialise(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def install() -> None:
    sys.meta_path.insert(0, Importer())
