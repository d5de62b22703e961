"""pykern compare"""

from typing import Any

import click

from pykern.api._compare import COMPARED, compare
from pykern.base.errors import PykernError
from pykern.cli import options
from pykern.cli.charts import Charts, chart_options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar


@click.command("compare")
@options.input_argument
@click.argument("after", required=False)
@options.machine_options(lists=["sched", *COMPARED])
@input_options()
@click.option("--repeat", default=1, metavar="N", help="Run each N times, to show the spread.")
@click.option("--jobs", type=int, metavar="N", help="Use at most N processes; all cores by default.")
@options.top_option
@options.json_option
@options.html_option
@chart_options
@options.require_option
def command(
    source: str,
    after: str | None,
    machine: dict[str, Any],
    given: dict[str, Any],
    repeat: int,
    jobs: int | None,
    top: int | None,
    as_json: bool,
    html: str | None,
    charts: Charts,
    requirements: tuple[str, ...],
) -> int:
    """Emulate INPUT under several schedulers, beside the recording: by default cfs, bfs and its own.

    With AFTER, compare two recordings instead. An input is a file, - for standard input, or sample:NAME.
    """
    if source == after == "-":
        raise PykernError("only one of the two recordings can come from standard input")
    outputs = Outputs([source, after or source], as_json, html, None, requirements, machine, charts)
    with progress_bar() as progress:
        comparison = compare(source, after, repeat=repeat, jobs=jobs, progress=progress, **given, **machine)
    gated = [run for runs in comparison.repeats.values() for run in runs] or [comparison["after"]]
    return outputs.deliver(comparison, gated, top)
