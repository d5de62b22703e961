"""How far an answer from a replayed trace can be trusted.

The trace is replayed with nothing changed, and held against the recording. What that replay misses,
every what-if misses too.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pykern.analysis.figures import Unit
from pykern.analysis.nearness import GRADES, Nearness, nearness
from pykern.analysis.run import Run, Stages, emulated, recorded
from pykern.base.errors import PykernError
from pykern.base.units import US
from pykern.kernel.machine import Config, Machine
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload

_CLOSE_RATIO = 1.25  # two runs of a real kernel differ by about this much
_ROUGH_RATIO = 2
_NEGLIGIBLE = {Unit.TIME: 40 * US, Unit.COUNT: 2, Unit.SHARE: 0.001}
_MANY_EVENTS = 1_000_000  # too many to keep for the few figures that need them, or to replay for a hint
_WORTH_A_HINT = 0.05  # more of the figures within tolerance


class Question(NamedTuple):
    """A figure that an answer rests on."""

    figure: str
    tasks: str = "*"


@dataclass(frozen=True)
class Judgement:
    """One figure, in the recording and in the unchanged replay."""

    figure: str
    tasks: str
    recorded: float | None
    replayed: float | None
    grade: str  # 'close', 'rough', 'poor', or 'unknown' if the recording does not show it


class Hint(NamedTuple):
    """An option that was tried, and brought the replay nearer."""

    option: str
    nearness: Nearness


class Trust:
    """Nothing is emulated until it is asked for.

    `runs` are the user's own emulations. With `same_work`, one on the recorded machine is the unchanged
    replay already.
    """

    def __init__(
        self, recording: Run | Trace, unchanged: Workload, runs: Iterable[Run] = (), same_work: bool = False
    ) -> None:
        self._recording, self._unchanged = recording, unchanged
        self._config = Machine().resolve(unchanged)
        alike = [run for run in runs if run.config and run.config.sched == self._config.sched]
        self._replay = next((run for run in alike if same_work and _same(run.config, self._config)), None)
        self._asked = alike[0] if alike and not self._replay else None
        self.failure: str | None = None  # why there is no unchanged replay
        self.questions = [Question("p99")]

    def ask(self, figure: str, tasks: str | None = None) -> None:
        """Have the grade go by this figure too."""
        if (question := Question(figure, tasks or "*")) not in self.questions:
            self.questions.append(question)

    def prepare(self, progress: Stages | None = None) -> None:
        """Do the unchanged replay now."""
        if not (self._replay or self.failure):
            told = progress and (lambda _, share: progress("Checking the replay", share))
            try:
                run = emulated(self._unchanged, self._config, told)
                self._replay = run if len(run.trace.events) < _MANY_EVENTS else run.without_events()
            except PykernError as error:
                self.failure = str(error)

    @cached_property
    def recording(self) -> Run:
        return recorded(self._recording) if isinstance(self._recording, Trace) else self._recording

    @property
    def replay(self) -> Run | None:
        """The unchanged one."""
        self.prepare()
        return self._replay

    @cached_property
    def nearness(self) -> Nearness | None:
        return nearness(self.recording, self.replay, with_options=False) if self.replay else None

    @cached_property
    def nearer(self) -> Nearness | None:
        """Of the user's own emulation, if its options supplied something that the trace hides."""
        if not self._asked:
            return None
        own = nearness(self.recording, self._asked, with_options=True)
        return None if self.nearness and own.share <= self.nearness.share else own

    def judge(self, figure: str, tasks: str = "*") -> Judgement:
        real = _figure(self.recording, figure, tasks)
        got = _figure(self.replay, figure, tasks) if self.replay else None
        if real is None:
            return Judgement(figure, tasks, real, got, "unknown")
        slack = _NEGLIGIBLE.get(self.recording.named(figure).unit, 0)
        return Judgement(figure, tasks, real, got, "poor" if got is None else _grade(real, got, slack))

    @property
    def judgements(self) -> list[Judgement]:
        return [self.judge(*question) for question in self.questions]

    @property
    def grade(self) -> str:
        """The worst of the match as a whole, and of the figures that were asked about."""
        if not self.nearness or not self.recording.total.wakeups or self.recording.trace.followed:
            return "unknown"
        grades = [it.grade for it in self.judgements if it.grade in GRADES]
        return max(self.nearness.grade, *grades, key=GRADES.index) if grades else self.nearness.grade

    @cached_property
    def hint(self) -> Hint | None:
        """A typical wake-up that is slower than the replay's may be a CPU that is slow to leave idle."""
        real, got = self.recording.total.latency, self.replay.total.latency if self.replay else None
        if not (self.nearness and real and got) or self.nearness.grade == "close" or self.nearer:
            return None
        if real.p50 - got.p50 <= _NEGLIGIBLE[Unit.TIME] or len(self.recording.trace.events) > _MANY_EVENTS:
            return None
        with suppress(PykernError):
            option = f"{real.p50 // US}us"
            tried = emulated(self._unchanged, Machine(idle_latency=option).resolve(self._unchanged))
            near = nearness(self.recording, tried.without_events(), with_options=True)
            if near.share >= self.nearness.share + _WORTH_A_HINT:
                return Hint(f"--idle-latency {option}", near)
        return None


def _same(one: Config | None, other: Config) -> bool:
    return one is not None and replace(one, assumed=other.assumed, backend=other.backend) == other


def _figure(run: Run, figure: str, tasks: str) -> float | None:
    """None too if the run has no such task or figure."""
    try:
        return run.figure(figure, tasks)
    except PykernError:
        return None


def _grade(real: float, got: float, slack: float) -> str:
    low, high = sorted([abs(real), abs(got)])
    if high <= low * _CLOSE_RATIO + slack:
        return "close"
    return "rough" if high <= low * _ROUGH_RATIO + slack else "poor"
