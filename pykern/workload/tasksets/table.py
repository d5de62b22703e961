"""Task sets as CSV."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, repeat
from typing import Any, TypeVar

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import LONGEST_TIME, MS, parse_time
from pykern.workload import limits
from pykern.workload.overrides import changed
from pykern.workload.program import Distribution, Duration
from pykern.workload.scheduling import REAL_TIME, RESERVATION_KEYS, parse_policy
from pykern.workload.settings import PARSERS
from pykern.workload.tasksets import sheet
from pykern.workload.tasksets.model import Work, recurring, released_at, task_set
from pykern.workload.tasksets.traits import TRAIT_KEYS, listed_words, parse_trait
from pykern.workload.workload import TaskSpec, Workload

_T = TypeVar("_T")
_TIMES = (
    "wcet",
    "period",
    "deadline",
    "offset",
    "bcet",
    "mean",
    "deviation",
    "max-period",
    *RESERVATION_KEYS,
)
_SETTINGS = ("policy", "nice", "priority", "cpus", "firm", "weight")
_COLUMNS = ("name", *_TIMES, "type", "arrivals", "distribution", *_SETTINGS)
_TRAITS = tuple(
    key for key in TRAIT_KEYS if key not in ("declared-wcet", "declared-period", "fixed-priority")
)
_LATER_COLUMNS = (
    "actual",
    *_TRAITS,
)  # a heading that only looks like one of these may well mean something else
_NUMBERS = ("value", "elasticity", "share", "skip")
_ALIASES = {
    "task": "name", "task-name": "name", "c": "wcet", "execution-time": "wcet", "t": "period",
    "d": "deadline", "relative-deadline": "deadline", "phase": "offset", "acet": "mean",
    "stddev": "deviation", "versions": "levels",
}  # fmt: skip
_HEADING = re.compile(r"(.*?)(?:[ _/(\[]+(?:in )?(ns|us|\u00b5s|\u03bcs|ms|s)[)\]]?)?", re.DOTALL)
_UNIT = re.compile(r"[(\[]?(ns|us|\u00b5s|\u03bcs|ms|s|-?)[)\]]?", re.IGNORECASE)
_NO_VALUE = ("", "-", "\u2013", "\u2014", "n/a", "na", "#n/a", "null", "nan")
_TOTALS = ("total", "totals", "sum")
_TYPES = ("periodic", "sporadic", "aperiodic")
_SHAPES = ("uniform", "normal", "exponential")
_SPREAD = ("distribution", "bcet", "mean", "deviation")
_MISSPELT = 0.8  # how like a known heading an unknown one must be to count as a slip


@dataclass(frozen=True)
class _Column:
    index: int
    unit: int  # of its bare numbers


def looks_like_table(head: str) -> bool:
    return sheet.find_header(head, _is_header) is not None


def read_table(text: str, origin: str) -> Workload:
    found = sheet.find_header(text, _is_header)
    if found is None:
        raise PykernError(
            f"{origin}: no workload: it is not rt-app JSON, SimSo XML or CSV with name,wcet,period"
        )
    header, *body = islice(sheet.rows(text, *found, origin), limits.TASKS + 2)
    if len(body) > limits.TASKS:
        raise PykernError(f"{origin}: more than {limits.TASKS:,} rows, the limit")
    if body and all(_UNIT.fullmatch(cell) for cell in body[0].cells):
        header = _with_units(header, body.pop(0))
    warnings: list[str] = []
    columns = _columns(header, origin, warnings)
    records = [_Record(row, columns, header, origin) for row in body if row.cells != header.cells]
    if records and records[-1].first_cell.lower().rstrip(":") in _TOTALS:
        warnings.append(f"the last row, '{records.pop().first_cell}', was taken for a sum and passed over")
    numbers = sheet.Numbers(
        (record.text(name) for record in records for name in (*_TIMES, *_NUMBERS)), found[1]
    )
    tasks = [_task(record, numbers, f"T{number}", warnings) for number, record in enumerate(records, 1)]
    return task_set(tasks, origin, warnings)


def _heading(cell: str) -> tuple[str, int]:
    """'WCET (us)' as a column's name and unit."""
    match = _HEADING.fullmatch(cell[:100].lower().lstrip("# "))
    assert match
    name = re.sub(r"[\s_]+", "-", match[1].strip())
    return _ALIASES.get(name, name), parse_time(f"1{match[2]}") if match[2] else MS


