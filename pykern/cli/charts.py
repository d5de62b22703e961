"""The options that draw tasks against time."""

from functools import wraps
from typing import Any, NamedTuple

import click

from pykern.base.errors import PykernError
from pykern.cli.options import Command


class Charts(NamedTuple):
    tasks: str | None = None
    gantt: bool = False
    svg: str | None = None

    def check(self, as_json: bool, html: str | None) -> None:
        if self.gantt and as_json:
            raise PykernError("--json prints nothing else, so leave out --gantt, or use --svg")
        if self.tasks is not None and not (self.gantt or self.svg or html):
            raise PykernError("--task chooses the lanes of --html, --gantt and --svg: give one of them")


NO_CHARTS = Charts()


def chart_options(command: Command) -> Command:
    """Give a command these flags, and one argument, `charts`, for them all."""

    @click.option("--gantt", is_flag=True, help="Draw a Gantt chart in the terminal.")
    @click.option("--svg", metavar="OUT", help="Write that chart as SVG.")
    @click.option("--task", metavar="GLOB", help="The tasks that get a lane in a chart or in --html.")
    @wraps(command)
    def gather(task: str | None, gantt: bool, svg: str | None, **values: Any) -> Any:
        return command(charts=Charts(task, gantt, svg), **values)

    return gather
