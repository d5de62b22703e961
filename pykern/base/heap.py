"""Giving freed memory back to the system, and not looking for garbage where there is none."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

WORTH_TRIMMING = 500_000  # events: with fewer, faulting the pages in again costs more than they weigh
OBJECTS_BETWEEN_PASSES = 100_000


@contextmanager
def few_collections() -> Iterator[None]:
    """Nearly all that a run makes lives to its end, so the collector's frequent passes would find nothing."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < OBJECTS_BETWEEN_PASSES:
        yield
        return
    gc.set_threshold(OBJECTS_BETWEEN_PASSES)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def trim_heap(events: int) -> None:
    """After work on this many events. glibc keeps freed arrays of up to 32 MB, which add up to a gigabyte."""
    if events >= WORTH_TRIMMING and (malloc_trim := _malloc_trim()):
        malloc_trim(0)


@cache
def _malloc_trim() -> Any:
    import ctypes

    return getattr(ctypes.CDLL(None), "malloc_trim", None)
