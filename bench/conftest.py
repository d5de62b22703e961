"""Prints each target's ratio. Both sides of a ratio are timed in this one run."""

import resource
import time
from dataclasses import dataclass
from statistics import median

import pytest

from pykern.base.compiled import why_plain


@dataclass
class Ratio:
    work: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def outcome(self) -> str:
        if self.at_least is None and self.at_most is None:
            return ""
        met = self.value >= self.at_least if self.at_least else self.value <= self.at_most
        bound = f">= {self.at_least}" if self.at_least else f"<= {self.at_most}"
        return f"{bound:7} {'met' if met else 'MISSED'}"


RATIOS: list[Ratio] = []


def cpu_seconds() -> float:
    """Of this process and its children. Unlike the clock, it does not count waiting for a shared CPU."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@pytest.fixture
def report():
    return lambda *arguments, **target: RATIOS.append(Ratio(*arguments, **target))


@pytest.fixture
def side_by_side(benchmark):
    """Times each function in turn, round after round, so that a busy moment slows all alike.

    Gives the median seconds of each; the best would favour whichever is short enough to fit between
    busy moments. pytest-benchmark's own row is the time of a whole round.
    """

    def measure(*functions, rounds=5, summary=median):
        times = [[] for _ in functions]

        def one_round():
            for function, own in zip(functions, times, strict=True):
                start = cpu_seconds()
                function()
                own.append(cpu_seconds() - start)

        benchmark.pedantic(one_round, rounds=rounds)
        benchmark.extra_info["seconds"] = times
        return list(map(summary, times))

    return measure


@pytest.fixture
def tenfold(side_by_side, report):
    """How much longer ten times the work takes.

    The small case runs ten times over. Both sides then last about as long, so their best times compare.
    """

    def measure(what, small, large, at_most=12):
        def ten_small():
            for _ in range(10):
                small()

        ten, one = side_by_side(ten_small, large, rounds=4, summary=min)
        report(f"ten times: {what}", 10 * one / ten, at_most=at_most, note=f"{one:.2f} s")

    return measure


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    if reason := why_plain():
        terminalreporter.line(f"The model ran as plain Python: {reason}")
    for ratio in RATIOS:
        terminalreporter.line(f"{ratio.work:66} {ratio.value:8.2f}  {ratio.outcome:15} {ratio.note}")
