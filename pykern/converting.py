"""Saving the workload behind an input."""

import os
from collections.abc import Iterable

from pykern.base.errors import PykernError
from pykern.base.output import StrPath, check_output, write_whole
from pykern.inputs import Input, Stages, as_workload, load, locate
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload
from pykern.workload.write import write_workload


def convert(
    source: Input, out: StrPath, *, set: str | Iterable[str] = (), progress: Stages | None = None
) -> Workload:
    """Save the workload of a trace, a task set or a workload file as JSON, and return it."""
    file = source.origin if isinstance(source, Trace | Workload) else locate(source)
    inputs = ["/dev/stdin" if file == "-" else file]
    check_output(out, inputs)
    loaded = load(source, progress=progress)
    if isinstance(loaded, Workload) and os.path.isfile(out) and not os.fspath(out).endswith(".json"):
        raise PykernError(f"{out}: it exists and is no .json file, so it was kept; the input comes first")
    workload = as_workload(loaded, set)
    with write_whole(out, inputs) as opened:
        write_workload(workload, opened)
    return workload
