"""pykern demo"""

import click

from pykern.api._compare import compare
from pykern.cli import options
from pykern.cli.outputs import Outputs
from pykern.cli.progress import progress_bar

_SAMPLE = "sample:desktop.cfs.1cpu.hz1000"


@click.command("demo")
@options.json_option
@options.html_option
def command(as_json: bool, html: str | None) -> None:
    """Compare CFS and BFS on a real kernel's recording of audio, video and input beside a build."""
    outputs = Outputs([_SAMPLE], as_json, html)
    with progress_bar() as progress:
        comparison = compare(_SAMPLE, progress=progress)
    outputs.deliver(comparison, [], None)
    if not as_json:
        click.echo(f"\nThat was  pykern compare {_SAMPLE}")
        click.echo(f"Try next  pykern why {_SAMPLE} --task audio --sched bfs")
