"""What inference has learned about the tasks, which each of its steps adds to."""

from dataclasses import dataclass, field

from pykern.workload.infer.columns import Flags
from pykern.workload.infer.grids import Rounds
from pykern.workload.infer.marks import Marks
from pykern.workload.infer.timeline import Timeline
from pykern.workload.infer.waits import Sleeps
from pykern.workload.program import Scheduling


@dataclass(eq=False)
class History:
    """Tasks go by their index in the trace. What only some have is in a dict."""

    timeline: Timeline
    sleeps: Sleeps
    ids: list[str]
    replayed: Flags
    for_disks: Flags | bool = False  # the waits that a block request ended
    marks: Marks = field(default_factory=Marks)
    keeps_order: set[int] = field(default_factory=set)  # these get no event loop
    rounds: dict[int, Rounds] = field(default_factory=dict)
    scheduling: dict[int, Scheduling] = field(default_factory=dict)  # at its start
    settled: dict[int, int] = field(default_factory=dict)  # its work at its last change of that, or of name
    yields_every: dict[int, int] = field(default_factory=dict)
    last_round_end: dict[int, int] = field(default_factory=dict)  # if marks go on past the recording
