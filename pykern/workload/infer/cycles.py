"""Finding the work of one round of a task's loop, when some rounds left no trace between them."""

from collections.abc import Iterator

import numpy as np

from pykern.base.units import US
from pykern.workload.infer.columns import Ints, median, nearest_multiple, share

SHORTEST_ROUND = 20 * US  # below this, stamps in microseconds cannot tell one round from two
MOST_HIDDEN = 12  # rounds in the shortest stretch that is seen


def round_sizes(stretches: Ints, most_hidden: int = 1) -> Iterator[int]:
    """Amounts of work that these stretches are whole multiples of, largest first."""
    stretches = stretches[stretches >= SHORTEST_ROUND]
    if not len(stretches):
        return
    low = np.sort(stretches)[len(stretches) // 10]
    shortest = median(stretches[abs(stretches - low) <= low // 20])
    for hidden in range(1, most_hidden + 1):
        size = shortest // hidden
        if size >= SHORTEST_ROUND and share(is_multiple(stretches, size)) >= 0.9:
            yield size


def is_multiple(stretches: Ints, size: int) -> np.ndarray:
    rounds = nearest_multiple(stretches, size)
    return np.asarray((rounds > 0) & (abs(stretches - rounds * size) <= size // 16 + stretches // 200))


def subdivide(points: Ints, parts: Ints) -> tuple[Ints, Ints]:
    """Cut the stretch after each point into that many equal parts. Gives each part's end, and its stretch."""
    stretch = np.repeat(np.arange(len(parts)), parts)
    nth = np.arange(len(stretch)) - np.repeat(np.cumsum(parts) - parts, parts) + 1
    return points[stretch] + np.diff(points)[stretch] * nth // parts[stretch], stretch
