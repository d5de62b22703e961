"""Write a Trace as the text that mainline Linux 3.7 prints, with sched_waking added for Perfetto."""

import re
from collections.abc import Iterator
from typing import TextIO

import numpy as np
import numpy.typing as npt

from pykern.base.units import Progress
from pykern.trace.events import DEADLINE_PRIO, IDLE, Context, Events, Kind, Softirq
from pykern.trace.header import nanosecond_comments, own_comment
from pykern.trace.names import harmless
from pykern.trace.trace import Trace

_BATCH = 1 << 15
_LEGEND = """\
#
#                              _-----=> irqs-off
#                             / _----=> need-resched
#                            | / _---=> hardirq/softirq
#                            || / _--=> preempt-depth
#                            ||| /     delay
#           TASK-PID   CPU#  ||||    TIMESTAMP  FUNCTION
#              | |       |   ||||       |         |
"""
_FLAGS = {Context.UNKNOWN: "d..3 ", Context.TASK: "d..3 ", Context.SOFTIRQ: "..s1 ", Context.HARDIRQ: "d.h1 "}
_STATES = ["R", "S", "D", "x"]
_PRIOS = [-1 if prio == DEADLINE_PRIO else prio for prio in range(256)]
_HRTIMER_FUNCTIONS = ["driver_timer", "hrtimer_wakeup", "tick_sched_timer", "sched_rt_period_timer"]
_TIMER_FUNCTIONS = ["driver_timer", "process_timeout", "tick_sched_timer", "sched_rt_period_timer"]
_VECTORS = [f"vec={vector.value} [action={vector.name}]" for vector in Softirq]
# Plain integers, because looking up an enum's member costs as much as formatting a line.
_SWITCH, _WAKEUP, _GAP = int(Kind.SWITCH), int(Kind.WAKEUP), int(Kind.GAP)


def write_ftrace(trace: Trace, file: TextIO, progress: Progress | None = None) -> None:
    total = int(_line_counts(trace.events).sum())
    file.write(f"# tracer: nop\n#\n# entries-in-buffer/entries-written: {total}/{total}   ")
    file.write(f"#P:{max(trace.cpu_numbers, default=trace.cpus - 1) + 1}\n{own_comment(trace)}{_LEGEND}")
    printer, nanoseconds = _Printer(trace), []
    for first in range(0, len(trace.events), _BATCH):
        batch = trace.events[first : first + _BATCH]
        counts = _line_counts(batch)
        file.write("".join(printer.lines(batch.compress(counts))))
        nanoseconds.append((batch["time"] % 1000).astype(np.int16).repeat(counts))
        if progress:
            progress((first + len(batch)) / len(trace.events))
    if any(batch.any() for batch in nanoseconds):
        file.writelines(nanosecond_comments(np.concatenate(nanoseconds)))


def _line_counts(events: Events) -> npt.NDArray[np.uint8]:
    """How many lines each event makes. The kernel has no words for an emulation's own kinds."""
    counts = np.zeros(len(Kind), np.uint8)
    counts[: Kind.GAP + 1] = 1
    counts[Kind.WAKEUP] = 2
    lines = counts[events["kind"]]
    lines[(events["kind"] == Kind.MIGRATE) & (events["value"] == events["arg"])] = 0
    return lines


