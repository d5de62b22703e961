"""What commands do with a result: files, the screen or JSON, and the exit code."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Any

import click

from pykern.analysis.requirements import Requirement
from pykern.analysis.run import Run
from pykern.api._inputs import locate
from pykern.api._results import Comparison, Result
from pykern.base.errors import PykernError
from pykern.base.output import check_output
from pykern.cli.progress import progress_bar
from pykern.report.text import printable

if TYPE_CHECKING:
    from pykern.api._bench import Benchmark

UNMET = 1


class Outputs:
    """Made before the work starts, so that a bad path or requirement is refused at once."""

    def __init__(
        self,
        inputs: Sequence[str],
        as_json: bool,
        html: str | None = None,
        ftrace: str | None = None,
        requirements: Sequence[str] = (),
    ) -> None:
        self._as_json, self._html, self._ftrace = as_json, html, ftrace
        self._requirements = [Requirement.parse(text) for text in requirements]
        check_outputs(inputs, {"--html": html, "--ftrace": ftrace})

    def deliver(
        self, result: "Result | Comparison | Benchmark", gated: Sequence[Run], top: int | None
    ) -> int:
        """Returns the exit code. The requirements apply to the `gated` runs."""
        checks = [requirement.check(run) for requirement in self._requirements for run in gated]
        if self._html:
            result.write_html(self._html)
        if self._ftrace and isinstance(result, Result):
            with progress_bar() as progress:
                result.write_ftrace(self._ftrace, progress=progress)
        if self._as_json:
            print_json(result.to_dict() | ({"requirements": list(map(asdict, checks))} if checks else {}))
        else:
            result.show(top)
        for _, repeats in groupby(checks, lambda it: (it.requirement, it.run)):
            check = min(repeats, key=lambda it: it.met)  # the first that fails speaks for all
            if not (check.met and self._as_json):
                line = (
                    f"{'Met' if check.met else 'Not met'}: {check.requirement} ({check.run}, {check.finding})"
                )
                click.echo(printable(line), err=not check.met)
        return 0 if all(check.met for check in checks) else UNMET


def check_outputs(inputs: Sequence[str], outputs: dict[str, str | None]) -> None:
    """Refuse the files that these flags name, if they could not be written or would do harm."""
    files = ["/dev/stdin" if path == "-" else locate(path) for path in inputs]
    flags_by_file: dict[str, str] = {}
    for flag, path in outputs.items():
        if path in ("", "-"):
            raise PykernError(f"{flag} needs the name of a file")
        if path:
            check_output(path, files)
            if (other := flags_by_file.setdefault(os.path.realpath(path), flag)) != flag:
                raise PykernError(f"{path}: {other} and {flag} cannot share a file")
    if outputs.get("--html"):
        from pykern.report.page import check_html_extra

        check_html_extra()


def print_json(data: dict[str, Any]) -> None:
    click.echo(json.dumps(data, indent=2))
