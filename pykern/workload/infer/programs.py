"""From the marks to each task's program: once through the recording, and then its ending."""

from collections.abc import Sequence

import numpy as np

from pykern.base.units import MS
from pykern.workload.infer.columns import NONE, Flags, Ints, bounds_of, maxima, median, starts
from pykern.workload.infer.endings import FEWEST_ROUNDS, UNUSUAL, Ending, find_endings
from pykern.workload.infer.history import History
from pykern.workload.infer.marks import EARLY
from pykern.workload.program import EventLoop, Loop, Run, Sleep, SleepUntil, Step, TimerMode, Wait, Yield
from pykern.workload.script import Op, Script

SHORT_SCRIPT = 8  # marks: up to here a tuple of steps is smaller than columns
HOG_BURST = 100 * MS  # any length would do, since it repeats
LAST_STEPS: dict[Ending, tuple[Step, ...]] = {
    Ending.EXITS: (),
    Ending.RESTS: (Wait("never"),),
    Ending.REPEATS: (Wait("never"),),  # if there turns out to be nothing to repeat
    Ending.HOGS: (Loop((Run(HOG_BURST),)),),
}

Rows = slice | Ints


def _first_in_a_row(rows: Ints) -> Ints:
    """For each of these rows, the index of the one that its unbroken series begins with."""
    index = np.arange(len(rows))
    return np.maximum.accumulate(np.where(starts(rows - index), index, 0))


