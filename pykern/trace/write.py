"""Write a Trace as the text that mainline Linux 3.7 prints, with sched_waking added for Perfetto."""

import struct
from collections.abc import Callable, Iterator
from typing import TextIO

import numpy as np
import numpy.typing as npt

from pykern.base.units import MS, SECOND, US, Progress
from pykern.trace.events import DEADLINE_PRIO, EVENT, IDLE, Binder, BlockFlags, Events, Kind, Softirq, is_kind
from pykern.trace.header import nanosecond_comments, own_comment, process_comments, system_comments
from pykern.trace.names import harmless
from pykern.trace.trace import Trace

_BATCH = 1 << 11
_MOST_KEPT = 1 << 15
_SECTOR = 512
_DIGITS = np.array([f"{number:03}" for number in range(1000)], object)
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
_RECORD = struct.Struct("=8xqiihhBBBB")  # an EVENT, less its time
_FLAGS = ["d..3 ", "d..3 ", "..s1 ", "d.h1 "]  # by Context
_STATES = ["R", "S", "D", "x"]
_PRIOS = [str(-1 if prio == DEADLINE_PRIO else prio) for prio in range(256)]
_VECTORS = [f"vec={vector.value} [action={vector.name}]" for vector in Softirq]
_HRTIMERS = [  # by TimerUse
    f"hrtimer=0 function={name}"
    for name in ("driver_timer", "hrtimer_wakeup", "tick_sched_timer", "sched_rt_period_timer")
]
_TIMERS = [it.replace("hrtimer=", "timer=").replace("hrtimer_wakeup", "process_timeout") for it in _HRTIMERS]
_SYSCALLS = [  # by Syscall
    "sys_call(first: {:x})",
    *(f"sys_futex(uaddr: {{:x}}, op: {command})" for command in (0, 1, 6, 7)),
    *(
        f"sys_{name}(first: {{:x}})"
        for name in ("poll", "read", "write", "wait4", "nanosleep", "sched_yield", "fsync")
    ),
]
_PLAIN: dict[int, Callable[[int, int, int], str]] = {  # from other, arg and value
    Kind.IRQ_EXIT: lambda irq, _, __: f"irq_handler_exit: irq={irq} ret=handled",
    Kind.SOFTIRQ_RAISE: lambda _, vector, __: f"softirq_raise: {_VECTORS[vector]}",
    Kind.SOFTIRQ_ENTRY: lambda _, vector, __: f"softirq_entry: {_VECTORS[vector]}",
    Kind.SOFTIRQ_EXIT: lambda _, vector, __: f"softirq_exit: {_VECTORS[vector]}",
    Kind.HRTIMER_START: lambda slack, use, soft: (
        f"hrtimer_start: {_HRTIMERS[use]} expires={soft + slack} softexpires={soft}"
    ),
    Kind.HRTIMER_ENTRY: lambda _, use, now: f"hrtimer_expire_entry: {_HRTIMERS[use]} now={now}",
    Kind.HRTIMER_EXIT: lambda *_: "hrtimer_expire_exit: hrtimer=0",
    Kind.TIMER_START: lambda _, use, jiffies: f"timer_start: {_TIMERS[use]} expires=0 [timeout={jiffies}]",
    Kind.TIMER_ENTRY: lambda _, use, now: f"timer_expire_entry: {_TIMERS[use]} now={now}",
    Kind.TIMER_EXIT: lambda *_: "timer_expire_exit: timer=0",
    Kind.SYSCALL_ENTRY: lambda _, use, first: _SYSCALLS[use].format(first % 2**64),
    Kind.SYSCALL_EXIT: lambda _, __, result: f"sys_call -> {result % 2**64:#x}",
    Kind.BINDER_SEND: lambda _, sort, number: (
        f"binder_transaction: transaction={number} dest_node=0 dest_proc=0 dest_thread=0 "
        f"reply={int(sort == Binder.REPLY)} flags={sort == Binder.ONE_WAY:#x} code=0x0"
    ),
    Kind.BINDER_RECEIVE: lambda _, __, number: f"binder_transaction_received: transaction={number}",
}
_REQUESTS = {Kind.BLOCK_INSERT: "insert", Kind.BLOCK_ISSUE: "issue", Kind.BLOCK_COMPLETE: "complete"}
_OF_CPUS = {Kind.CPU_IDLE, Kind.CPU_FREQUENCY, Kind.CPU_ONLINE}
# Kinds whose `task` is not the one on the CPU: that is in `other`, or nowhere in the event.
_BY_OTHER, _BY_RUNNING = (
    {Kind.WAKEUP_NEW, Kind.PI_SETPRIO},
    {Kind.RUNTIME, Kind.MIGRATE, Kind.RENAME, Kind.BLOCKED_REASON},
)
_HAS_CLOCK = {Kind.HRTIMER_START, Kind.HRTIMER_ENTRY, Kind.TIMER_ENTRY}  # so they never repeat
_CHANGES_TASK = {Kind.SWITCH, Kind.GAP}
# Looking up an enum's member costs as much as formatting a field.
_SWITCH, _WAKEUP, _IRQ_ENTRY, _GAP = Kind.SWITCH, Kind.WAKEUP, Kind.IRQ_ENTRY, Kind.GAP
_RUNTIME, _MIGRATE, _RENAME = Kind.RUNTIME, Kind.MIGRATE, Kind.RENAME


