"""Nice levels as weights, and time as virtual time."""

from typing import Final

from pykern.workload.program import Policy, Scheduling

NICE_0_WEIGHT: Final = 1024
IDLE_WEIGHT: Final = 3
# By nice + 20. Each is about 1.25 times the next, so that a level is worth a tenth of a shared CPU.
# fmt: off
WEIGHTS: Final[tuple[int, ...]] = (
    88761, 71755, 56483, 46273, 36291, 29154, 23254, 18705, 14949, 11916, 9548, 7620, 6100, 4904,
    3906, 3121, 2501, 1991, 1586, 1277, 1024, 820, 655, 526, 423, 335, 272, 215, 172, 137, 110, 87,
    70, 56, 45, 36, 29, 23, 18, 15,
)
# fmt: on


def weight_of(scheduling: Scheduling) -> int:
    return IDLE_WEIGHT if scheduling.policy == Policy.IDLE else WEIGHTS[scheduling.nice + 20]


def inverse_of(weight: int) -> int:
    """The kernel multiplies by this, as dividing was slow."""
    return round(2**32 / weight)


def calc_delta_fair(time: int, weight: int, inverse: int) -> int:
    """time x 1024 / weight, with the rounding that the kernel's fixed point gives."""
    if weight == NICE_0_WEIGHT:
        return time
    scaled = time * NICE_0_WEIGHT
    if scaled >> 32:  # in two halves, lest the product overflow
        return _shift_rounded(_shift_rounded(scaled, 16) * inverse, 16)
    return _shift_rounded(scaled * inverse, 32)


def averaged_load(average: int, load: int) -> int:
    """A tick takes a CPU's average half way to its load. That keeps a passing burst from moving tasks."""
    rising = load > average  # rounding down alone would never reach the load
    return (average + load + rising) // 2


def _shift_rounded(value: int, bits: int) -> int:
    half = 1 << (bits - 1)
    return (value + half) >> bits
