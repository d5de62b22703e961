"""An ordered tree for schedulers written in Python, which can find the least value up to a key.

A node stands for an item, a small integer such as a task's id. It may go from one tree to another. Keys
and values fit 64 bits. Equal keys keep their order of arrival, and among equal values the first in that
order wins.
"""

from collections.abc import Iterator
from itertools import count, takewhile
from typing import Any, Final, Protocol, TypeAlias

from pykern._native import ffi, lib

NOTHING: Final = -1
Node: TypeAlias = Any


class Tree(Protocol):
    def new_node(self, item: int) -> Node: ...

    def add(self, node: Node, key: int, value: int) -> None: ...

    def remove(self, node: Node) -> None: ...

    def first(self) -> int:
        """The item with the least key, or NOTHING."""

    def least_value_up_to(self, key: int, /) -> int:
        """Of the items whose key is at most this, the one with the least value, or NOTHING."""

    def __iter__(self) -> Iterator[int]:
        """In order of key."""


class NativeTree:
    """The red-black tree in C. Whoever made a node must keep it for as long as it is in the tree."""

    __slots__ = ("root",)

    def __init__(self) -> None:
        self.root = ffi.new("struct rb_tree *")

    def new_node(self, item: int) -> Node:
        node = ffi.new("struct valued_node *")
        node.item = item
        return node

    def add(self, node: Node, key: int, value: int) -> None:
        lib.valued_insert(self.root, node, key, value)

    def remove(self, node: Node) -> None:
        lib.valued_erase(self.root, node)

    def first(self) -> int:
        item: int = lib.valued_first(self.root)
        return item

    def least_value_up_to(self, key: int) -> int:
        item: int = lib.valued_least_up_to(self.root, key)
        return item

    def __iter__(self) -> Iterator[int]:
        node = self.root.leftmost
        while node:
            yield ffi.cast("struct valued_node *", node).item
            node = lib.rb_next(node)


class PureTree:
    """The same on sortedcontainers, which has no augmented values and so has to scan."""

    def __init__(self) -> None:
        from sortedcontainers import SortedList

        self._order: SortedList[tuple[int, int, int, int]] = SortedList()
        self._entries: dict[int, tuple[int, int, int, int]] = {}
        self._arrivals = count()

    def new_node(self, item: int) -> Node:
        return item

    def add(self, node: Node, key: int, value: int) -> None:
        self._entries[node] = key, next(self._arrivals), value, node
        self._order.add(self._entries[node])

    def remove(self, node: Node) -> None:
        self._order.remove(self._entries.pop(node))

    def first(self) -> int:
        return self._order[0][3] if self._entries else NOTHING

    def least_value_up_to(self, key: int) -> int:
        within = takewhile(lambda entry: entry[0] <= key, self._order)
        least = min(within, key=lambda entry: entry[2], default=None)
        return least[3] if least else NOTHING

    def __iter__(self) -> Iterator[int]:
        return (item for *_, item in self._order)
