"""A progress bar on standard error, for long work on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

QUIET_SECONDS = 0.5
_STEPS = 1000
_ERASE_LAST_LINE = "\x1b[A\x1b[2K"


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    """Something to pass as the API's `progress`. The bar comes late, and leaves no line behind."""
    if not sys.stderr.isatty():
        yield None
        return
    due = time.monotonic() + QUIET_SECONDS
    bar: Any = None
    with ExitStack() as stack:

        def show(stage: str, share: float) -> None:
            nonlocal bar
            if time.monotonic() < due:
                return
            if bar is None:
                stack.callback(click.echo, _ERASE_LAST_LINE, nl=False, err=True)
                bar = click.progressbar(length=_STEPS, label=stage, show_eta=False, file=sys.stderr)
                stack.enter_context(bar)
            bar.label, bar.pos = stage, min(int(share * _STEPS), _STEPS)
            bar.render_progress()

        yield show
