"""The figures of lag, whichever ideal it is measured against."""

from collections.abc import Mapping

from pykern.trace.extras import Amount, Unit

Extremes = Mapping[int, tuple[int, int]]
"""Each task's least and greatest lag. Below 0 it is ahead."""


def lag_amounts(extremes: Extremes) -> list[Amount]:
    least, most = ({task: pair[side] for task, pair in extremes.items()} for side in (0, 1))
    largest = {task: max(most[task], -least[task]) for task in extremes}
    return [
        Amount("lag", "largest lag", Unit.TIME, None, largest, max),
        Amount("lag_max", "lag behind", Unit.TIME, None, most, max),
        Amount("lag_min", "lag ahead", Unit.TIME, None, least, min, higher_is_better=True),
    ]
