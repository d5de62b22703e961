"""How long frames, input, broadcasts, audio and starts took, against what Android allows them."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

from pykern.base.units import format_time
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Source
from pykern.kernel.task import Task
from pykern.trace.extras import Amount, Samples, Table, Unit
from pykern.workload.platform.steps import Answer, Expect, Limit


class _Question(NamedTuple):
    kind: Limit
    asked: int
    limit: int
    title: str


@dataclass(slots=True)
class _Record:
    count: int = 0
    over: int = 0
    worst: int = 0


class Limits(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._open = defaultdict[str, deque[_Question]](deque)
        self._last_sound: dict[str, int] = {}
        self._times: dict[Limit, defaultdict[int, list[int]]] = {}
        self._records = defaultdict[tuple[str, int], _Record](_Record)
        self._late_frames = self._dropped_frames = 0

    def expect(self, step: Expect, due: int) -> None:
        self._times.setdefault(step.limit, defaultdict(list))
        if step.limit is Limit.FRAME and self._open[step.name]:
            self._dropped_frames += 1  # the last is not drawn yet
            return
        limit, kind = getattr(self.settings, f"{step.limit}_limit"), str(step.limit)
        if step.limit is Limit.AUDIO:
            last, self._last_sound[step.name] = self._last_sound.get(step.name), due
            if last is None or due - last >= self.settings.audio_standby:
                limit, kind = self.settings.audio_cold_limit, "cold audio"
        self._open[step.name].append(_Question(step.limit, due, limit, f"{kind} '{step.name}'"))

    def answer(self, task: Task, step: Answer) -> bool:
        if questions := self._open[step.name]:
            question = questions.popleft()
            self._times[question.kind][task.id].append(self.kernel.now - question.asked)
            self._close(question)
        return True

    def forget_frames(self) -> None:
        """Nobody is looking at one that a suspend has caught."""
        for questions in self._open.values():
            if questions and questions[0].kind is Limit.FRAME:
                questions.clear()

    def check(self, title: str, limit: int, took: int) -> None:
        record = self._records[title, limit]
        record.count, record.worst = record.count + 1, max(record.worst, took)
        record.over += took > limit

    def _close(self, question: _Question) -> None:
        took = self.kernel.now - question.asked
        if question.kind is not Limit.FRAME:
            self.check(question.title, question.limit, took)
        elif took > question.limit:
            self._late_frames += 1

    def report(self) -> None:
        extras = self.kernel.extras
        for questions in self._open.values():
            for question in questions:
                if self.kernel.now - question.asked > question.limit:
                    self._close(question)
        if Limit.FRAME in self._times:
            extras.add(
                Amount("late_frames", "late frames", Unit.COUNT, self._late_frames),
                Amount("dropped_frames", "dropped frames", Unit.COUNT, self._dropped_frames),
            )
        extras.add(
            *(Samples(f"{kind}_time", f"{kind} time", dict(it)) for kind, it in self._times.items() if it)
        )
        if not self.settings.limits or not self._records:
            return
        rows = [(title, limit, it.worst, it.count, it.over) for (title, limit), it in self._records.items()]
        columns = {
            "what": None,
            "limit": Unit.TIME,
            "worst": Unit.TIME,
            "count": Unit.COUNT,
            "over": Unit.COUNT,
        }
        extras.add(
            Amount("over_limits", "times over Android's limits", Unit.COUNT, sum(row[-1] for row in rows)),
            Table("limits", "Android's limits", columns, rows),
        )
        for title, limit, worst, _, over in rows:
            if over:
                self.kernel.warn(
                    f"{title} took up to {format_time(worst)}; Android allows {format_time(limit)}"
                )
