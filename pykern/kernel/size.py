"""Refusing a run that would log too many events, as soon as that is plain."""

from collections.abc import Sequence
from math import inf

from pykern.base.errors import PykernError
from pykern.base.units import SECOND, format_time
from pykern.kernel.machine import Config
from pykern.workload import program as p
from pykern.workload.workload import Interrupt, Workload

MAX_EVENTS = 200_000_000  # 6.4 GB
SAMPLE_EVENTS = 40_000  # enough to tell a rate by, and made in under a second
EVENTS_PER_STEP = 4  # at most, about: a wake-up, a migration, and a switch in and out


class SizeLimit:
    """The rate so far may be only a busy start, so the programs too must allow for that many events."""

    def __init__(self, workload: Workload, config: Config, horizon: int) -> None:
        self._workload, self._config, self._horizon = workload, config, horizon
        self._could_pass: bool | None = None
        self._events = self._elapsed = 0  # at the start of the latest sample

    def check(self, events: int, elapsed: int) -> None:
        if events > MAX_EVENTS:
            raise self._refusal(f"passed {MAX_EVENTS:,} events after {format_time(elapsed)}", elapsed)
        if events - self._events < SAMPLE_EVENTS:
            return
        rate = (events - self._events) / (elapsed - self._elapsed)
        self._events, self._elapsed = events, elapsed
        expected = events + rate * (self._horizon - elapsed)
        if expected > MAX_EVENTS and self._programs_allow_it():
            fits = elapsed + int((MAX_EVENTS - events) / rate)
            raise self._refusal(
                f"would make about {expected:.1e} events in {format_time(self._horizon)}, "
                f"and the limit is {MAX_EVENTS:,}",
                fits,
            )

    def _programs_allow_it(self) -> bool:
        if self._could_pass is None:
            workload, config, horizon = self._workload, self._config, self._horizon
            extents = [_extent(task.program, horizon) for task in workload.tasks]
            steps = sum(steps for steps, _ in extents) + sum(
                _arrivals(it, horizon) for it in workload.interrupts
            )
            cpu_time = min(sum(time for _, time in extents), horizon * config.cpus)
            slices = cpu_time * config.hz / SECOND if len(extents) > 1 else 0
            self._could_pass = EVENTS_PER_STEP * steps + slices > MAX_EVENTS
        return self._could_pass

    def _refusal(self, what: str, fits: int) -> PykernError:
        return PykernError(
            f"{self._workload.origin}: the emulation {what}; give a --duration under {format_time(fits)}, "
            "or longer runs and sleeps"
        )


def _extent(steps: Sequence[p.Step], horizon: int) -> tuple[float, float]:
    """The most steps that a task can take within the horizon, and the least time that they need."""
    count, busy, paced = 0.0, 0.0, 0.0
    for step in steps:
        if isinstance(step, p.Loop):
            each, time = _extent(step.body, horizon)
            rounds = min(inf if step.count is None else step.count, horizon / time + 1 if time else inf)
            count, busy = count + (rounds * each if each else 0), busy + (rounds * time if time else 0)
            continue
        count += 1
        if isinstance(step, p.Run | p.BusyWait | p.Sleep):
            busy += p.typical(step.duration)
        elif isinstance(step, p.Timer):
            paced += p.typical(step.period)
    return count, max(busy, paced)


def _arrivals(source: Interrupt, horizon: int) -> float:
    if source.interval is None:
        return len(source.arrivals)
    runs = sum(len(action.runs) for action in source.actions if isinstance(action, p.RaiseSoftirq))
    return horizon / max(p.typical(source.interval), 1) * source.burst * (1 + runs)
