"""The table of a cyclic executive: Baker and Shaw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import gcd, lcm
from typing import NamedTuple

import numpy as np

from pykern.base.errors import PykernError, missing_extra
from pykern.base.units import format_time
from pykern.theory.lrt import PlannedJob, first_too_early, plan_backwards
from pykern.theory.model import RtTask, utilisation
from pykern.theory.refusal import RefusedError

MOST_JOBS = 20_000  # in a hyperperiod
MOST_FRAMES = 50_000
MOST_CHOICES = 1_000_000  # pairs of a job and a frame that it could have
_MOST_RETRIES = 20_000  # of backtracking, for one frame size
_LARGEST_FLOW = 2**31 - 1  # that scipy takes


class Slice(NamedTuple):
    task: int
    age: int  # how long before the frame's start the job was released
    work: int
    last: bool  # of its job


@dataclass(frozen=True)
class Table:
    frame: int
    frames: Sequence[Sequence[Slice]]
    split: bool


class _Job(NamedTuple):
    deadline: int
    task: int
    release: int
    work: int

    def frames(self, size: int, count: int) -> range:
        """Wholly between release and deadline. One numbered past the table's end is in its next round."""
        first = -(-self.release // size)
        return range(first, min(self.deadline // size, first + count))


_Placed = list[list[tuple[int, int]]]  # for each job: (frame, work)


def frame_sizes(tasks: Sequence[RtTask], whole_jobs: bool = True) -> Iterator[int]:
    """Largest first. Each divides the hyperperiod, and leaves every job a frame before its deadline."""
    hyperperiod = lcm(*(task.period for task in tasks))
    least = max(task.wcet for task in tasks) if whole_jobs else 1
    for count in range(1, min(hyperperiod // max(least, 1), MOST_FRAMES) + 1):
        size, rest = divmod(hyperperiod, count)
        if not rest and all(2 * size - gcd(size, task.period) <= task.deadline for task in tasks):
            yield size


def plan_table(tasks: Sequence[RtTask]) -> Table:
    hyperperiod = lcm(*(task.period for task in tasks))
    if sum(hyperperiod // task.period for task in tasks) > MOST_JOBS:
        raise PykernError(
            f"a cyclic executive's table would hold more than {MOST_JOBS:,} jobs: "
            "choose periods that divide each other"
        )
    if utilisation(tasks) > 1:
        raise RefusedError(f"no cyclic table can hold a utilisation of {float(utilisation(tasks)):.6g}")
    jobs = sorted(
        _Job(release + min(task.deadline, task.period), index, release, task.wcet)
        for index, task in enumerate(tasks)
        for release in range(task.offset % task.period, hyperperiod, task.period)
    )
    for place in (_place_whole, _place_by_flow) if _could_fit(jobs, 1) else ():
        for size in frame_sizes(tasks, whole_jobs=place is _place_whole):
            count = hyperperiod // size
            if sum(len(job.frames(size, count)) for job in jobs) > MOST_CHOICES:
                break
            if _could_fit(jobs, size) and (placed := place(jobs, size, count)):
                return _table(jobs, placed, size, count)
    raise RefusedError(
        f"no frame size gives a cyclic table for the hyperperiod of {format_time(hyperperiod)}"
    )


def _could_fit(jobs: Sequence[_Job], size: int) -> bool:
    """With preemption, and each job kept to its frames. It is far cheaper to find out than a table."""
    cut = [
        PlannedJob(it.release + -it.release % size, it.work, it.deadline - it.deadline % size) for it in jobs
    ]
    return not first_too_early(cut, plan_backwards(cut))


def _place_whole(jobs: Sequence[_Job], size: int, count: int) -> _Placed | None:
    """Backtracking, from the earliest deadline on."""
    room, chosen, retries = [size] * count, list[int](), 0
    after = -1  # the job at hand has tried the frames up to this one
    while len(chosen) < len(jobs):
        job = jobs[len(chosen)]
        frame = next((n for n in job.frames(size, count) if n > after and room[n % count] >= job.work), None)
        if frame is not None:
            chosen.append(frame)
            room[frame % count] -= job.work
            after = -1
        elif not chosen or (retries := retries + 1) > _MOST_RETRIES:
            return None
        else:
            after = chosen.pop()
            room[after % count] += jobs[len(chosen)].work
    return [[(frame, job.work)] for job, frame in zip(jobs, chosen, strict=True)]


def _place_by_flow(jobs: Sequence[_Job], size: int, count: int) -> _Placed | None:
    """Work flows from a source through the jobs, and through their frames to a sink."""
    try:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_flow
    except ImportError:
        raise missing_extra("splitting jobs for a cyclic executive", "theory") from None
    works = [job.work for job in jobs]
    unit = max(gcd(size, *works), -(-max(size, *works) // _LARGEST_FLOW))
    needs, first_frame = [-(-work // unit) for work in works], len(jobs)
    source, sink = first_frame + count, first_frame + count + 1
    edges = [(source, n, need) for n, need in enumerate(needs)]
    edges += [(first_frame + frame, sink, size // unit) for frame in range(count)]
    edges += [
        (n, first_frame + frame % count, needs[n])
        for n, job in enumerate(jobs)
        for frame in job.frames(size, count)
    ]
    tails, heads, capacities = np.array(edges, np.int32).T
    flow = maximum_flow(
        csr_array((capacities, (tails, heads)), (sink + 1, sink + 1)), source, sink
    ).flow.tocoo()
    placed: _Placed = [[] for _ in jobs]
    for n, head, amount in zip(flow.row.tolist(), flow.col.tolist(), flow.data.tolist(), strict=True):
        if n < first_frame and amount > 0:
            first = jobs[n].frames(size, count).start
            placed[n].append((first + (head - first_frame - first) % count, amount * unit))
    return (
        placed if all(sum(w for _, w in it) >= work for it, work in zip(placed, works, strict=True)) else None
    )


def _table(jobs: Sequence[_Job], placed: _Placed, size: int, count: int) -> Table:
    frames: list[list[Slice]] = [[] for _ in range(count)]
    for job, parts in zip(jobs, placed, strict=True):
        last = max(parts, default=None)
        for frame, work in parts:
            frames[frame % count].append(
                Slice(job.task, frame * size - job.release, work, (frame, work) == last)
            )
    return Table(size, frames, any(len(parts) > 1 for parts in placed))