def _with_units(header: sheet.Row, units: sheet.Row) -> sheet.Row:
    """Fold a row of units into the header above it."""
    bare = chain((cell.strip("()[]-") for cell in units.cells), repeat(""))
    cells = [f"{cell} ({unit})" if unit else cell for cell, unit in zip(header.cells, bare, strict=False)]
    return sheet.Row(header.line, cells)


def _is_header(cells: list[str]) -> bool:
    names = {_heading(cell)[0] for cell in cells}
    return len(names & {"name", "wcet", "period", "deadline", "arrivals"}) >= 2


def _columns(header: sheet.Row, origin: str, warnings: list[str]) -> dict[str, _Column]:
    columns, place = {}, f"{origin}: line {header.line}"
    headings = [_heading(cell) for cell in header.cells]
    absent = [name for name in _COLUMNS if name not in dict(headings)]
    for index, (cell, (name, unit)) in enumerate(zip(header.cells, headings, strict=True)):
        if name in columns:
            raise PykernError(f"{place}: there are two columns for {name}")
        if name in _COLUMNS or name in _LATER_COLUMNS:
            columns[name] = _Column(index, unit)
        elif nearest := difflib.get_close_matches(name, absent, n=1, cutoff=_MISSPELT):
            raise PykernError(f"{place}: unknown column '{cell}': did you mean '{nearest[0]}'?")
        elif cell:
            nearest = difflib.get_close_matches(name, _LATER_COLUMNS, n=1, cutoff=_MISSPELT)
            hint = f"; did you mean '{nearest[0].replace('-', '_')}'?" if nearest else ""
            warnings.append(f"the column '{cell}' is not one that pykern knows, and was ignored{hint}")
    for needed in ("wcet", "arrivals" if "arrivals" in columns else "period"):
        if needed not in columns:
            raise PykernError(f"{place}: there is no '{needed}' column: a task set needs name,wcet,period")
    return columns


class _Record:
    """One row, by column name."""

    def __init__(
        self, row: sheet.Row, columns: Mapping[str, _Column], header: sheet.Row, origin: str
    ) -> None:
        self._cells, self.columns = row.cells, columns
        self.place = f"{origin}: line {row.line}"
        self.first_cell = next(filter(None, row.cells))
        if any(row.cells[len(header.cells) :]):
            raise PykernError(
                f"{self.place}: more cells than the header has columns; quote a cell that holds the separator"
            )

    def text(self, name: str) -> str:
        index = self.columns[name].index if name in self.columns else len(self._cells)
        cell = self._cells[index] if index < len(self._cells) else ""
        return cell if name == "name" or cell.lower() not in _NO_VALUE else ""

    def error(self, name: str, problem: str) -> PykernError:
        return PykernError(f"{self.place}: {name}: {problem}")

    def get(self, name: str, parse: Callable[[str], _T]) -> _T | None:
        try:
            return parse(text) if (text := self.text(name)) else None
        except PykernError as error:
            raise self.error(name, str(error)) from None

    def choice(self, name: str, choices: tuple[str, ...], default: str) -> str:
        if (word := self.text(name).lower() or default) not in choices:
            raise self.error(name, f"unknown value '{word}': {suggestion(word, choices)}")
        return word


def _task(record: _Record, numbers: sheet.Numbers, default_name: str, warnings: list[str]) -> TaskSpec:
    def time_in(name: str) -> Callable[[str], int]:
        return lambda text: parse_time(numbers.plain(text), record.columns[name].unit)

    times = {name: time for name in _TIMES if record.text(name) and (time := record.get(name, time_in(name)))}
    for name in ("wcet", "period", "deadline", *RESERVATION_KEYS):
        if name not in times and (name == "wcet" or record.text(name)):
            raise record.error(name, "it must be above 0" if record.text(name) else "the cell holds no value")
    listed = record.get("arrivals", lambda text: [time_in("arrivals")(it) for it in _listed_times(text)])
    actual = record.get("actual", lambda text: _actual_times(text, time_in("actual")))
    task = _released(record, record.text("name") or default_name, times, listed, actual)
    given = [name for name in _SETTINGS if record.text(name)]
    settings: dict[str, Any] = {"declared-wcet": times["wcet"]} if actual else {}
    if listed and "period" in times and record.text("type").lower() == "sporadic":
        settings["declared-period"] = times["period"]
    if "priority" in given and record.get("policy", parse_policy) not in REAL_TIME:
        given.remove("priority")  # tables number priorities in many ways
        if match := re.fullmatch(r"([+-]?\d{1,9})(?:[.,]0+)?", record.text("priority")):
            settings["fixed-priority"] = int(match[1])
        else:
            warnings.append("the column 'priority' counts only where it holds a whole number")
    settings |= {name: record.get(name, _setting(name)) for name in given}
    for name in filter(record.text, _TRAITS):
        plain = numbers.plain if name in _NUMBERS else str
        settings[name] = record.get(name, partial(_trait, name, plain, time_in(name)))
    settings |= {name: times[name] for name in RESERVATION_KEYS if name in times}
    try:
        return changed(task, settings) if settings else task
    except PykernError as error:
        raise PykernError(f"{record.place}: {error}") from None


