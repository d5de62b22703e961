"""pykern bench"""

from typing import Any

import click

from pykern.api._bench import bench
from pykern.cli import options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar


@click.command("bench")
@click.argument("source", metavar="[INPUT]", required=False)
@options.machine_options()
@input_options()
@options.json_option
@options.html_option
def command(
    source: str | None, machine: dict[str, Any], given: dict[str, Any], as_json: bool, html: str | None
) -> int:
    """Measure what scheduler operations cost on this computer.

    It also emulates INPUT at each usual HZ, ticking and tickless, for the share of CPU time that the
    kernel takes. The machine options are for that part. INPUT defaults to sample:phone on 4 CPUs.
    """
    outputs = Outputs([source] if source else [], as_json, html, machine=machine)
    with progress_bar() as progress:
        result = bench(source, progress=progress, **given, **machine)
    return outputs.deliver(result, [], None)
