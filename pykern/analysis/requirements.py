"""Limits on figures, such as 'audio:p99<2ms'."""

import math
import operator
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from pykern.analysis.figures import FIGURES, Figure, Unit
from pykern.analysis.run import Run, selector, usual_figure
from pykern.analysis.spread import Spread, sampling_spread
from pykern.analysis.summary import Summary
from pykern.analysis.tasks import TaskFigures
from pykern.analysis.trust import Judgement, Trust
from pykern.base.errors import PykernError
from pykern.base.units import US, format_time, parse_time
from pykern.trace.extras import BYTE_UNITS

_FORM = re.compile(r"(?:(.+):)?\s*(\w+)\s*(<=|>=|==|<|>|=)\s*([^<>=:]+)", re.DOTALL)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "==": operator.eq}
_AFTER_WAKEUPS = {*Summary._fields, "delay", *(f"delay_{it}" for it in Summary._fields), "longest_wait"}
_FAR_WORSE = 1.5
_NEGLIGIBLE_DELAY = 100 * US  # an ordinary timer's slack, and its handler


@dataclass(frozen=True)
class Check:
    """A requirement held against one run."""

    requirement: str
    run: str
    met: bool
    task: str | None  # the one that came off worst
    value: float | None
    finding: str  # in words
    trust: Judgement | None = None  # of that task's figure, if the run replays a trace
    spread: Spread | None = None
    doubts: tuple[str, ...] = ()
    by_chance: bool = False  # the limit is within the spread


