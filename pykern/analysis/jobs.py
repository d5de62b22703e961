"""How jobs fared against their deadlines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from pykern.analysis.arrays import Ints, joined, split_by
from pykern.trace.trace import Outcome, Trace


@dataclass(frozen=True, eq=False)
class Jobs:
    """The arrays hold finished jobs, and overdue unfinished ones as if they finished with the trace."""

    count: int
    misses: int  # finished after the deadline, or unfinished at it
    losses: int  # dropped
    responses: Ints  # from release to finish
    lateness: Ints  # from deadline to finish; negative when early
    jitter_ns: int | None  # the longest response less the shortest; of several tasks, the worst

    @property
    def tardiness(self) -> Ints:
        return np.maximum(self.lateness, 0)

    @property
    def miss_rate(self) -> float:
        return self.misses / self.count

    @property
    def loss_rate(self) -> float:
        return self.losses / self.count

    @property
    def failure_rate(self) -> float:
        return (self.misses + self.losses) / self.count


def jobs_by_task(trace: Trace) -> list[Jobs | None]:
    if not len(trace.jobs):
        return [None] * len(trace.tasks)
    rows = split_by(trace.jobs["task"], len(trace.tasks), trace.jobs)
    return [_judge(own, trace.end) if len(own) else None for own in rows]


def _judge(rows: npt.NDArray[np.void], end: int) -> Jobs:
    finished = rows["outcome"] == int(Outcome.FINISHED)
    overdue = (rows["outcome"] == int(Outcome.UNFINISHED)) & (rows["deadline"] <= end)
    lateness = rows["finish"] - rows["deadline"]
    responses = (rows["finish"] - rows["release"])[finished | overdue]
    return Jobs(
        count=len(rows),
        misses=int(np.count_nonzero(overdue | (finished & (lateness > 0)))),
        losses=int(np.count_nonzero(rows["outcome"] == int(Outcome.DROPPED))),
        responses=responses,
        lateness=lateness[finished | overdue],
        jitter_ns=int(np.ptp(responses)) if len(responses) else None,
    )


def pool_jobs(parts: Sequence[Jobs]) -> Jobs | None:
    if not parts:
        return None
    return Jobs(
        count=sum(part.count for part in parts),
        misses=sum(part.misses for part in parts),
        losses=sum(part.losses for part in parts),
        responses=joined([part.responses for part in parts]),
        lateness=joined([part.lateness for part in parts]),
        jitter_ns=max((part.jitter_ns for part in parts if part.jitter_ns is not None), default=None),
    )