class _Printer:
    """Turns events into lines, and follows the names of tasks and who is on each CPU."""

    def __init__(self, trace: Trace) -> None:
        self.strings = [harmless(text) for text in trace.strings]
        self.numbers = trace.cpu_numbers or range(trace.cpus)
        has_flags = trace.emulated or trace.events["context"].any()
        self.columns = [
            [f" [{cpu:03}] {flags * bool(has_flags)}" for flags in _FLAGS.values()] for cpu in self.numbers
        ]
        self.running = [IDLE] * trace.cpus
        # Each list ends with the idle task, which is where IDLE, -1, points.
        self.pids = [task.pid for task in trace.tasks] + [0]
        self.names = [harmless(task.first_name) for task in trace.tasks] + ["<idle>"]
        self.margins = [_margin(name, pid) for name, pid in zip(self.names, self.pids, strict=True)]

    def lines(self, events: Events) -> Iterator[str]:
        names, pids, margins, numbers = self.names, self.pids, self.margins, self.numbers
        idle_names = [f"swapper/{cpu}" for cpu in numbers]
        seconds, microseconds = np.divmod(events["time"] // 1000, 1_000_000)
        fields = [events[name].tolist() for name in ("kind", "cpu", "context", "task", "other", "arg")]
        fields += [events[name].tolist() for name in ("value", "prio", "other_prio")]
        stamps = map("%5d.%06d".__mod__, zip(seconds.tolist(), microseconds.tolist(), strict=True))
        for stamp, kind, cpu, context, task, other, arg, value, prio, other_prio in zip(
            stamps, *fields, strict=True
        ):
            middle = self.columns[cpu][context]
            if kind == _SWITCH:
                self.running[cpu], names[IDLE] = other, idle_names[cpu]
                yield (
                    f"{margins[task]}{middle}{stamp}: sched_switch: prev_comm={names[task]} "
                    f"prev_pid={pids[task]} prev_prio={_PRIOS[prio]} prev_state={_STATES[arg]} ==> "
                    f"next_comm={names[other]} next_pid={pids[other]} next_prio={_PRIOS[other_prio]}\n"
                )
            elif kind == _WAKEUP:
                left, payload = f"{margins[other]}{middle}{stamp}", self._woken(task, prio, arg)
                yield f"{left}: sched_waking: {payload}\n{left}: sched_wakeup: {payload}\n"
            elif kind == _GAP:
                self.running[cpu] = other
                yield f"CPU:{numbers[cpu]} [LOST EVENTS]\n{margins[other]}{middle}{stamp}: pykern_gap: \n"
            else:
                current, text = self._describe(
                    kind, cpu, task, other, arg, value, _PRIOS[prio], _PRIOS[other_prio]
                )
                yield f"{margins[current]}{middle}{stamp}: {text}\n"

    def _woken(self, task: int, prio: int, target: int) -> str:
        where = f"success=1 target_cpu={self.numbers[target]:03}"
        return f"comm={self.names[task]} pid={self.pids[task]} prio={_PRIOS[prio]} {where}"

    def _describe(
        self, kind: int, cpu: int, task: int, other: int, arg: int, value: int, prio: int, other_prio: int
    ) -> tuple[int, str]:
        """The task for the left column, and the event's name and payload."""
        if kind >= Kind.IRQ_ENTRY:
            return task, self._interrupt(kind, other, arg, value)
        who, running = f"comm={self.names[task]} pid={self.pids[task]}", self.running[cpu]
        match kind:
            case Kind.RUNTIME:
                return (
                    running,
                    f"sched_stat_runtime: {who} runtime={other} [ns] vruntime={value % 2**64} [ns]",
                )
            case Kind.MIGRATE:
                route = f"orig_cpu={self.numbers[value]} dest_cpu={self.numbers[arg]}"
                return running, f"sched_migrate_task: {who} prio={prio} {route}"
            case Kind.WAKEUP_NEW:
                return other, f"sched_wakeup_new: {self._woken(task, prio, arg)}"
            case Kind.FORK:
                return (
                    task,
                    f"sched_process_fork: {who} child_comm={self.names[other]} child_pid={self.pids[other]}",
                )
            case Kind.EXIT:
                return task, f"sched_process_exit: {who} prio={prio}"
            case Kind.PI_SETPRIO:
                return other, f"sched_pi_setprio: {who} oldprio={other_prio} newprio={prio}"
        old, new, pid = self.names[task], self.strings[value], self.pids[task]
        self.names[task], self.margins[task] = new, _margin(new, pid)
        return running, f"task_rename: pid={pid} oldcomm={old} newcomm={new} oom_score_adj=0"

    def _interrupt(self, kind: int, other: int, arg: int, value: int) -> str:
        match kind:
            case Kind.IRQ_ENTRY:
                return f"irq_handler_entry: irq={other} name={self.strings[value]}"
            case Kind.IRQ_EXIT:
                return f"irq_handler_exit: irq={other} ret=handled"
            case Kind.SOFTIRQ_RAISE:
                return f"softirq_raise: {_VECTORS[arg]}"
            case Kind.SOFTIRQ_ENTRY:
                return f"softirq_entry: {_VECTORS[arg]}"
            case Kind.SOFTIRQ_EXIT:
                return f"softirq_exit: {_VECTORS[arg]}"
            case Kind.HRTIMER_START:
                expiry = f"expires={value + other} softexpires={value}"
                return f"hrtimer_start: hrtimer=0 function={_HRTIMER_FUNCTIONS[arg]} {expiry}"
            case Kind.HRTIMER_ENTRY:
                return f"hrtimer_expire_entry: hrtimer=0 function={_HRTIMER_FUNCTIONS[arg]} now={value}"
            case Kind.HRTIMER_EXIT:
                return "hrtimer_expire_exit: hrtimer=0"
            case Kind.TIMER_START:
                return f"timer_start: timer=0 function={_TIMER_FUNCTIONS[arg]} expires=0 [timeout={value}]"
            case Kind.TIMER_ENTRY:
                return f"timer_expire_entry: timer=0 function={_TIMER_FUNCTIONS[arg]} now={value}"
        return "timer_expire_exit: timer=0"


def _margin(name: str, pid: int) -> str:
    """The left column. Readers look for the first '[' after it, so the name may have none."""
    return f"{re.sub(r'[][]', '_', name):>16}-{pid:<5}"
