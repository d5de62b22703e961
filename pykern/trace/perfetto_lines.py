"""Print one bundle of Perfetto's ftrace events as the kernel would have."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import accumulate
from operator import attrgetter, itemgetter
from typing import Any

from pykern.trace.names import harmless

_MINOR_BITS = 20
_UNKNOWN_PID = -1  # the scanner then takes the task that is on the CPU
_HARDIRQ_FLAG, _SOFTIRQ_FLAG = 0x08, 0x10
_CONTEXTS = {0: "....", _SOFTIRQ_FLAG: "..s.", _HARDIRQ_FLAG: "..h.", _HARDIRQ_FLAG | _SOFTIRQ_FLAG: "..H."}
_NS_DIGITS = 9

Symbols = Mapping[int, str]
Payload = Callable[[Any, Symbols], str]


@lru_cache(maxsize=4096)
def _text(value: str | bytes) -> str:
    """protobuf hands over a string that is not UTF-8 as it is."""
    return harmless(value.decode(errors="ignore") if isinstance(value, bytes) else value)


def _fields(text: str, names: str) -> Payload:
    """The names of text fields end in 'comm' or 'name'."""
    fields = attrgetter(*names.split(), "__class__")  # so that one field comes in a tuple too
    texts = [place for place, name in enumerate(names.split()) if name.endswith(("comm", "name"))]

    def payload(event: Any, _: Symbols) -> str:
        values = list(fields(event))
        for place in texts:
            values[place] = _text(values[place])
        return text.format(*values)

    return payload


def _function(symbols: Symbols, number: int) -> str:
    """Functions have names only in a trace made with symbolize_ksyms."""
    return symbols.get(number, "0x0")


def _request(event: Any, _: Symbols) -> str:
    disk = f"{event.dev >> _MINOR_BITS},{event.dev & (1 << _MINOR_BITS) - 1}"
    return f"{disk} {_text(event.rwbs) or 'N'} () {event.sector} + {event.nr_sector}"


def _syscall(event: Any, _: Symbols) -> str:
    first, second = [*event.args, 0, 0][:2]
    return f"NR {event.id} ({first:x}, {second:x})"


def _marker(event: Any, _: Symbols) -> str:
    return _text(event.buf.rstrip())


_SWITCH = "prev_comm={} prev_pid={} prev_prio={} prev_state={} next_comm={} next_pid={} next_prio={}"
_WAKEUP = "comm={} pid={} prio={} target_cpu={}"
_PAYLOADS: dict[str, Payload] = {
    "sched_switch": _fields(_SWITCH, "prev_comm prev_pid prev_prio prev_state next_comm next_pid next_prio"),
    **dict.fromkeys(
        ("sched_waking", "sched_wakeup", "sched_wakeup_new"), _fields(_WAKEUP, "comm pid prio target_cpu")
    ),
    "sched_migrate_task": _fields(
        "comm={} pid={} prio={} orig_cpu={} dest_cpu={}", "comm pid prio orig_cpu dest_cpu"
    ),
    "sched_pi_setprio": _fields("comm={} pid={} oldprio={} newprio={}", "comm pid oldprio newprio"),
    "sched_process_exit": _fields("comm={} pid={} prio={}", "comm pid prio"),
    "sched_process_exec": _fields("filename= pid={} old_pid={}", "pid old_pid"),
    "sched_process_fork": _fields(
        "comm={} pid={} child_comm={} child_pid={}", "parent_comm parent_pid child_comm child_pid"
    ),
    "sched_blocked_reason": lambda it, symbols: (
        f"pid={it.pid} iowait={it.io_wait} caller={symbols.get(it.caller, '')}"
    ),
    "task_newtask": _fields("pid={} comm={} clone_flags={:x}", "pid comm clone_flags"),
    "task_rename": _fields("pid={} oldcomm={} newcomm={} oom_score_adj=0", "pid oldcomm newcomm"),
    "irq_handler_entry": _fields("irq={} name={}", "irq name"),
    "irq_handler_exit": _fields("irq={}", "irq"),
    **dict.fromkeys(("softirq_raise", "softirq_entry", "softirq_exit"), _fields("vec={}", "vec")),
    "hrtimer_start": lambda it, symbols: (
        f"hrtimer={it.hrtimer:x} function={_function(symbols, it.function)} "
        f"expires={it.expires} softexpires={it.softexpires}"
    ),
    "hrtimer_expire_entry": lambda it, symbols: (
        f"hrtimer={it.hrtimer:x} function={_function(symbols, it.function)} now={it.now}"
    ),
    "hrtimer_expire_exit": _fields("hrtimer={:x}", "hrtimer"),
    "timer_start": lambda it, symbols: (
        f"timer={it.timer:x} function={_function(symbols, it.function)} "
        f"expires={it.expires} [timeout={it.expires - it.now}]"
    ),
    "timer_expire_entry": lambda it, symbols: (
        f"timer={it.timer:x} function={_function(symbols, it.function)} now={it.now}"
    ),
    "timer_expire_exit": _fields("timer={:x}", "timer"),
    **dict.fromkeys(("cpu_idle", "cpu_frequency"), _fields("state={} cpu_id={}", "state cpu_id")),
    "sched_cpu_hotplug": lambda it, _: (
        f"cpu {it.affected_cpu} {'online' if it.status else 'offline'} error={it.error}"
    ),
    "cpuhp_enter": _fields("cpu: {} target: {} step: {}", "cpu target idx"),
    "suspend_resume": lambda it, _: f"{_text(it.action)}[{it.val}] {'begin' if it.start else 'end'}",
    "binder_transaction": _fields("transaction={} reply={} flags={:x}", "debug_id reply flags"),
    "binder_transaction_received": _fields("transaction={}", "debug_id"),
    "sys_enter": _syscall,
    "sys_exit": _fields("NR {} = {}", "id ret"),
    **dict.fromkeys(("block_rq_insert", "block_rq_issue", "block_rq_complete"), _request),
    "print": _marker,
}


def bundle_lines(bundle: Any, symbols: Symbols, unused: set[str]) -> list[tuple[int, str]]:
    """Each event's time and line, in time order. The names of events that have no line go to `unused`."""
    lines = [*_plain_lines(bundle, symbols, unused), *_compact_lines(bundle.compact_sched, bundle.cpu)]
    return sorted(lines, key=itemgetter(0))


