"""pykern.stats"""

from pykern.analysis.run import Stages, recorded
from pykern.api._inputs import Input, load
from pykern.api._options import files_read
from pykern.api._results import Result
from pykern.base.errors import PykernError
from pykern.kernel.machine import Time
from pykern.workload.workload import Workload


def stats(
    trace: Input, *, from_: Time | None = None, to: Time | None = None, progress: Stages | None = None
) -> Result:
    """Analyse a recording as it is."""
    loaded = load(trace, from_=from_, to=to, progress=progress)
    if isinstance(loaded, Workload):
        raise PykernError(f"{loaded.origin}: this is a workload, not a recording: replay it to get figures")
    return Result.of(recorded(loaded, progress), _inputs=files_read([trace]))
