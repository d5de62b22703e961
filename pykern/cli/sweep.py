"""pykern sweep"""

from typing import Any

import click

from pykern.api._inputs import Input
from pykern.api._sweep import sweep
from pykern.base.errors import PykernError
from pykern.base.words import counted
from pykern.cli import options
from pykern.cli.generate import task_set_options
from pykern.cli.inputs import input_options
from pykern.cli.outputs import check_outputs, print_json
from pykern.cli.progress import progress_bar
from pykern.workload.tasksets.generate import generate

SOME_FAILED = 1


@click.command("sweep")
@click.argument("sources", nargs=-1, metavar="[INPUT]...")
@options.machine_options(lists=True)
@input_options()
@click.option("--by", metavar="FIGURE", help="Rank by this: p99 by default, miss_rate for task sets.")
@click.option("--task", default="*", metavar="GLOB", help="Take that figure of these tasks, not of all.")
@task_set_options(required=False)
@click.option("--jobs", type=int, default=1, metavar="N", help="Run in this many processes.")
@click.option("--cluster", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--csv", metavar="OUT", help="Write a row for each machine and task.")
@options.html_option
@options.json_option
@click.option("--top", type=click.IntRange(0), metavar="N", help="List this many points; 0 for all.")
def command(
    sources: tuple[str, ...],
    machine: dict[str, Any],
    given: dict[str, Any],
    by: str | None,
    task: str,
    jobs: int,
    cluster: str | None,
    csv: str | None,
    html: str | None,
    as_json: bool,
    top: int | None,
    **random_sets: Any,
) -> int:
    """Run a grid of machines, and rank them. Any machine option takes a list: --hz 100,250,1000.
    So do --set and --cgroup: --set 'audio:nice=-10,0,10'.

    With --utilisation in place of INPUT, it runs random task sets and shows the figure against load.
    """
    check_outputs(sources, {"--csv": csv, "--html": html}, machine)
    inputs = _inputs(sources, **random_sets)
    with progress_bar() as progress:
        result = sweep(
            inputs, by=by, task=task, jobs=jobs, cluster=cluster, progress=progress, **given, **machine
        )
    try:
        if csv:
            result.write_csv(csv)
        if html:
            result.write_html(html)
    finally:  # a full disk must not cost the whole sweep
        if as_json:
            print_json(result.to_dict())
        else:
            result.show(top)
    if result.interrupted:
        raise PykernError(
            f"interrupted after {len(result.points):,} of {result.planned:,} points, which are kept"
        )
    if result.failed:
        click.echo(f"pykern: {len(result.failed):,} of {counted(result.planned, 'point')} failed", err=True)
    return SOME_FAILED if result.failed else 0


def _inputs(sources: tuple[str, ...], utilisation: list[float], **given: Any) -> list[Input]:
    given = {name: value for name, value in given.items() if value is not None}
    if bool(sources) == bool(utilisation):
        raise click.UsageError("Give either an INPUT or --utilisation.")
    if sources and given:
        raise click.UsageError(f"--{min(given)} is for random task sets, and needs --utilisation.")
    seeds = range(given.pop("sets", 1))
    return [*sources, *(generate(load, seed=seed, **given) for load in utilisation for seed in seeds)]
