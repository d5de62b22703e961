"""The timer wheel since Linux 4.8. Most timeouts are cancelled, so it never cascades: far ones fire late."""

from typing import Final

SLOTS: Final = 64  # in each level
LEVEL_BITS: Final = 3  # each level's slots are 8 times as wide as the last's
LEVELS: Final = 9


def bucket_expiry(now: int, timeout: int) -> int:
    """The jiffy at which a timer fires: the end of its slot, in the finest level that reaches so far."""
    level = next((n for n in range(LEVELS) if timeout < (SLOTS - 1) << n * LEVEL_BITS), LEVELS - 1)
    shift = level * LEVEL_BITS
    return ((now + timeout >> shift) + 1) << shift
