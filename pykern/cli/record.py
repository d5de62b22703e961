"""pykern record"""

import shlex

import click

from pykern.api._record import record
from pykern.base.errors import PykernError
from pykern.base.units import SECOND, parse_time
from pykern.recording.session import script
from pykern.report.text import printable

DEFAULT_DURATION = "5s"


@click.command("record")
@click.argument("out", metavar="[OUT.tar.gz]", required=False)
@click.option("--duration", metavar="TIME", help=f"How long to record; {DEFAULT_DURATION} unless given.")
@click.option("--ssh", metavar="HOST", help="Record that machine, such as root@board.")
@click.option("--adb", is_flag=True, help="Record the Android device; ANDROID_SERIAL chooses among several.")
@click.option("--sudo", is_flag=True, help="Run the recording, and nothing else, through sudo.")
@click.option("--buffer-kb", type=click.IntRange(1), metavar="N", help="The trace buffer of each CPU.")
@click.option("--event", "events", multiple=True, metavar="GROUP:NAME", help="Record this too. Repeatable.")
@click.option("--script", "as_script", is_flag=True, help="Print a script to run as: sh SCRIPT SECONDS OUT.")
def command(
    out: str | None,
    duration: str | None,
    ssh: str | None,
    adb: bool,
    sudo: bool,
    buffer_kb: int | None,
    events: tuple[str, ...],
    as_script: bool,
) -> None:
    """Record a trace, with what no trace shows of the machine and its threads.

    It needs root, except on Android. Every command reads the archive that it saves.
    """
    if as_script:
        if (out, duration, ssh) != (None, None, None) or adb or sudo:
            raise PykernError(
                "--script only prints: run that on the target, as 'sh SCRIPT SECONDS OUT.tar.gz'"
            )
        click.echo(script(buffer_kb, events), nl=False)
        return
    if out in ("", "-"):
        raise click.UsageError("OUT.tar.gz needs the name of a file.")
    length = parse_time(DEFAULT_DURATION if duration is None else duration, SECOND)
    saved = record(out, length, ssh=ssh, adb=adb, sudo=sudo, buffer_kb=buffer_kb, events=events, tell=_tell)
    for warning in saved.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)
    click.echo(printable(f"Saved {saved.path}. Next: pykern stats {shlex.quote(saved.path)}"))


def _tell(stage: str) -> None:
    click.echo(printable(f"{stage.capitalize()}..."), err=True)
