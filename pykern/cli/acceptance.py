"""pykern acceptance"""

from typing import Any

import click

from pykern.api._acceptance import acceptance
from pykern.cli import options
from pykern.cli.generate import task_set_options
from pykern.cli.outputs import check_outputs, print_json
from pykern.cli.progress import progress_bar


@click.command("acceptance")
@task_set_options(required=False)
@options.machine_options(lists=["sched"])
@click.option("--emulate/--no-emulate", default=True, help="Whether to emulate each set, as well as test it.")
@click.option("--jobs", type=int, default=1, metavar="N", help="Emulate in this many processes.")
@click.option("--csv", metavar="OUT", help="Write a row for each scheduler and utilisation.")
@options.html_option
@options.json_option
def command(machine: dict[str, Any], csv: str | None, html: str | None, as_json: bool, **given: Any) -> None:
    """The share of random task sets that each scheduler accepts, and meets, against their utilisation.

    By default: edf and rm, on 50 sets at each utilisation from half of the machine to all of it.
    --html draws the curves.
    """
    check_outputs([], {"--csv": csv, "--html": html}, machine)
    given = {name: value for name, value in given.items() if value is not None}
    with progress_bar() as progress:
        result = acceptance(progress=progress, **given, **machine)
    try:
        if csv:
            result.write_csv(csv)
        if html:
            result.write_html(html)
    finally:  # a full disk must not cost the whole run
        if as_json:
            print_json(result.to_dict())
        else:
            result.show()
