"""The run queues as the model sees them.

Run as plain Python, that is the queues themselves. The compiled model gets another text for this module,
from csrc/compiled/border.py: views with the same names, which reach the C without going through cffi.
"""

from typing import Any

from pykern.runqueue.protocol import Entity, Queues, RunQueue, Shared
from pykern.runqueue.tree import Node, Tree

__all__ = [
    "Entity",
    "Node",
    "Queues",
    "RunQueue",
    "Shared",
    "Tree",
    "behind",
    "int_at",
    "view_of_queues",
    "view_of_tree",
]


def view_of_queues(queues: Queues) -> Queues:
    return queues


def view_of_tree(tree: Tree) -> Tree:
    return tree


def int_at(column: memoryview, index: int) -> int:
    return column[index]


def behind(view: Entity | Queues) -> Any:
    """What a Queue or its accelerator must be given."""
    return view