def _trait(name: str, plain: Callable[[str], str], time: Callable[[str], int], text: str) -> Any:
    return parse_trait(name, plain(text), time)


def _actual_times(text: str, time: Callable[[str], int]) -> list[tuple[Duration, int]]:
    """'5 4 2', or '6..10x25 20x5': so many jobs in a row, each drawn evenly from a range."""
    rows: list[tuple[Duration, int]] = []
    for word in listed_words(text):
        span, _, count = word.lower().partition("x")
        low, *higher = map(time, span.split("..", 1))
        if not re.fullmatch(r"(?:[1-9]\d{0,8})?", count) or not 0 < low <= max(higher, default=low):
            raise PykernError(f"'{word}' is not a time above 0, or a range, with perhaps a count: 6..10x25")
        rows.append((Distribution("uniform", low, higher[0]) if higher else low, int(count or 1)))
    return rows


def _setting(name: str) -> Callable[[str], Any]:
    if name == "cpus":
        return lambda text: PARSERS[name](re.sub(r"[\s;,]+", ",", text))
    return lambda text: PARSERS[name](re.sub(r"[.,]0+$", "", text))


def _listed_times(text: str) -> list[str]:
    """'0 8 18', '0; 8ms; 18 ms' or '0, 8, 18'. A comma with no space after it is a decimal mark."""
    words = re.split(r"\s*[;|]\s*|,\s+|\s+(?=[\d.])", text.rstrip(";|, "))
    if len(words) == 1 and "," in text:
        if text.count(",") == 1:
            raise PykernError(
                f"'{text}' can be one time or two: put spaces between times, and write 1.5 for one"
            )
        return text.split(",")
    return words


def _released(
    record: _Record, name: str, times: Mapping[str, int], listed: list[int] | None, actual: Work | None
) -> TaskSpec:
    kind = record.choice(
        "type", _TYPES, "aperiodic" if listed else "sporadic" if "max-period" in times else "periodic"
    )
    work, offset = actual or _work(record, times), times.get("offset", 0)
    if actual and any(map(record.text, _SPREAD)):
        raise record.error("actual", f"it takes the place of {', '.join(_SPREAD)}: leave those empty")
    deadline = times.get("deadline") or times.get("period")
    if "max-period" in times and (kind != "sporadic" or listed):
        raise record.error("max-period", "only a sporadic task with no listed arrivals has one")
    if listed:
        if kind == "periodic":
            raise record.error("arrivals", "a periodic task has none: make its type aperiodic")
        if not deadline:
            raise record.error("deadline", "a task with listed arrivals needs one")
        return released_at(name, work, [offset + time for time in listed], deadline)
    if "period" not in times:
        raise record.error("period", "the cell holds no value")
    period = times["period"]
    if (longest := times.get("max-period", 2 * period)) < period:
        raise record.error("max-period", "it is below the period")
    gaps: dict[str, Duration] = {
        "periodic": period,
        "sporadic": Distribution("uniform", period, longest),
        "aperiodic": Distribution("exponential", 0, LONGEST_TIME, period),
    }
    try:
        return recurring(
            name, work, gaps[kind], offset, times.get("deadline") if kind == "periodic" else deadline
        )
    except PykernError as error:
        raise PykernError(f"{record.place}: {error}") from None


def _work(record: _Record, times: Mapping[str, int]) -> Duration:
    wcet, bcet = times["wcet"], times.get("bcet", 0)
    if not any(map(record.text, _SPREAD)):
        return wcet
    shape = record.choice(
        "distribution", _SHAPES, "normal" if times.keys() & {"mean", "deviation"} else "uniform"
    )
    mean = times.get("mean", (bcet + wcet) // 2)
    if not bcet <= mean <= wcet:
        raise record.error(
            "bcet" if bcet > wcet else "mean", "the times must be in order: bcet <= mean <= wcet"
        )
    if shape == "uniform":
        return Distribution("uniform", bcet, wcet)
    if shape == "exponential":
        return Distribution("exponential", bcet, wcet, mean)
    deviation = times.get("deviation", 0) if record.text("deviation") else (wcet - bcet) // 6
    return Distribution("normal", bcet, wcet, mean, deviation)
