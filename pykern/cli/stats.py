"""pykern stats"""

from typing import Any

import click

from pykern.api._stats import stats
from pykern.cli import options
from pykern.cli.charts import Charts, chart_options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar


@click.command("stats")
@click.argument("source", metavar="TRACE")
@input_options(changes=False)
@options.top_option
@options.json_option
@options.html_option
@options.ftrace_option
@chart_options
@options.require_option
def command(
    source: str,
    given: dict[str, Any],
    top: int | None,
    as_json: bool,
    html: str | None,
    ftrace: str | None,
    charts: Charts,
    requirements: tuple[str, ...],
) -> int:
    """Show the figures of a recording, as it is.

    TRACE is a file, - for standard input, or sample:NAME.
    """
    outputs = Outputs([source], as_json, html, ftrace, requirements, charts=charts)
    with progress_bar() as progress:
        result = stats(source, progress=progress, **given)
    return outputs.deliver(result, [result], top)
