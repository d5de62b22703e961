"""How near a replay came to the recording that it was inferred from."""

from collections.abc import Iterator
from dataclasses import dataclass

from pykern.analysis.figures import FIGURES
from pykern.analysis.run import Run
from pykern.base.units import MS, US

# figure: (relative, absolute). Two runs of a real kernel differ by about this much.
_TOLERANCE = {
    "switches": (0.10, 20),
    "cpu": (0.03, 6 * MS),
    "wakeups": (0.04, 2),
    "mean": (0.20, 40 * US),
    "p95": (0.20, 60 * US),
    "p99": (0.30, 100 * US),
}
GRADES = ("close", "rough", "poor")
_CLOSE_SHARE, _ROUGH_SHARE = 0.85, 0.6  # of the figures, within tolerance
_WAKEUPS_FOR_P99 = 100  # with fewer, it is only the worst one
_FEW_WAKEUPS = 20  # too few to judge latency by
_SMALL_SHARE = 0.01


@dataclass(frozen=True)
class Nearness:
    replay: Run
    with_options: bool  # the replay had the user's machine options or --set
    checked: int
    near: int

    @property
    def share(self) -> float:
        return self.near / self.checked

    @property
    def grade(self) -> str:
        return "close" if self.share >= _CLOSE_SHARE else "rough" if self.share >= _ROUGH_SHARE else "poor"


def nearness(recording: Run, replay: Run, with_options: bool) -> Nearness:
    near = [
        got is not None and abs(got - real) <= real * _TOLERANCE[name][0] + _TOLERANCE[name][1]
        for name, real, got in _pairs(recording, replay)
    ]
    return Nearness(replay, with_options, len(near), sum(near))


def _pairs(recording: Run, replay: Run) -> Iterator[tuple[str, float, float | None]]:
    """Recorded and replayed figures. Tasks that hardly ran would agree for free, so they are left out."""
    yield "switches", recording.trace.switches, replay.trace.switches
    for name, real in recording.by_name.items():
        if real.wakeups >= _FEW_WAKEUPS:
            figures = ["cpu", "wakeups", "mean", "p95", *["p99"] * (real.wakeups >= _WAKEUPS_FOR_P99)]
        else:
            figures = ["cpu"] if real.cpu_share >= _SMALL_SHARE else []
        twin = replay.by_name.get(name)
        for figure in figures:
            measure = FIGURES[figure].measure
            yield figure, measure(real, recording.trace) or 0, measure(twin, replay.trace) if twin else None
