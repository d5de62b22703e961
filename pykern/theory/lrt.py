"""Latest release time first (Liu): EDF with time running backwards."""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple


class PlannedJob(NamedTuple):
    release: int
    work: int
    deadline: int


class Slot(NamedTuple):
    start: int
    end: int
    job: int  # its index


def plan_backwards(jobs: Sequence[PlannedJob]) -> list[Slot]:
    """In order of time. A slot that starts before its job's release shows that no plan can do."""
    by_deadline = sorted(range(len(jobs)), key=lambda index: jobs[index].deadline)
    left = [job.work for job in jobs]
    due: list[tuple[int, int]] = []
    slots: list[Slot] = []
    while by_deadline or due:
        if not due:
            now = jobs[by_deadline[-1]].deadline
        while by_deadline and jobs[by_deadline[-1]].deadline >= now:
            index = by_deadline.pop()
            heappush(due, (-jobs[index].release, -index))  # among equals, the first listed runs first
        index = -due[0][1]
        start = max(now - left[index], jobs[by_deadline[-1]].deadline) if by_deadline else now - left[index]
        end = slots.pop().end if slots and (slots[-1].start, slots[-1].job) == (now, index) else now
        slots.append(Slot(start, end, index))
        left[index] -= now - start
        now = start
        if not left[index]:
            heappop(due)
    return slots[::-1]


def first_too_early(jobs: Sequence[PlannedJob], slots: Sequence[Slot]) -> Slot | None:
    return next((slot for slot in slots if slot.start < jobs[slot.job].release), None)
