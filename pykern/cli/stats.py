"""pykern stats"""

import click

from pykern.api import stats
from pykern.cli import options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar


@click.command("stats")
@click.argument("source", metavar="TRACE")
@options.top_option
@options.json_option
@options.html_option
@options.ftrace_option
@options.require_option
def command(
    source: str,
    top: int | None,
    as_json: bool,
    html: str | None,
    ftrace: str | None,
    requirements: tuple[str, ...],
) -> int:
    """Show the figures of a recording, as it is.

    TRACE is a file, - for standard input, or sample:NAME.
    """
    outputs = Outputs([source], as_json, html, ftrace, requirements)
    with progress_bar() as progress:
        result = stats(source, progress=progress)
    return outputs.deliver(result, [result], top)