@dataclass(frozen=True)
class Requirement:
    text: str
    tasks: str | None  # each task that matches must meet it; None: all tasks taken together
    name: str  # of the figure
    relation: str
    bound: str  # the limit as written: only a run can tell the unit of a figure that it adds

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        with _naming(text):
            if not (match := _FORM.fullmatch(text.strip())):
                raise PykernError("write TASKS:FIGURE<LIMIT, in quotes, such as 'audio:p99<2ms'")
            requirement = cls(text, match[1], match[2].lower(), match[3], match[4])
            if figure := usual_figure(requirement.name):
                requirement.limit(figure)
            return requirement

    def limit(self, figure: Figure) -> float:
        if figure.whole_machine and self.tasks:
            raise PykernError(f"{self.name} is a figure of the whole machine, so leave out '{self.tasks}:'")
        return _parse_limit(self.bound, figure.unit)

    def check(self, run: Run, trust: Trust | None = None, repeats: Sequence[Run] = ()) -> Check:
        """`repeats` are of the same run, at other offsets and seeds. They give the spread."""
        with _naming(self.text):
            figure, values, failing = run.named(self.name), self._values(run), self.failing(run)
        if not values:
            finding = f"the {figure.title} of {self.tasks or 'the tasks'} cannot be known"
            return Check(self.text, run.label, False, None, None, finding)
        task = self._worst(failing or values)
        value = (failing or values)[task]
        check = Check(
            requirement=self.text,
            run=run.label,
            met=not failing,
            task=task.name if self.tasks else None,
            value=value,
            finding=f"{task.name}: {run.title(self.name, task)} {figure.unit.format(value)}",
            spread=sampling_spread(self.name, task),
        )
        check = self._with_spread(check, figure, repeats)
        if check.met:
            check = replace(check, doubts=(*check.doubts, *self._late_timers(run)))
        return self._with_trust(check, figure, task, trust) if trust else check

    def hidden_from(self, trust: Trust) -> str | None:
        """Why no what-if can be said to meet this: the recording fails it, and the unchanged replay not."""
        recording, replay = trust.recording, trust.replay
        if recording.trace.followed:
            return "the trace was filtered to a few pids, so its replay lacks the load that they met"
        if self.name in _AFTER_WAKEUPS and not recording.total.wakeups:
            return "the recording shows no wake-ups, so the replay's latencies rest on guesses"
        with suppress(PykernError):  # the recording has no such task or figure
            if self.name.startswith("delay") and not self._values(recording):
                # No delay is shorter than its latency, which a recording without timers still shows.
                latency = replace(self, name=self.name.partition("_")[2] or "max")
                return latency.hidden_from(trust) if self.relation.startswith("<") else None
            if hidden := self._hidden(recording, replay):
                task, show = self._worst(hidden), recording.named(self.name).unit.format
                found = f"the recording fails it ({task.name}: {show(hidden[task])})"
                if not replay:
                    return f"{found} and could not be replayed unchanged"
                got = trust.judge(self.name, selector(task)).replayed
                return (
                    f"{found} and the unchanged replay does not ({show(got)}), so the model misses the cause"
                )
        return None

    def _hidden(self, recording: Run, replay: Run | None) -> dict[TaskFigures, float]:
        shown = set()
        with suppress(PykernError):
            shown = {(task.pid, task.name) for task in self.failing(replay)} if replay else set()
        return {
            task: it for task, it in self.failing(recording).items() if (task.pid, task.name) not in shown
        }

    def _values(self, run: Run) -> dict[TaskFigures, float]:
        tasks = run.select(self.tasks) if self.tasks else [run.total]
        return {task: value for task in tasks if (value := run.measure(self.name, task)) is not None}

    def failing(self, run: Run) -> dict[TaskFigures, float]:
        limit = self.limit(run.named(self.name))
        return {task: it for task, it in self._values(run).items() if not _TESTS[self.relation](it, limit)}

    def _worst(self, values: dict[TaskFigures, float]) -> TaskFigures:
        return (min if self.relation.startswith(">") else max)(values, key=values.__getitem__)

    def _with_spread(self, check: Check, figure: Figure, repeats: Sequence[Run]) -> Check:
        others = [self.check(run).value for run in repeats]
        spread = Spread.of([check.value, *others]) if repeats else check.spread
        if not spread or spread.low == spread.high:
            return replace(check, spread=spread)
        ends = " to ".join(map(figure.unit.format, (spread.low, spread.high)))
        words = f"{ends} in {len(repeats) + 1} runs" if repeats else f"{ends} by sampling"
        sides = {_TESTS[self.relation](end, self.limit(figure)) for end in (spread.low, spread.high)}
        doubts = [f"'{self.text}' is {'met' if check.met else 'missed'} by chance: the figure is {words}"]
        finding = f"{check.finding}; {words}"
        chance = len(sides) > 1
        return replace(check, finding=finding, spread=spread, doubts=tuple(doubts * chance), by_chance=chance)

    def _late_timers(self, run: Run) -> Iterator[str]:
        """Latency starts at the wake-up, so a timer that is held off looks perfect."""
        if self.name not in Summary._fields or not self.relation.startswith("<"):
            return
        delay = replace(self, name=f"delay_{self.name}")
        if values := delay._values(run):
            task, limit = self._worst(values), self.limit(FIGURES[self.name])
            if far_worse(values[task], limit):
                yield (
                    f"'{self.text}' holds for latency, but the {self.name} delay of {task.name}, from when "
                    f"its wake-ups were due, is {format_time(values[task])}: try {delay.name}"
                )

    def _with_trust(self, check: Check, figure: Figure, task: TaskFigures, trust: Trust) -> Check:
        judged = replace(trust.judge(self.name, selector(task)), tasks=check.task or "*")
        if check.met and (reason := self.hidden_from(trust)):
            return replace(
                check, met=False, trust=judged, finding=f"{check.finding}; but {reason}", doubts=()
            )
        doubts = list(check.doubts)
        if judged.grade == "unknown":
            doubts.append(
                f"'{self.text}' cannot be checked against the recording, which shows no such figure"
            )
        elif judged.grade != "close":
            real, got = map(figure.unit.format, (judged.recorded, judged.replayed))
            doubts.append(
                f"'{self.text}' rests on a {judged.grade} match: replayed unchanged, that figure is {got} "
                f"for a recorded {real}"
            )
        return replace(check, trust=judged, doubts=tuple(doubts))


def far_worse(delay: float, latency: float) -> bool:
    return delay > max(_FAR_WORSE * latency, latency + _NEGLIGIBLE_DELAY)


@contextmanager
def _naming(text: str) -> Iterator[None]:
    try:
        yield
    except PykernError as error:
        raise PykernError(f"requirement '{text}': {error}") from None


def _parse_limit(text: str, unit: Unit) -> float:
    if unit is Unit.TIME:
        return -parse_time(text[1:]) if text.startswith("-") else parse_time(text)
    number, scale = text, 1
    if unit is Unit.SHARE and text.endswith("%"):
        number = f"{text[:-1].strip()}e-2"
    elif unit in (Unit.BYTES, Unit.RATE):
        number = text.removesuffix("/s") if unit is Unit.RATE else text
        name = next((name for name in BYTE_UNITS if number.endswith(name)), "B")
        number, scale = number.removesuffix(name), BYTE_UNITS[name]
    with suppress(ValueError):
        if math.isfinite(limit := float(number) * scale):
            return limit
    wanted = {Unit.SHARE: "a share, such as 1% or 0.01", Unit.BYTES: "a size, such as 64KiB or 2MiB"}
    wanted[Unit.RATE] = "a rate, such as 2MiB/s"
    raise PykernError(f"'{text}' is not {wanted.get(unit, 'a number')}")
