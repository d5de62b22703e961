"""pykern why"""

from typing import Any

import click

from pykern.api._why import why
from pykern.cli import options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar


@click.command("why")
@options.input_argument
@click.option("--task", required=True, metavar="GLOB", help="The name or pid of the task that waited.")
@click.option(
    "--top", type=click.IntRange(1), default=3, metavar="N", help="Take N waits apart; 3 by default."
)
@options.machine_options()
@input_options()
@options.json_option
@options.html_option
def command(
    source: str,
    task: str,
    top: int,
    machine: dict[str, Any],
    given: dict[str, Any],
    as_json: bool,
    html: str | None,
) -> int:
    """Take a task's worst waits apart: where the time went, and who had the CPU.

    A recording is explained as it is, unless a machine option or --set asks for an emulation.
    """
    outputs = Outputs([source], as_json, html, machine=machine)
    with progress_bar() as progress:
        explanation = why(source, task, top=top, progress=progress, **given, **machine)
    return outputs.deliver(explanation, [], None)
