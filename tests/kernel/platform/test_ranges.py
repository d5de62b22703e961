from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.kernel.platform.ranges import RangeMap

changes = st.tuples(st.integers(0, 20), st.integers(1, 8), st.sampled_from([None, "a", "b"]))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(changes, max_size=12))
def test_it_is_a_dict_of_pages_in_the_fewest_ranges(script):
    ranges, pages = RangeMap(), {}
    for start, length, value in script:
        if value:
            ranges.put(start, start + length, value)
        else:
            ranges.clear(start, start + length)
        pages |= dict.fromkeys(range(start, start + length), value)
    values = [pages.get(page) for page in range(30)]
    assert [value for start, end, value in ranges.pieces(0, 30) for _ in range(start, end)] == values
    assert ranges.size == sum(map(bool, values))
    assert len(ranges) == sum(bool(value) and value != pages.get(n - 1) for n, value in enumerate(values))
