"""pykern.convert"""

import os

from pykern.analysis.run import Stages
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, files_read, texts
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, check_output, write_whole
from pykern.kernel.machine import Time
from pykern.workload.workload import Workload
from pykern.workload.write import write_workload


def convert(
    source: Input,
    out: StrPath,
    *,
    set: Settings = (),
    cgroup: Settings = (),
    from_: Time | None = None,
    to: Time | None = None,
    progress: Stages | None = None,
) -> Workload:
    """Save the workload of a trace, a task set or a workload file as JSON, and return it."""
    given = InputOptions(texts(set), texts(cgroup), from_, to)
    inputs = files_read([source])
    check_output(out, inputs)
    loaded = given.load(source, progress)
    if isinstance(loaded, Workload) and os.path.isfile(out) and not os.fspath(out).endswith(".json"):
        raise PykernError(f"{out}: it exists and is no .json file, so it was kept; the input comes first")
    workload = given.infer(loaded, progress).workload
    with write_whole(out, inputs) as opened:
        write_workload(workload, opened)
    return workload