class Programs:
    """A row is a mark, and the burst of work that follows it."""

    def __init__(self, history: History) -> None:
        self._history, timeline = history, history.timeline
        replayed = np.flatnonzero(history.replayed)
        history.marks.add(Op.NOTHING, replayed, 0 * replayed, EARLY)
        self._marks = marks = history.marks.in_order()
        self._bounds = bounds_of(marks.task, timeline.tasks)
        self._settings = np.flatnonzero(marks.op == Op.SETTING)
        self._setting_bounds = bounds_of(marks.task[self._settings], timeline.tasks).tolist()
        self._has_handlers = set(np.unique(marks.task[marks.handler != NONE]).tolist())

        # The waits that could come round again are those after the last one for a fixed instant.
        fixed = np.flatnonzero((marks.op == Op.UNTIL) | (marks.op == Op.DEVICE_UNTIL))
        waits = np.flatnonzero(marks.op >= Op.TAKE)
        self._loop_waits = waits[waits > maxima(marks.task[fixed], fixed, timeline.tasks)[marks.task[waits]]]
        self._loop_bounds = bounds_of(marks.task[self._loop_waits], timeline.tasks)
        self.endings = find_endings(history, np.diff(self._loop_bounds))
        self._burst = self._bursts()
        self._handlers = {task: self._rows_by_handler(task) for task in self._has_handlers}
        self._loops = {
            task: self._loop_rows(task) for task, it in self.endings.items() if it is Ending.REPEATS
        }
        self._op_again = self._ops_of_loops()

    def of(self, task: int) -> tuple[Step, ...]:
        first, end = self._bounds[task : task + 2].tolist()
        ending = self.endings[task]
        if task in self._handlers:
            return self._with_event_loop(task, first, end)
        if ending is Ending.HOGS and (yielding := self._yielding(task, first, end)):
            return yielding
        again = self._again(task, self._loops[task][0]) if ending is Ending.REPEATS else ()
        return (*self._once(task, first, end), *(again or LAST_STEPS[ending]))

    def _bursts(self) -> Ints:
        marks, history = self._marks, self._history
        last_work = history.timeline.work.copy()
        for task, ending in self.endings.items():
            if ending is Ending.REPEATS:
                last_work[task] = self._end_of_last_round(task)
        burst = np.where(np.roll(starts(marks.task), -1), last_work[marks.task], np.roll(marks.work, -1))
        burst = np.maximum(burst - marks.work, 0)
        locked = (
            np.cumsum((marks.op == Op.LOCKED).astype(np.int8) - (marks.op == Op.UNLOCKED), dtype=np.int32) > 0
        )
        # A marker must not cut such a stretch in two, which would let a preemption in. It comes at its end.
        inside = np.flatnonzero(locked & (marks.op == Op.MARKER))
        np.add.at(burst, (inside - 1)[_first_in_a_row(inside)], burst[inside])
        burst[inside] = 0
        return np.negative(burst, out=burst, where=locked)

    def _end_of_last_round(self, task: int) -> int:
        history, rounds = self._history, self._history.rounds.get(task)
        if task in history.last_round_end:
            return history.last_round_end[task]
        if rounds and rounds.to_the_end:
            return int(rounds.ends[-1]) + rounds.size
        work = self._marks.work[self._loop_waits[self._loop_bounds[task] : self._loop_bounds[task + 1]]]
        usual = 0 if history.sleeps.asleep_at_end[task] or len(work) < 2 else median(np.diff(work))
        return max(int(history.timeline.work[task]), int(work[-1]) + usual)

    def _rows_by_handler(self, task: int) -> list[Ints]:
        """The last piece of a task that exits or turns hog is left out: it follows all the rest."""
        first, end = self._bounds[task : task + 2]
        pieces = first + np.flatnonzero(self._marks.handler[first:end] != NONE)
        if self.endings[task] in (Ending.EXITS, Ending.HOGS):
            pieces, end = pieces[:-1], pieces[-1]
        handler = np.repeat(self._marks.handler[pieces], np.diff(pieces, append=end))
        order = np.argsort(handler, kind="stable")
        return np.split(pieces[0] + order, np.flatnonzero(starts(handler[order]))[1:])

    def _loop_rows(self, task: int) -> Sequence[Rows]:
        if task in self._handlers:
            return [rows for rows in self._handlers[task] if self._keeps_going(task, rows)]
        waits = self._loop_waits[self._loop_bounds[task] : self._loop_bounds[task + 1]]
        return [
            slice(waits[min(1, len(waits) - 1)], self._bounds[task + 1])
        ]  # the first may be a start-up delay

    def _keeps_going(self, task: int, rows: Ints) -> bool:
        """Each handler of an event loop is judged as a task of its own would be."""
        timeline, work = self._history.timeline, self._marks.work[rows[self._marks.handler[rows] != NONE]]
        if len(work) < FEWEST_ROUNDS:
            return False
        times = timeline.time_of(task, work)
        return bool(timeline.events.trace.duration_ns - times[-1] <= UNUSUAL * (times[1:] - times[:-1]).max())

    def _ops_of_loops(self) -> Ints:
        """Half a pair would leave a task waiting for ever, or send it ahead by one each time round."""
        marks = self._marks
        looped: Flags = np.zeros(len(marks), bool)
        for loops in self._loops.values():
            for rows in loops:
                looped[rows] = True
        halves = np.bincount(
            marks.pair[looped & (marks.pair != NONE)], minlength=marks.pair.max(initial=0) + 1
        )
        dropped = (
            (marks.op == Op.ONCE)
            | (marks.op == Op.SETTING)
            | ((marks.pair != NONE) & (halves == 1)[marks.pair])
        )
        return np.where(dropped, np.int8(Op.NOTHING), marks.op)

    def _again(self, task: int, rows: Rows) -> tuple[Step, ...]:
        """The same rows for ever, if most of their waits can come again: else it would turn into a hog."""
        marks, table = self._marks, self._history.timeline.table
        op, value, burst = self._op_again[rows], marks.value[rows], self._burst[rows]
        if 2 * np.count_nonzero(op >= int(Op.TAKE)) <= np.count_nonzero(marks.op[rows] >= int(Op.TAKE)):
            return ()
        pause = () if task in self._handlers else self._pause(task, int(op[0]), int(value[0]))
        if len(interrupts := np.flatnonzero(op == int(Op.INTERRUPT))):
            op, value = op.copy(), value.copy()
            lengths = np.maximum(value[interrupts] - table.end[marks.run[rows][interrupts]], 1)
            if task in self._handlers:  # its other handlers run in the meantime, so count from wake to wake
                lengths[1:] = np.maximum(np.diff(value[interrupts]), 1)
            op[interrupts] = Op.DEVICE_TIMER if task in self._handlers else Op.DEVICE_SLEEP
            value[interrupts] = lengths
            if self._history.sleeps.asleep_at_end[task] or task in self._handlers:  # no more were recorded
                pause = (SleepUntil(self._history.timeline.events.trace.duration_ns, device=True),)
        if not burst.any():
            burst = burst + 1  # no loop may go round in no time
        script = Script(self._history.marks.steps, self._timer_mode(task), op, value, burst)
        return (*pause, Loop(tuple(script) if len(op) <= SHORT_SCRIPT else script))

    def _pause(self, task: int, first_op: int, first_value: int) -> tuple[Step, ...]:
        """One that slept through the rest of the recording is not to wake sooner."""
        timeline = self._history.timeline
        end = timeline.events.trace.duration_ns
        silence = end - int(timeline.table.end[timeline.bounds[task + 1] - 1])
        if not self._history.sleeps.asleep_at_end[task]:
            return ()
        if (rounds := self._history.rounds.get(task)) and silence > UNUSUAL * rounds.period:
            return (SleepUntil(end, rounds.device),)
        silence -= first_value
        return (
            (Sleep(silence, device=True),) if first_op in (Op.SLEEP, Op.DEVICE_SLEEP) and silence > 0 else ()
        )

    def _with_event_loop(self, task: int, first: int, end: int) -> tuple[Step, ...]:
        by_handler, repeating = self._handlers[task], set(map(id, self._loops.get(task, ())))
        begin, tail = min(int(it[0]) for it in by_handler), max(int(it[-1]) for it in by_handler) + 1
        handlers = tuple(
            (*self._steps(task, rows, len(rows)), *(self._again(task, rows) if id(rows) in repeating else ()))
            for rows in by_handler
        )
        rest = self._steps(task, slice(tail, end), end - tail)
        return (*self._once(task, first, begin), EventLoop(handlers), *rest, *LAST_STEPS[self.endings[task]])

    def _yielding(self, task: int, first: int, end: int) -> tuple[Step, ...]:
        """The program of a hog that in the end does nothing but work and yield, in even rounds."""
        history, op = self._history, self._marks.op[first:end]
        if task not in history.yields_every:
            return ()
        steps = (op == Op.STEP) | (op == Op.MARKER)
        if (self._marks.value[first:end][steps] != history.marks.number(Yield())).any():
            return ()
        last = first + int(np.flatnonzero(op > Op.STEP).max(initial=0))
        self._burst[last] = 0
        return (*self._once(task, first, last + 1), Loop((Run(history.yields_every[task]), Yield())))

    def _once(self, task: int, first: int, end: int) -> list[Step]:
        """What --set may have to override stands outside the columns."""
        settings = self._settings[self._setting_bounds[task] : self._setting_bounds[task + 1]].tolist()
        steps: list[Step] = []
        for row in settings:
            steps += self._steps(task, slice(first, row), row - first)
            steps += self._steps(task, slice(row, row + 1), 1)
            first = row + 1
        return steps + self._steps(task, slice(first, end), end - first)

    def _steps(self, task: int, rows: Rows, count: int) -> list[Step]:
        if not count:
            return []
        marks, steps = self._marks, self._history.marks.steps
        script = Script(steps, self._timer_mode(task), marks.op[rows], marks.value[rows], self._burst[rows])
        return [*iter(script)] if count <= SHORT_SCRIPT else [Loop(script, 1)]

    def _timer_mode(self, task: int) -> TimerMode:
        rounds = self._history.rounds.get(task)
        return rounds.mode if rounds else TimerMode.ABSOLUTE
