"""Giving freed memory back to the system."""

from functools import cache
from typing import Any

WORTH_TRIMMING = 500_000  # events: with fewer, faulting the pages in again costs more than they weigh


def trim_heap(events: int) -> None:
    """After work on this many events. glibc keeps freed arrays of up to 32 MB, which add up to a gigabyte."""
    if events >= WORTH_TRIMMING and (malloc_trim := _malloc_trim()):
        malloc_trim(0)


@cache
def _malloc_trim() -> Any:
    import ctypes

    return getattr(ctypes.CDLL(None), "malloc_trim", None)
