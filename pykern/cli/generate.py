"""pykern generate"""

import os
import sys
from collections.abc import Callable
from typing import Any

import click

from pykern.base.errors import PykernError
from pykern.base.output import write_whole
from pykern.base.words import counted
from pykern.cli.options import Command
from pykern.report.text import printable
from pykern.workload.tasksets.generate import DEFAULT_PERIODS, DEFAULT_TASKS, generate, write_generated

MOST_SETS = 10_000


def _utilisations(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[float]:
    return list(dict.fromkeys(_share(word.strip()) for text in texts for word in text.split(",")))


def _share(word: str) -> float:
    try:
        return float(f"{word[:-1]}e-2" if word.endswith("%") else word)
    except ValueError:
        raise PykernError(f"--utilisation: '{word}' is not a number, such as 0.8 or 80%") from None


def task_set_options(required: bool) -> Callable[[Command], Command]:
    """Options that are left out come as None, and `utilisation` as an empty list."""
    declared = [
        click.option(
            "--utilisation",
            "--utilization",
            "utilisation",
            multiple=True,
            required=required,
            callback=_utilisations,
            metavar="U,...",
            help="The load of a random task set; 1 is one whole CPU.",
        ),
        click.option(
            "--tasks", type=int, metavar="N", help=f"Tasks in each set; {DEFAULT_TASKS} by default."
        ),
        click.option("--periods", metavar="MIN-MAX", help=f"Their periods; {DEFAULT_PERIODS} by default."),
        click.option(
            "--sets", type=click.IntRange(1, MOST_SETS), metavar="N", help="Sets for each utilisation."
        ),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(declared):
            command = option(command)
        return command

    return decorate


@click.command("generate")
@click.argument("out", default="-", metavar="[OUT]")
@task_set_options(required=True)
@click.option(
    "--seed", type=int, default=0, metavar="N", help="Of the first set; the others count on from it."
)
def command(out: str, utilisation: list[float], sets: int | None, seed: int, **shape: Any) -> None:
    """Make random periodic task sets, by UUniFast-discard, as CSV.

    One set goes to the file OUT, or to standard output. Several go into the folder OUT.
    """
    shape = {name: value for name, value in shape.items() if value is not None}
    made = [
        generate(load, seed=seed + number, **shape) for load in utilisation for number in range(sets or 1)
    ]
    if out in ("-", ""):
        if len(made) > 1:
            raise PykernError(f"{len(made)} task sets need a folder: name one as OUT")
        write_generated(made[0], sys.stdout)
        return
    if to_folder := len(made) > 1 or out.endswith(os.sep) or os.path.isdir(out):
        if os.path.isfile(out):
            raise PykernError(f"{out}: it is a file, and several task sets need a folder")
        os.makedirs(out, exist_ok=True)
    for workload in made:
        with write_whole(os.path.join(out, f"{workload.origin}.csv") if to_folder else out) as file:
            write_generated(workload, file)
    click.echo(printable(f"Saved {counted(len(made), 'task set')} in {out}"))
