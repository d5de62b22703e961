"""Print the ftrace events in a Perfetto trace as text, so that one scanner reads every format."""

import io
import zlib
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from pykern.base.errors import PykernError, missing_extra
from pykern.trace import limits
from pykern.trace.names import harmless
from pykern.trace.sniff import PERFETTO_PACKET, read_varint
from pykern.trace.source import Source
from pykern.trace.stream import Stream, chunks_of
from pykern.trace.unpack import inflate, zstd_module

_SWITCH = "prev_comm={} prev_pid={} prev_prio={} prev_state={} next_comm={} next_pid={} next_prio={}"
_WAKEUP = "comm={} pid={} prio={} target_cpu={}"
_PAYLOADS = {  # the text, and the fields that fill it. Timers are left out: their functions have no names.
    "sched_switch": (_SWITCH, "prev_comm prev_pid prev_prio prev_state next_comm next_pid next_prio"),
    "sched_waking": (_WAKEUP, "comm pid prio target_cpu"),
    "sched_wakeup": (_WAKEUP, "comm pid prio target_cpu"),
    "sched_wakeup_new": (_WAKEUP, "comm pid prio target_cpu"),
    "sched_migrate_task": (
        "comm={} pid={} prio={} orig_cpu={} dest_cpu={}",
        "comm pid prio orig_cpu dest_cpu",
    ),
    "sched_pi_setprio": ("comm={} pid={} oldprio={} newprio={}", "comm pid oldprio newprio"),
    "sched_process_exit": ("comm={} pid={} prio={}", "comm pid prio"),
    "sched_process_fork": (
        "comm={} pid={} child_comm={} child_pid={}",
        "parent_comm parent_pid child_comm child_pid",
    ),
    "task_newtask": ("pid={} comm={} clone_flags=0", "pid comm"),
    "task_rename": ("pid={} oldcomm={} newcomm={} oom_score_adj=0", "pid oldcomm newcomm"),
    "irq_handler_entry": ("irq={} name={}", "irq name"),
    "irq_handler_exit": ("irq={}", "irq"),
    "softirq_raise": ("vec={}", "vec"),
    "softirq_entry": ("vec={}", "vec"),
    "softirq_exit": ("vec={}", "vec"),
}
_UNKNOWN_PID = -1  # the scanner then takes the task that is on the CPU
_HARDIRQ_FLAG, _SOFTIRQ_FLAG = 0x08, 0x10


def printed_text(source: Source) -> Iterator[bytes]:
    try:
        from google.protobuf.message import DecodeError
        from perfetto.protos.perfetto.trace.perfetto_trace_pb2 import TracePacket
    except ImportError:
        raise missing_extra(f"{source.name}: reading a Perfetto trace", "perfetto") from None
    quiet = 0
    try:
        for packet in _packets(source.stream, TracePacket):
            if packet.HasField("ftrace_events") and (text := "".join(_bundle_lines(packet.ftrace_events))):
                quiet = 0
                yield text.encode()
            elif (quiet := quiet + 1) > limits.PACKETS_WITHOUT_EVENT:
                raise PykernError(
                    f"{source.name}: no sched event in {quiet - 1:,} Perfetto packets, the limit"
                )
            elif packet.HasField("system_info") and (cpus := getattr(packet.system_info, "num_cpus", 0)):
                yield b"cpus=%d\n" % cpus
    except EOFError:
        source.warnings.append("the Perfetto trace is cut short; its last packet was left out")
    except (DecodeError, ValueError, IndexError, zlib.error, zstd_module().ZstdError) as error:
        raise PykernError(f"{source.name}: the Perfetto trace is damaged ({error})") from None


def _packets(stream: Stream, packet_type: Any, nested: bool = False) -> Iterator[Any]:
    while head := stream.peek(11):
        size, start = read_varint(head, 1)
        if head[0] != PERFETTO_PACKET:
            raise ValueError("a packet does not start where the last one ended")
        if size > limits.PACKET_BYTES:
            raise ValueError(f"a packet is larger than {limits.PACKET_BYTES // limits.MIB} MB, the limit")
        if size < 0 or len(data := stream.read(start + size)) < start + size:
            raise EOFError
        packet = packet_type.FromString(data[start:])
        yield packet
        if nested:
            continue
        if packed := packet.compressed_packets:
            yield from _packets(Stream(inflate(iter([packed]))), packet_type, nested=True)
        elif packed := getattr(packet, "zstd_compressed_packets", b""):
            with zstd_module().open(io.BytesIO(packed)) as file:
                yield from _packets(Stream(chunks_of(file)), packet_type, nested=True)


def _line(time: int, cpu: int, pid: int, flags: int | None, event: str, payload: str) -> str:
    context = (
        ""
        if flags is None
        else "..h."
        if flags & _HARDIRQ_FLAG
        else "..s."
        if flags & _SOFTIRQ_FLAG
        else "...."
    )
    return f"<...> {pid} [{cpu:03}] {context} {time // 10**9}.{time % 10**9:09}: {event}: {payload}\n"


def _field(value: int | str | bytes) -> int | str:
    if isinstance(value, bytes):  # protobuf hands over a string that is not UTF-8 as it is
        value = value.decode(errors="ignore")
    return harmless(value) if isinstance(value, str) else value


def _bundle_lines(bundle: Any) -> Iterator[str]:
    if bundle.lost_events:
        yield f"CPU:{bundle.cpu} [LOST EVENTS]\n"
    timed = [*_plain_lines(bundle), *_compact_lines(bundle.compact_sched, bundle.cpu)]
    for _, line in sorted(timed, key=lambda pair: pair[0]):
        yield line


def _plain_lines(bundle: Any) -> Iterator[tuple[int, str]]:
    for event in bundle.event:
        name = event.WhichOneof("event")
        if name in _PAYLOADS:
            text, fields = _PAYLOADS[name]
            message = getattr(event, name)
            payload = text.format(*(_field(getattr(message, field)) for field in fields.split()))
            flags = event.common_flags if event.HasField("common_flags") else None
            pid = event.pid if event.HasField("pid") else _UNKNOWN_PID
            yield event.timestamp, _line(event.timestamp, bundle.cpu, pid, flags, name, payload)


def _compact_lines(compact: Any, cpu: int) -> Iterator[tuple[int, str]]:
    """The compact form has columns, time as differences, and no word of the task that leaves or wakes."""
    names = [_field(name) for name in compact.intern_table]
    for index, time in enumerate(accumulate(compact.waking_timestamp)):
        name, pid = names[compact.waking_comm_index[index]], compact.waking_pid[index]
        payload = _WAKEUP.format(name, pid, compact.waking_prio[index], compact.waking_target_cpu[index])
        flags = compact.waking_common_flags[index] if compact.waking_common_flags else None
        yield time, _line(time, cpu, _UNKNOWN_PID, flags, "sched_waking", payload)
    for index, time in enumerate(accumulate(compact.switch_timestamp)):
        name, pid = names[compact.switch_next_comm_index[index]], compact.switch_next_pid[index]
        state, prio = compact.switch_prev_state[index], compact.switch_next_prio[index]
        payload = _SWITCH.format("", _UNKNOWN_PID, 0, state, name, pid, prio)
        yield time, _line(time, cpu, _UNKNOWN_PID, None, "sched_switch", payload)
