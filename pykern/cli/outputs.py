"""What commands do with a result: files, the screen or JSON, and the exit code."""

import json
import os
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, Protocol

import click

from pykern.analysis.requirements import Check, Requirement
from pykern.analysis.run import Run, Stages, usual_figure
from pykern.api._options import files_read
from pykern.api._results import Result
from pykern.api._shown import Charted
from pykern.base.errors import PykernError
from pykern.base.output import check_output, same_file
from pykern.cli.charts import NO_CHARTS, Charts
from pykern.cli.progress import progress_bar
from pykern.report.data import check_data
from pykern.report.text import printable

UNMET = 1


class Deliverable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...
    def show(self, top: int | None) -> None: ...
    def write_html(self, path: str) -> None: ...


class Outputs:
    """Made before the work starts, so that a bad path or requirement is refused at once."""

    def __init__(
        self,
        inputs: Sequence[str],
        as_json: bool,
        html: str | None = None,
        ftrace: str | None = None,
        requirements: Sequence[str] = (),
        machine: Mapping[str, Any] | None = None,
        charts: Charts = NO_CHARTS,
    ) -> None:
        charts.check(as_json, html)
        self._charts = charts
        self._as_json, self._html, self._ftrace = as_json, html, ftrace
        self._requirements = [Requirement.parse(text) for text in requirements]
        check_outputs(inputs, {"--html": html, "--ftrace": ftrace, "--svg": charts.svg}, machine)

    def deliver(self, result: Deliverable, gated: Sequence[Run], top: int | None) -> int:
        """Returns the exit code. The requirements apply to the `gated` runs."""
        with progress_bar() as progress:
            if trust := getattr(result, "trust", None):
                trust.prepare(progress)
                for requirement in self._requirements:
                    trust.ask(requirement.name, requirement.tasks)
            checks = [_check(requirement, run, gated) for requirement in self._requirements for run in gated]
            self._write(result, progress)
        # Of the repeats of a run, the first that fails speaks for all.
        told = [
            min(same, key=lambda it: it.met)
            for _, same in groupby(checks, lambda it: (it.requirement, it.run))
        ]
        doubts = list(dict.fromkeys(doubt for check in told for doubt in check.doubts))
        if self._as_json:
            data = result.to_dict()
            if checks:
                data |= {"warnings": data["warnings"] + doubts, "requirements": list(map(check_data, checks))}
            print_json(data)
        else:
            result.show(top)
            if self._charts.gantt and isinstance(result, Charted):
                chart = result.gantt(self._charts.tasks)
                click.echo(f"\n{chart}\n" * (chart not in str(result)), nl=False)
        for check in told:
            if not (check.met and self._as_json):
                line = (
                    f"{'Met' if check.met else 'Not met'}: {check.requirement} ({check.run}, {check.finding})"
                )
                click.echo(printable(line), err=not check.met)
        for doubt in doubts:
            click.echo(printable(f"Warning: {doubt}"), err=True)
        return 0 if all(check.met for check in checks) else UNMET

    def _write(self, result: Deliverable, progress: Stages | None) -> None:
        if isinstance(result, Charted):
            if self._charts.svg:
                result.write_svg(self._charts.svg, self._charts.tasks)
            if self._html:
                result.write_html(self._html, self._charts.tasks)
        elif self._html:
            result.write_html(self._html)
        if self._ftrace and isinstance(result, Result):
            result.write_ftrace(self._ftrace, progress=progress)


def _check(requirement: Requirement, run: Run, among: Sequence[Run]) -> Check:
    """A figure that only some of the runs bring is no error: it cannot be known for the others."""
    if (
        not usual_figure(requirement.name)
        and requirement.name not in run.added
        and any(requirement.name in it.added for it in among)
    ):
        return Check(requirement.text, run.label, False, None, None, f"it has no figure '{requirement.name}'")
    if isinstance(run, Result) and sum(it.name == run.name for it in among) == 1:
        return run.check(requirement.text)
    return requirement.check(run, getattr(run, "trust", None))  # it is one of several repeats already


def check_outputs(
    inputs: Sequence[str], outputs: dict[str, str | None], machine: Mapping[str, Any] | None = None
) -> None:
    """Refuse the files that these flags name, if they could not be written or would do harm."""
    sched = (machine or {}).get("sched", [])
    files = files_read(inputs, sched if isinstance(sched, list) else [sched])
    taken: dict[str, str] = {}
    for flag, path in outputs.items():
        if path in ("", "-"):
            raise PykernError(f"{flag} needs the name of a file")
        if path:
            check_output(path, files)
            for other, earlier in taken.items():
                if same_file(path, earlier):
                    raise PykernError(f"{path}: {other} and {flag} cannot share a file")
            if os.path.isfile(path) and path != "/dev/stdout" and same_file(path, "/dev/stdout"):
                raise PykernError(f"{path}: standard output and {flag} cannot share a file")
            taken[flag] = path
    if outputs.get("--html"):
        from pykern.report.page import check_html_extra

        check_html_extra()


def print_json(data: dict[str, Any]) -> None:
    try:
        text = json.dumps(data, indent=2, allow_nan=False)
    except ValueError:  # a figure is infinite, which JSON cannot say
        text = json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=2)
    click.echo(text)
