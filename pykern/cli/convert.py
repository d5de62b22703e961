"""pykern convert"""

import sys
from typing import Any

import click

from pykern.api._convert import convert
from pykern.api._options import InputOptions
from pykern.base.words import counted
from pykern.cli import options
from pykern.cli.inputs import input_options
from pykern.cli.progress import progress_bar
from pykern.report.text import printable
from pykern.workload.write import write_workload


@click.command("convert")
@options.input_argument
@click.argument("out", metavar="OUT.json")
@input_options()
def command(source: str, out: str, given: dict[str, Any]) -> None:
    """Save the workload behind a trace, to edit and replay.

    INPUT may be a task set or a workload file too. With - as OUT.json, the JSON is printed.
    """
    if out == "-":
        changes = InputOptions.take(given.pop("set", ()), given)
        write_workload(changes.workload(changes.load(source, None)), sys.stdout)
        return
    if not out:
        raise click.UsageError("OUT.json needs the name of a file.")
    with progress_bar() as progress:
        workload = convert(source, out, progress=progress, **given)
    for warning in workload.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)
    sources = counted(len(workload.interrupts), "interrupt source")
    click.echo(printable(f"Saved {counted(len(workload.tasks), 'task')} and {sources} in {out}"))
