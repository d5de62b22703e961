"""An ordered tree for schedulers written in Python, which can find the least value up to a key.

Items are small integers, such as task ids. Keys and values fit 64 bits. Equal keys keep their order of
arrival, and among equal values the first in that order wins.
"""

from collections.abc import Iterator
from itertools import count, takewhile
from typing import Any, Protocol

from pykern._native import ffi, lib

NOTHING = -1


class Tree(Protocol):
    def add(self, item: int, key: int, value: int = 0) -> None: ...

    def remove(self, item: int) -> None: ...

    def first(self) -> int:
        """The item with the least key, or NOTHING."""

    def least_value_up_to(self, key: int, /) -> int:
        """Of the items whose key is at most this, the one with the least value, or NOTHING."""

    def __iter__(self) -> Iterator[int]:
        """In order of key."""


class NativeTree:
    """The red-black tree in C."""

    __slots__ = ("_nodes", "_tree")

    def __init__(self) -> None:
        self._tree = ffi.new("struct rb_tree *")
        self._nodes: dict[int, tuple[Any, Any]] = {}  # kept after removal, as an item mostly comes back

    def add(self, item: int, key: int, value: int = 0) -> None:
        if item not in self._nodes:
            node = ffi.new("struct valued_node *", {"item": item})
            self._nodes[item] = node, ffi.addressof(node, "node")
        lib.valued_insert(self._tree, self._nodes[item][0], key, value)

    def remove(self, item: int) -> None:
        lib.rb_erase(self._tree, self._nodes[item][1])

    def first(self) -> int:
        item: int = lib.valued_first(self._tree)
        return item

    def least_value_up_to(self, key: int) -> int:
        item: int = lib.valued_least_up_to(self._tree, key)
        return item

    def __iter__(self) -> Iterator[int]:
        node = self._tree.leftmost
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

    def add(self, item: int, key: int, value: int = 0) -> None:
        self._entries[item] = key, next(self._arrivals), value, item
        self._order.add(self._entries[item])

    def remove(self, item: int) -> None:
        self._order.remove(self._entries.pop(item))

    def first(self) -> int:
        return next(iter(self), NOTHING)

    def least_value_up_to(self, key: int) -> int:
        within = takewhile(lambda entry: entry[0] <= key, self._order)
        least = min(within, key=lambda entry: entry[2], default=None)
        return least[3] if least else NOTHING

    def __iter__(self) -> Iterator[int]:
        return (item for *_, item in self._order)