def _line(time: int, cpu: int, pid: int, flags: int | None, event: str, payload: str) -> str:
    stamp = str(time).zfill(_NS_DIGITS + 1)
    context = "" if flags is None else _CONTEXTS[flags & (_HARDIRQ_FLAG | _SOFTIRQ_FLAG)]
    return f"<...> {pid} [{cpu}] {context} {stamp[:-_NS_DIGITS]}.{stamp[-_NS_DIGITS:]}: {event}: {payload}\n"


def _plain_lines(bundle: Any, symbols: Symbols, unused: set[str]) -> Iterator[tuple[int, str]]:
    cpu = bundle.cpu
    for event in bundle.event:
        name, time = event.WhichOneof("event"), event.timestamp
        if payload := _PAYLOADS.get(name):
            flags = event.common_flags if event.HasField("common_flags") else None
            pid = event.pid if event.HasField("pid") else _UNKNOWN_PID
            yield time, _line(time, cpu, pid, flags, name, payload(getattr(event, name), symbols))
        else:
            unused.add(name)
            yield time, ""


def _compact_lines(compact: Any, cpu: int) -> Iterator[tuple[int, str]]:
    """The compact form has columns, time as differences, and no word of the task that leaves or wakes."""
    names = [_text(name) for name in compact.intern_table]
    flags = compact.waking_common_flags or [None] * len(compact.waking_timestamp)
    wakings = (
        compact.waking_comm_index,
        compact.waking_pid,
        compact.waking_prio,
        compact.waking_target_cpu,
        flags,
    )
    for time, name, pid, prio, target, context in zip(
        accumulate(compact.waking_timestamp), *wakings, strict=True
    ):
        payload = _WAKEUP.format(names[name], pid, prio, target)
        yield time, _line(time, cpu, _UNKNOWN_PID, context, "sched_waking", payload)
    switches = (
        compact.switch_prev_state,
        compact.switch_next_comm_index,
        compact.switch_next_pid,
        compact.switch_next_prio,
    )
    for time, state, name, pid, prio in zip(accumulate(compact.switch_timestamp), *switches, strict=True):
        payload = _SWITCH.format("", _UNKNOWN_PID, 0, state, names[name], pid, prio)
        yield time, _line(time, cpu, _UNKNOWN_PID, None, "sched_switch", payload)
