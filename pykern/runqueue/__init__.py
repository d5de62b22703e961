"""The run queues behind one protocol: `native` in C, and `pure`, its twin in Python."""

from typing import TYPE_CHECKING, Any, TypeVar, cast

from pykern.runqueue.native import Accelerator, NativeQueues
from pykern.runqueue.protocol import Queues, Settings
from pykern.runqueue.queue import Queue
from pykern.runqueue.tree import NativeTree, PureTree, Tree

if TYPE_CHECKING:
    from pykern.runqueue.pure.queues import PureQueues

_Q = TypeVar("_Q", bound=Queue[Any])


def make_queues(backend: str, settings: Settings, now: int) -> Queues:
    if backend == "python":
        from pykern.runqueue.pure.queues import PureQueues

        return PureQueues(settings, now)
    return NativeQueues(settings, now)


def make_tree(backend: str) -> Tree:
    return PureTree() if backend == "python" else NativeTree()


def install(queues: Queues, text: type[_Q], band: int, settings: Any) -> _Q:
    """Have the run queues drive a scheduler's text, or its accelerator, whose fields have the same names."""
    if isinstance(queues, NativeQueues):
        return cast(_Q, Accelerator(queues, text.accelerator, band, settings))
    pure = cast("PureQueues", queues)
    queue = text(pure, band, settings)
    pure.install(queue)
    return queue
