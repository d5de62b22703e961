"""Everything that the model has promised to do later."""

from collections.abc import Callable
from typing import Any, TypeVar

from pykern.base.units import FOREVER
from pykern.runqueue.direct import Node, Tree
from pykern.runqueue.tree import NOTHING

_T = TypeVar("_T")


class _Entry:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.time = 0
        self.action: Any = None
        self.argument: Any = None


class Agenda:
    """By time, then order of entry. Nothing is cancelled: an action checks that it still applies."""

    def __init__(self, tree: Tree) -> None:
        self.next_time = FOREVER
        self._tree = tree
        self._entries: list[_Entry] = []  # by the items that the tree holds
        self._spare: list[_Entry] = []

    def at(self, time: int, action: Callable[[_T], object], argument: _T) -> None:
        if not self._spare:
            self._entries.append(_Entry(self._tree.new_node(len(self._entries))))
            self._spare.append(self._entries[-1])
        entry = self._spare.pop()
        entry.time, entry.action, entry.argument = min(time, FOREVER), action, argument
        self._tree.add(entry.node, entry.time, 0)
        self.next_time = min(self.next_time, time)

    def do_next(self) -> None:
        entry = self._entries[self._tree.first()]
        action, argument = entry.action, entry.argument
        self._remove(entry)
        action(argument)

    def withdraw(self, *actions: Callable[[Any], None]) -> list[tuple[Callable[[Any], None], Any]]:
        """Take out all that has one of these actions, as a suspend must. It costs a pass over the tree."""
        taken = [self._entries[item] for item in self._tree if self._entries[item].action in actions]
        for entry in taken:
            self._remove(entry)
        return [(entry.action, entry.argument) for entry in taken]

    def _remove(self, entry: _Entry) -> None:
        self._tree.remove(entry.node)
        self._spare.append(entry)
        first = self._tree.first()
        self.next_time = FOREVER if first == NOTHING else self._entries[first].time
