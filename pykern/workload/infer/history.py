"""All that inference has learned about one task."""

from dataclasses import dataclass, field

from pykern.workload.infer.marks import Marks
from pykern.workload.infer.runs import Runs
from pykern.workload.infer.timers import Rounds
from pykern.workload.infer.waits import Waits
from pykern.workload.program import Scheduling


@dataclass(eq=False)
class TaskHistory:
    id: str
    runs: Runs
    waits: Waits
    marks: Marks = field(default_factory=Marks)
    rounds: Rounds | None = None
    scheduling: Scheduling = field(default_factory=Scheduling)
    forked: bool = False
    yields_every: int | None = None
    last_round_end: int | None = None  # where its marks end, if they were completed past the recording

    @property
    def work(self) -> int:
        return int(self.runs.work.sum())
