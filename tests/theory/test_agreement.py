import pytest

from tests.theory.agreement import KINDS, hold_together


@pytest.mark.parametrize("kind", KINDS)
def test_a_set_that_passes_never_misses_and_one_that_fails_an_exact_test_does(kind):
    for seed in range(2):
        hold_together(kind, seed)
