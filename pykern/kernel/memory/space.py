"""A process's anonymous memory, in ranges of pages, and what a fork shares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum

from pykern.kernel.platform.ranges import RangeMap


class Own(Enum):
    PRIVATE = "private"
    LOCKED = "locked"


class Shared:
    """Pages that a fork left to several processes: for each page, how many still map it."""

    __slots__ = ("users",)

    def __init__(self) -> None:
        self.users = RangeMap[int]()

    def change(self, start: int, end: int, by: int) -> int:
        """Returns how many pages nobody maps any more."""
        freed = 0
        for low, high, users in self.users.pieces(start, end):
            if left := (users or 0) + by:
                self.users.put(low, high, left)
            else:
                self.users.clear(low, high)
                freed += high - low
        return freed


class Fault(Enum):
    """What a touch of a page needs."""

    NONE = "none"
    FIRST = "first"  # a new page
    COPY = "copy"  # a new page, with the contents of the shared one
    REUSE = "reuse"  # the others have gone, so it only becomes writable again


Region = RangeMap[Own | Shared]


class AddressSpace:
    def __init__(self) -> None:
        self.regions: defaultdict[str, Region] = defaultdict(RangeMap)
        self.resident = 0  # pages, shared ones too

    def fault(self, name: str, start: int, end: int, write: bool) -> tuple[int, Fault]:
        """What the first of these pages needs, and up to where the next ones need the same."""
        end, backing = self.regions[name].piece(start, end)
        if backing is None:
            return end, Fault.FIRST
        if not write or isinstance(backing, Own):
            return end, Fault.NONE
        end, users = backing.users.piece(start, end)
        return end, Fault.REUSE if users == 1 else Fault.COPY

    def make_own(self, name: str, start: int, end: int, kind: Own = Own.PRIVATE) -> None:
        region = self.regions[name]
        for low, high, backing in region.pieces(start, end):
            if isinstance(backing, Shared):
                backing.change(low, high, -1)
            elif backing is None:
                self.resident += high - low
        region.put(start, end, kind)

    def fork(self) -> AddressSpace:
        """Locked pages stay the parent's alone, so that it never faults on them."""
        child = AddressSpace()
        for name, region in self.regions.items():
            fresh = Shared()
            for start, end, backing in list(region):
                if backing is Own.LOCKED:
                    continue
                if isinstance(backing, Own):
                    region.put(start, end, backing := fresh)
                    fresh.change(start, end, +1)
                backing.change(start, end, +1)
                child.regions[name].put(start, end, backing)
                child.resident += end - start
        return child

    def unmap(self, name: str) -> int:
        """Returns how many pages that frees."""
        region = self.regions.pop(name, None) or RangeMap()
        self.resident -= region.size
        return sum(
            backing.change(start, end, -1) if isinstance(backing, Shared) else end - start
            for start, end, backing in region
        )

    def backings(self) -> Iterator[tuple[int, int, Own | Shared]]:
        return (piece for region in self.regions.values() for piece in region)
