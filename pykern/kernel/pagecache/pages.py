"""Which pages of which files are in memory, and the two lists that decide which go first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pykern.kernel.platform.ranges import RangeMap
from pykern.kernel.platform.waiting import Event


class Page(NamedTuple):
    """The state of a range of pages. Each page has a serial number on its list: its index plus `shift`."""

    shift: int = 0
    active: bool = False
    used: bool = False  # once, since it joined its list
    reading: Event | None = None
    dirty: bool = False
    writing: int = 0  # requests under way
    locks: int = 0

    @property
    def pinned(self) -> bool:
        return bool(self.reading or self.dirty or self.writing or self.locks)


@dataclass(eq=False)
class Mapping:
    """One file's pages: the kernel's address_space."""

    pages: RangeMap[Page] = field(default_factory=RangeMap)


_List = RangeMap[tuple[Mapping, int]]  # from serial numbers to their file and its shift


class Pages:
    def __init__(self) -> None:
        self.inactive = self.locked = 0
        self._active: _List = RangeMap()
        self._clean: _List = RangeMap()  # the inactive pages that may go
        self._serial = 0

    @property
    def active(self) -> int:
        return self._active.size

    def add(self, file: Mapping, start: int, end: int, state: Page) -> None:
        """Pages that were not in memory join the young end of a list."""
        self._put(file, start, end, state._replace(shift=self._serial - start))
        self._serial += end - start

    def change(self, file: Mapping, start: int, end: int, old: Page, new: Page) -> None:
        """A page that changes lists is the youngest of its new one."""
        self._unlist(start, end, old)
        (self._put if new.active == old.active else self.add)(file, start, end, new)

    def use(self, file: Mapping, start: int, end: int, state: Page) -> None:
        """It takes a second use to become active, so a scan of a large file leaves the active list alone."""
        if not state.active:
            self.change(file, start, end, state, state._replace(active=state.used, used=not state.used))

    def evictable(self) -> int:
        self._demote()
        return self._clean.size

    def evict(self, wanted: int) -> int:
        """The oldest clean inactive pages. Returns how many."""
        evicted = 0
        while evicted < wanted and self.evictable():
            file, start, end, state = _oldest(self._clean, wanted - evicted)
            self._unlist(start, end, state)
            file.pages.clear(start, end)
            evicted += end - start
        return evicted

    def _demote(self) -> None:
        while self.active > self.inactive:
            file, start, end, state = _oldest(self._active, (self.active - self.inactive + 1) // 2)
            self.change(file, start, end, state, state._replace(active=False, used=False))

    def _put(self, file: Mapping, start: int, end: int, state: Page) -> None:
        file.pages.put(start, end, state)
        self._count(state, end - start)
        if (pages := self._list_of(state)) is not None:
            pages.put(start + state.shift, end + state.shift, (file, state.shift))

    def _unlist(self, start: int, end: int, state: Page) -> None:
        self._count(state, start - end)
        if (pages := self._list_of(state)) is not None:
            pages.clear(start + state.shift, end + state.shift)

    def _count(self, state: Page, pages: int) -> None:
        if state.locks:
            self.locked += pages
        elif not state.active:
            self.inactive += pages

    def _list_of(self, state: Page) -> _List | None:
        if state.active:
            return None if state.locks else self._active
        return None if state.pinned else self._clean


def cached(file: Mapping, start: int, end: int) -> Iterator[tuple[int, int, Page]]:
    return ((low, high, state) for low, high, state in file.pages.pieces(start, end) if state)


def _oldest(pages: _List, most: int) -> tuple[Mapping, int, int, Page]:
    first, last, (file, shift) = pages.first()
    start = first - shift
    end, state = file.pages.piece(start, min(last - shift, start + most))
    assert state
    return file, start, end, state
