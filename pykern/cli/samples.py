"""pykern samples"""

import shutil

import click

from pykern.api._inputs import SAMPLE_PREFIX, sample_descriptions, sample_files
from pykern.cli import options
from pykern.cli.outputs import print_json


@click.command("samples")
@options.json_option
def command(as_json: bool) -> None:
    """List the inputs that come with pykern. Any command takes one as sample:NAME."""
    descriptions = sample_descriptions()
    place = {file: number for number, file in enumerate(descriptions)}  # one may build on the last
    files = sorted(sample_files().items(), key=lambda item: place.get(item[1].name, len(place)))
    samples = [
        {"name": SAMPLE_PREFIX + name, "path": str(path), "description": descriptions.get(path.name, "")}
        for name, path in files
    ]
    if as_json:
        print_json({"samples": samples})
        return
    page = click.HelpFormatter(width=shutil.get_terminal_size((100, 24)).columns)
    page.write_dl([(sample["name"], sample["description"]) for sample in samples], col_max=40)
    click.echo(page.getvalue())
    click.echo("Try: pykern compare sample:desktop")
