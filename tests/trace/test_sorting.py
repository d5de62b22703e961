"""numpy's general ways give the answers."""

import numpy as np
import pytest

from pykern.trace.events import EVENT
from pykern.trace.sorting import FEW, order_by, search


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("keys", [0, 1, 2, 1000])
@pytest.mark.parametrize("wanted", [0, 3, FEW + 33])
def test_search_in_a_plain_column_and_in_one_of_events(side, keys, wanted):
    random = np.random.default_rng(keys + wanted)
    events = np.zeros(keys, EVENT)
    events["time"] = times = np.sort(random.integers(-300, 300, keys))
    values = random.integers(-310, 310, wanted)
    for column in (times, events["time"]):
        assert search(column, values, side).tolist() == np.searchsorted(times, values, side).tolist()


@pytest.mark.parametrize("bits", [(3,), (2, 2), (30, 3, 30), (1, 45, 45), (2, 62)])
def test_order_by_is_stable_whether_or_not_the_columns_fit_one_number(bits):
    random = np.random.default_rng(1)
    columns = [random.choice(random.integers(-(1 << it - 1), 1 << it - 1, 7), 5 * FEW) for it in bits]
    assert order_by(*columns).tolist() == np.lexsort(columns[::-1]).tolist()