def write_ftrace(trace: Trace, file: TextIO, progress: Progress | None = None) -> None:
    total = int(_line_counts(trace.events).sum())
    file.write(f"# tracer: nop\n#\n# entries-in-buffer/entries-written: {total}/{total}   ")
    file.write(f"#P:{max(trace.cpu_numbers, default=trace.cpus - 1) + 1}\n{own_comment(trace)}")
    file.writelines(system_comments(trace.system))
    file.writelines(process_comments((task.pid, task.tgid) for task in trace.tasks))
    file.write(_LEGEND)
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
    counts = np.ones(len(Kind), np.uint8)
    counts[Kind.REASON : Kind.SERVER + 1] = 0
    counts[Kind.WAKEUP] = 2
    lines: npt.NDArray[np.uint8] = counts[events["kind"]]
    lines[is_kind(events, Kind.MIGRATE) & (events["value"] == events["arg"])] = 0
    return lines


def _stamps(times: npt.NDArray[np.int64]) -> list[str]:
    """Seconds with six decimals, spelt out for a whole batch at once."""
    seconds, which = np.unique(times // SECOND, return_inverse=True)
    whole = np.array([f"{second:5}." for second in seconds.tolist()], object)[which]
    stamps: list[str] = (whole + _DIGITS[times // MS % 1000] + _DIGITS[times // US % 1000]).tolist()
    return stamps


class _Printer:
    """Turns events into lines, and follows the names of tasks and who is on each CPU."""

    def __init__(self, trace: Trace) -> None:
        self.strings = [harmless(text) for text in trace.strings]
        self.numbers = trace.cpu_numbers or range(trace.cpus)
        flags = _FLAGS if trace.emulated or trace.events["context"].any() else [""]
        self.columns = [[f" [{cpu:03}] {it}" for it in flags] for cpu in self.numbers]
        self.idle_names = [f"swapper/{cpu}" for cpu in self.numbers]
        self.running = [IDLE] * trace.cpus
        self.known: dict[bytes, tuple[str, ...]] = {}
        # Each list ends with the idle task, which is where IDLE, -1, points.
        self.pids = [str(task.pid) for task in trace.tasks] + ["0"]
        self.tgids = [task.tgid or 0 for task in trace.tasks] + [0]
        self.disks = [harmless(disk) for disk in trace.system.disks]
        self.names = [harmless(task.first_name) for task in trace.tasks] + ["<idle>"]
        self.margins = list(map(_margin, self.names, self.pids))

    def lines(self, events: Events) -> Iterator[str]:
        """Most events repeat an earlier one but for the time, so their text is kept. This spoils `events`."""
        stamps, known = _stamps(events["time"]), self.known
        if len(known) > _MOST_KEPT:
            known.clear()
        events["time"] = 0
        events["value"][is_kind(events, Kind.SWITCH, Kind.WAKEUP)] = 0
        columns = (events[name].tolist() for name in ("kind", "cpu", "other"))
        for stamp, event, kind, cpu, other in zip(
            stamps, events.view(f"V{EVENT.itemsize}").tolist(), *columns, strict=True
        ):
            if not (parts := known.get(event)):
                parts = self._around_stamps(*_RECORD.unpack(event))
                if kind == _RENAME:
                    known.clear()
                elif kind not in _BY_RUNNING and kind not in _HAS_CLOCK:
                    known[event] = parts
            if kind in _CHANGES_TASK:
                self.running[cpu] = other
            yield stamp.join(parts)

    def _around_stamps(
        self,
        value: int,
        task: int,
        other: int,
        cpu: int,
        arg: int,
        kind: int,
        context: int,
        prio: int,
        other_prio: int,
    ) -> tuple[str, ...]:
        """An event's text, split where the time stamps go."""
        names, pids, margins, columns = self.names, self.pids, self.margins, self.columns[cpu][context]
        if text := _PLAIN.get(kind):
            return margins[task] + columns, f": {text(other, arg, value)}\n"
        if kind == _SWITCH:
            names[IDLE] = self.idle_names[cpu]
            return margins[task] + columns, (
                f": sched_switch: prev_comm={names[task]} prev_pid={pids[task]} prev_prio={_PRIOS[prio]} "
                f"prev_state={_STATES[arg]} ==> "
                f"next_comm={names[other]} next_pid={pids[other]} next_prio={_PRIOS[other_prio]}\n"
            )
        if kind == _WAKEUP:
            left, payload = margins[other] + columns, self._woken(task, prio, arg)
            return left, f": sched_waking: {payload}\n{left}", f": sched_wakeup: {payload}\n"
        if kind == _IRQ_ENTRY:
            return margins[task] + columns, f": irq_handler_entry: irq={other} name={self.strings[value]}\n"
        if kind == _GAP:
            lost = f"CPU:{self.numbers[cpu]} [LOST EVENTS]\n"
            return lost + margins[other] + columns, ": tracing_mark_write: gap ends\n"
        if kind in _OF_CPUS:
            payload = self._cpu_event(kind, cpu, arg, value)
        elif kind in _REQUESTS:
            payload = f"block_rq_{_REQUESTS[Kind(kind)]}: {self.disks[arg]} {_rwbs(prio)}"
            payload += f"{f' {other * _SECTOR}' * (kind != Kind.BLOCK_COMPLETE)} () {value} + {other} [0]"
        else:
            payload = self._task_event(kind, task, other, arg, value, prio, other_prio)
        current = self.running[cpu] if kind in _BY_RUNNING else other if kind in _BY_OTHER else task
        return margins[current] + columns, f": {payload}\n"

    def _cpu_event(self, kind: int, cpu: int, arg: int, value: int) -> str:
        if kind == Kind.CPU_IDLE:
            return f"cpu_idle: state={arg % 2**32} cpu_id={self.numbers[cpu]}"
        if kind == Kind.CPU_FREQUENCY:
            return f"cpu_frequency: state={value} cpu_id={self.numbers[arg]}"
        return f"sched_cpu_hotplug: cpu {self.numbers[arg]} {'online' if value else 'offline'} error=0"

    def _woken(self, task: int, prio: int, target: int) -> str:
        where = f"success=1 target_cpu={self.numbers[target]:03}"
        return f"comm={self.names[task]} pid={self.pids[task]} prio={_PRIOS[prio]} {where}"

    def _task_event(
        self, kind: int, task: int, other: int, arg: int, value: int, prio: int, old_prio: int
    ) -> str:
        name, pid = self.names[task], self.pids[task]
        who = f"comm={name} pid={pid}"
        if kind == _RUNTIME:
            return f"sched_stat_runtime: {who} runtime={other} [ns] vruntime={value % 2**64} [ns]"
        if kind == _MIGRATE:
            route = f"orig_cpu={self.numbers[value]} dest_cpu={self.numbers[arg]}"
            return f"sched_migrate_task: {who} prio={_PRIOS[prio]} {route}"
        if kind == Kind.SPAN_BEGIN:
            return f"tracing_mark_write: B|{self.tgids[task]}|{self.strings[value]}"
        if kind == Kind.SPAN_END:
            return f"tracing_mark_write: E|{self.tgids[task]}"
        if kind == Kind.BLOCKED_REASON:
            return f"sched_blocked_reason: pid={pid} iowait={arg} caller={self.strings[value]}"
        if kind == Kind.WAKEUP_NEW:
            return f"sched_wakeup_new: {self._woken(task, prio, arg)}"
        if kind == Kind.FORK:
            return f"sched_process_fork: {who} child_comm={self.names[other]} child_pid={self.pids[other]}"
        if kind == Kind.EXIT:
            return f"sched_process_exit: {who} prio={_PRIOS[prio]}"
        if kind == Kind.PI_SETPRIO:
            return f"sched_pi_setprio: {who} oldprio={_PRIOS[old_prio]} newprio={_PRIOS[prio]}"
        self.names[task], self.margins[task] = self.strings[value], _margin(self.strings[value], pid)
        return f"task_rename: pid={pid} oldcomm={name} newcomm={self.names[task]} oom_score_adj=0"


def _rwbs(flags: int) -> str:
    return "".join(letter for letter, flag in zip("RWDFSAM", BlockFlags, strict=True) if flags & flag) or "N"


def _margin(name: str, pid: str) -> str:
    """The left column. Readers look for the first '[' after it, so the name may have none."""
    return f"{name.replace('[', '_'):>16}-{pid:<5}"
