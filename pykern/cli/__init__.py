"""The command line: options in, exit code out. Each command is a module, imported only when it is run."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from pykern.base.errors import PykernError, suggestion
from pykern.base.heap import OBJECTS_BETWEEN_PASSES
from pykern.report.text import printable

COMMANDS = {
    "demo": "Compare CFS and BFS on a recording that comes with pykern.",
    "record": "Record a trace, here or over ssh or adb.",
    "compare": "Several schedulers side by side, or two recordings.",
    "replay": "Emulate a trace or a workload under one scheduler.",
    "stats": "The figures of a recording, as it is.",
    "why": "Take a task's worst waits apart.",
    "tune": "Find the smallest changes that meet a requirement.",
    "sweep": "Run a grid of machines, and rank them.",
    "check": "Test whether any job can miss its deadline.",
    "acceptance": "Plot how many random task sets each scheduler can take.",
    "convert": "Save the workload behind a trace, to edit and replay.",
    "generate": "Make random periodic task sets.",
    "bench": "Measure what scheduler operations cost.",
    "samples": "List the inputs that come with pykern.",
}
FAILED = 2


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            raise PykernError(f"unknown command '{cmd_name}': {suggestion(cmd_name, COMMANDS)}")
        command: click.Command = import_module(f"pykern.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        """Catch what click would turn into exit 1, which here means an unmet requirement."""
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except KeyboardInterrupt:
            raise PykernError("interrupted") from None
        except BrokenPipeError:
            _discard_output()
            raise PykernError("the output was closed before all of it was written") from None


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="pykern-sched", prog_name="pykern")
def group() -> None:
    """Replay a kernel trace or a workload under CFS, EEVDF, BFS and real-time schedulers.

    New here? Run: pykern demo
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # pykern does no linear algebra, and OpenBLAS would start a thread for every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(OBJECTS_BETWEEN_PASSES)
    atexit.register(gc.freeze)  # Python would look through every object on its way out
    if sys.stdout is None:
        _fail("standard output is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # task names need not fit the locale
    try:
        sys.exit(group.main(arguments, "pykern", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(0)
    except click.UsageError as error:
        _fail(f"{error.format_message()} See '{error.ctx.command_path if error.ctx else 'pykern'} --help'.")
    except (PykernError, click.ClickException) as error:
        _fail(str(error))
    except (KeyboardInterrupt, click.Abort):
        _fail("interrupted")
    except MemoryError:
        _fail("out of memory: try a shorter trace or a shorter --duration")
    except OSError as error:
        _discard_output()
        _fail(f"{error.filename or 'output'}: {error.strerror or error}")


def _discard_output() -> None:
    """Python flushes standard output on its way out, and would fail on it once more."""
    if sys.__stdout__ and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())


def _fail(message: str) -> NoReturn:
    click.echo("pykern: " + "\n".join(map(printable, message.split("\n"))), err=True)
    sys.exit(FAILED)
