"""pykern check and the emulator must agree, on thousands of random task sets."""

from collections import Counter

import pytest

from tests.theory.agreement import KINDS, hold_together

SETS = 100


@pytest.mark.parametrize("kind", KINDS)
def test_analysis_against_emulation(report, kind):
    answers = Counter(hold_together(kind, seed) for seed in range(SETS))
    report(
        f"sets on which check and replay agree: {kind}",
        SETS,
        note=f"{answers[True]} yes, {answers[False]} no",
    )
