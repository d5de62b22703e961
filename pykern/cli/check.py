"""pykern check"""

from typing import Any

import click

from pykern.api._check import check
from pykern.cli import options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import UNMET, print_json
from pykern.cli.progress import progress_bar


@click.command("check")
@options.input_argument
@options.machine_options()
@input_options()
@options.top_option
@options.json_option
def command(
    source: str, machine: dict[str, Any], given: dict[str, Any], top: int | None, as_json: bool
) -> int:
    """Test whether any job can miss its deadline, and show the working. Exit with 1 unless none can.

    INPUT is a task set, or a workload of periodic tasks. The scheduler is edf, unless the input names
    another or has real-time policies.
    """
    with progress_bar() as progress:
        result = check(source, progress=progress, **given, **machine)
    if as_json:
        print_json(result.to_dict())
    else:
        result.show(top)
    return 0 if result.schedulable else UNMET
