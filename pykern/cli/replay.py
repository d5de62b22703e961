"""pykern replay"""

from typing import Any

import click

from pykern.api._replay import replay
from pykern.cli import options
from pykern.cli.charts import Charts, chart_options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar


@click.command("replay")
@options.input_argument
@options.machine_options()
@input_options()
@options.top_option
@options.json_option
@options.html_option
@options.ftrace_option
@chart_options
@options.require_option
def command(
    source: str,
    machine: dict[str, Any],
    given: dict[str, Any],
    top: int | None,
    as_json: bool,
    html: str | None,
    ftrace: str | None,
    charts: Charts,
    requirements: tuple[str, ...],
) -> int:
    """Emulate a trace or a workload under one scheduler.

    INPUT is a file, - for standard input, or sample:NAME. Machine options default to what it shows.
    """
    outputs = Outputs([source], as_json, html, ftrace, requirements, machine, charts)
    with progress_bar() as progress:
        result = replay(source, progress=progress, **given, **machine)
    return outputs.deliver(result, [result], top)
