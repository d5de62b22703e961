import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS, format_time, parse_cpus, parse_time


@pytest.mark.parametrize(
    ("text", "ns"), [("1.5ms", 1_500_000), ("250 us", 250_000), ("2MIN", 120 * 10**9), ("0", 0)]
)
def test_times_are_read_exactly(text, ns):
    assert parse_time(text) == ns


@pytest.mark.parametrize("text", ["10", "-1ms", "fast", "1 parsec", "1e30s", ""])
def test_a_time_needs_a_number_and_a_known_unit(text):
    with pytest.raises(PykernError, match=r"not a time|longer than a year"):
        parse_time(text)


def test_a_bare_number_takes_the_callers_unit():
    assert parse_time("2.5", MS) == 2_500_000


@pytest.mark.parametrize(
    ("ns", "text"), [(0, "0"), (999, "999 ns"), (27_440_000, "27.4 ms"), (999_600, "1 ms")]
)
def test_times_are_shown_to_three_digits(ns, text):
    assert format_time(ns) == text


def test_cpu_lists():
    assert parse_cpus("0-2,5") == {0, 1, 2, 5}
    with pytest.raises(PykernError, match="not a list of CPUs"):
        parse_cpus("3-1")
