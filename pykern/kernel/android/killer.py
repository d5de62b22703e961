"""The low-memory killer: it kills what the user will miss least, before reclaim has to fight for pages."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

_T = TypeVar("_T")
FIRST_CACHED_RANK, LAST_CACHED_RANK = 9, 15


def lowest_doomed_rank(limits: Sequence[tuple[int, int]], free: int, cached: int) -> int | None:
    """The page cache counts as memory to spare, so both it and free memory must be under a limit."""
    return next((rank for limit, rank in limits if max(free, cached) < limit), None)


def choose_victim(candidates: Iterable[tuple[int, int, _T]], lowest_rank: int) -> _T | None:
    """Of (rank, size, process): the highest rank, and the largest among equals."""
    doomed = [it for it in candidates if it[0] >= lowest_rank]
    return max(doomed, key=lambda it: it[:2])[2] if doomed else None


def cached_rank(more_recent: int) -> int:
    return min(FIRST_CACHED_RANK + more_recent, LAST_CACHED_RANK)
