"""The platform's keys in a file. Whoever reads a workload imports this; the rest only if it uses them."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

INTERRUPT_EVENTS = (
    "complete",
    "complete_all",
    "atomic_alloc",
    "wake_lock",
    "wake_unlock",
    "screen",
    "expect",
)
EVENTS = (
    "disk_read", "disk_write", "read", "write", "fsync", "iorun",
    "touch", "touch_file", "free", "mem",
    "spin", "spin_read", "spin_write", "seq_read", "seq_write", "rcu_read", "rcu_sync", "rcu_call",
    "completion_wait", "launch", "java", "new", "alarm", "answer",
    *INTERRUPT_EVENTS,
)  # fmt: skip


def later(module: str, function: str, *first: str) -> Callable[..., Any]:
    """A function of this package that is imported when it is called."""
    found = cache(lambda: getattr(import_module(f"{__package__}.{module}"), function))
    return lambda *rest: found()(*first, *rest)


parse_ioprio = later("values", "parse_ioprio")
parse_android_priority = later("values", "parse_android_priority")
