"""pykern.tune"""

import os
import time
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from pykern.analysis.requirements import Requirement
from pykern.analysis.run import Stages
from pykern.analysis.trust import Question
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine, files_read, texts
from pykern.api._shown import Shown
from pykern.base.errors import PykernError
from pykern.base.output import StrPath
from pykern.base.units import SECOND, parse_time
from pykern.batch.workers import workers
from pykern.kernel.machine import Machine, Time
from pykern.report.text import printable
from pykern.report.tune import words
from pykern.trace.trace import Trace
from pykern.tuning.advice import Advice
from pykern.tuning.tuner import Tuner

if TYPE_CHECKING:
    from rich.console import RenderableType

DEFAULT_BUDGET = "25s"
DEFAULT_FIXES = 3
_MOST_JOBS_UNASKED = 8


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Advice, Shown):
    """The fixes that meet some requirements, least invasive first."""

    _inputs: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        return printable(words.verdict(self))

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return words.advice_data(self)

    def write_html(self, path: StrPath) -> None:
        from pykern.report.tune.page import write_advice

        write_advice(path, self, self._inputs)

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.tune.screen import advice_screen

        return advice_screen(self, top)

    def __repr__(self) -> str:
        return f"<Tuning: {self.status}, {len(self.fixes)} fixes>"


def tune(
    source: Input,
    require: Settings,
    machine: Machine | None = None,
    *,
    top: int = DEFAULT_FIXES,
    budget: Time = DEFAULT_BUDGET,
    jobs: int | None = None,
    cluster: str | None = None,
    set: Settings = (),
    progress: Stages | None = None,
    **options: Any,
) -> Tuning:
    """Search for up to `top` changes that each meet all the requirements, such as 'audio:p99<1ms'.

    `budget` is the time that it may take, reading included. `jobs` defaults to the cores at hand.
    """
    began, seconds = (
        time.monotonic(),
        (parse_time(budget, SECOND) if isinstance(budget, str) else budget) / SECOND,
    )
    if not (requirements := tuple(map(Requirement.parse, texts(require)))):
        raise PykernError("tune needs a requirement, such as 'audio:p99<1ms'")
    if top < 1 or seconds <= 0:
        raise PykernError("top must be 1 or more" if top < 1 else "the budget must be above 0")
    given = InputOptions.take(set, options)
    machine = checked_machine(machine, options)
    with workers(_cores() if jobs is None and not cluster else 1 if jobs is None else jobs, cluster) as pool:
        prepared = given.prepare(source, progress)
        recording = prepared.loaded if isinstance(prepared.loaded, Trace) else None
        tuner = Tuner(prepared.workload, recording, machine, requirements, _arguments(given), progress)
        if trust := prepared.trust([tuner.scene.run]):
            trust.questions = [Question(it.name, it.tasks or "*") for it in requirements]
            trust.prepare(progress)
        advice = tuner.advise(trust, pool, top, began, seconds, as_recorded=not given.changes_tasks)
    found = {it.name: getattr(advice, it.name) for it in fields(Advice)}
    return Tuning(**found, _inputs=files_read([source], [machine.sched]))


def _cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    )  # elsewhere it cannot fork
    return min(cores, _MOST_JOBS_UNASKED)


def _arguments(given: InputOptions) -> tuple[str, ...]:
    pairs = [("--set", text) for text in given.set] + [("--cgroup", text) for text in given.cgroup]
    for flag, value in (("--from", given.from_), ("--to", given.to)):
        if value is not None:
            pairs.append((flag, value if isinstance(value, str) else f"{value}ns"))
    return tuple(word for pair in pairs for word in pair)
