"""pykern convert"""

import sys

import click

from pykern.base.words import counted
from pykern.cli import options
from pykern.cli.progress import progress_bar
from pykern.converting import convert
from pykern.inputs import as_workload, load
from pykern.report.text import printable
from pykern.workload.write import write_workload


@click.command("convert")
@options.input_argument
@click.argument("out", metavar="OUT.json")
@options.set_option
def command(source: str, out: str, settings: tuple[str, ...]) -> None:
    """Save the workload behind a trace, to edit and replay.

    INPUT may be a task set or a workload file too. With - as OUT.json, the JSON is printed.
    """
    if out == "-":
        write_workload(as_workload(load(source), settings), sys.stdout)
        return
    if not out:
        raise click.UsageError("OUT.json needs the name of a file.")
    with progress_bar() as progress:
        workload = convert(source, out, set=settings, progress=progress)
    for warning in workload.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)
    sources = counted(len(workload.interrupts), "interrupt source")
    click.echo(printable(f"Saved {counted(len(workload.tasks), 'task')} and {sources} in {out}"))
