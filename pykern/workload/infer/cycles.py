"""Finding the work of one round of a task's loop, when some rounds left no trace between them."""

from collections.abc import Iterator

import numpy as np

from pykern.base.units import US
from pykern.trace.rows import ranges
from pykern.workload.infer.columns import NEARLY_ALL, Ints, median, nearest_multiple

SHORTEST_ROUND = 20 * US  # below this, stamps in microseconds cannot tell one round from two
MOST_HIDDEN = 12  # rounds in the shortest stretch that is seen
# Each of these is a divisor.
ODD_STRETCHES = 10  # the shortest tenth may be broken rounds, from start-up or a gap
ALIKE = 20  # stretches within a twentieth of each other hold the same number of rounds
ROUND_JITTER = 16  # of a round: what system calls and interrupts add, so chance fits one stretch in eight
DRIFT = 200  # of a stretch: the error in a round's size, summed over many rounds


def round_sizes(stretches: Ints, most_hidden: int = 1) -> Iterator[int]:
    """Amounts of work that these stretches are whole multiples of, largest first."""
    stretches = stretches[stretches >= SHORTEST_ROUND]
    if not len(stretches):
        return
    low = np.sort(stretches)[len(stretches) // ODD_STRETCHES]
    shortest = median(stretches[abs(stretches - low) <= low // ALIKE])
    sizes = shortest // np.arange(1, min(most_hidden, shortest // SHORTEST_ROUND) + 1)
    fitting = is_multiple(stretches, sizes[:, None]).sum(axis=1)
    yield from sizes[fitting / len(stretches) >= NEARLY_ALL].tolist()


def is_multiple(stretches: Ints, size: Ints | int) -> np.ndarray:
    rounds = nearest_multiple(stretches, size)
    tolerance = size // ROUND_JITTER + stretches // DRIFT
    return np.asarray((rounds > 0) & (abs(stretches - rounds * size) <= tolerance))


def subdivide(points: Ints, parts: Ints) -> tuple[Ints, Ints]:
    """Cut the stretch after each point into that many equal parts. Gives each part's end, and its stretch."""
    stretch = np.repeat(np.arange(len(parts)), parts)
    return points[stretch] + np.diff(points)[stretch] * ranges(1, parts) // parts[stretch], stretch
