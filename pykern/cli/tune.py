"""pykern tune"""

from typing import Any

import click

from pykern.api._tune import DEFAULT_BUDGET, DEFAULT_FIXES, tune
from pykern.base.errors import PykernError
from pykern.cli import options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import UNMET, check_outputs, print_json
from pykern.cli.progress import progress_bar
from pykern.tuning.advice import Status


@click.command("tune")
@options.input_argument
@click.option(
    "--require",
    "requirements",
    multiple=True,
    required=True,
    metavar="TASKS:FIGURE<LIMIT",
    help="What a fix must achieve, such as 'audio:p99<1ms'. Repeatable.",
)
@click.option(
    "--top",
    type=click.IntRange(1),
    default=DEFAULT_FIXES,
    metavar="N",
    help=f"Find N fixes; {DEFAULT_FIXES} by default.",
)
@click.option(
    "--budget", default=DEFAULT_BUDGET, metavar="TIME", help=f"Stop by then; {DEFAULT_BUDGET} by default."
)
@click.option(
    "--jobs", type=int, metavar="N", help="Run in this many processes; one for each core by default."
)
@click.option("--cluster", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@options.machine_options()
@input_options()
@options.html_option
@options.json_option
def command(
    source: str,
    requirements: tuple[str, ...],
    machine: dict[str, Any],
    given: dict[str, Any],
    html: str | None,
    as_json: bool,
    **search: Any,
) -> int:
    """Search for the smallest changes that meet a requirement, and say who pays.

    It prints the commands that apply each, and never runs them. It exits with 1 if it finds none.
    """
    check_outputs([source], {"--html": html}, machine)
    with progress_bar() as progress:
        tuning = tune(source, requirements, progress=progress, **search, **given, **machine)
    try:
        if html:
            tuning.write_html(html)
    finally:  # a full disk must not cost the whole search
        if as_json:
            print_json(tuning.to_dict())
        else:
            tuning.show()
    if tuning.interrupted:
        raise PykernError("interrupted; what had been found is above")
    return 0 if tuning.status in (Status.MET, Status.FIXED) else UNMET
