"""Print the ftrace events in a Perfetto trace as text, so that one scanner reads every format."""

import io
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pykern.base.errors import PykernError, missing_extra
from pykern.base.words import counted
from pykern.trace import limits
from pykern.trace.header import FILLED, OVERWRITTEN, process_comments
from pykern.trace.names import harmless
from pykern.trace.perfetto_lines import bundle_lines
from pykern.trace.sniff import PERFETTO_PACKET, read_varint
from pykern.trace.source import Source
from pykern.trace.stream import Stream, chunks_of
from pykern.trace.system import Processor
from pykern.trace.unpack import inflate, zstd_module

_STATE_CLEARED = 1  # in sequence_flags: the numbers of interned strings start afresh


def printed_text(source: Source) -> Iterator[bytes]:
    try:
        from google.protobuf.message import DecodeError
        from perfetto.protos.perfetto.trace.perfetto_trace_pb2 import TracePacket
    except ImportError:
        raise missing_extra(f"{source.name}: reading a Perfetto trace", "perfetto") from None
    printer, quiet = _Printer(source), 0
    try:
        for packet in _packets(source.stream, TracePacket):
            if text := printer.text(packet):
                yield text.encode()
            quiet = 0 if text and packet.HasField("ftrace_events") else quiet + 1
            if quiet > limits.PACKETS_WITHOUT_EVENT:
                raise PykernError(
                    f"{source.name}: no sched event in {quiet - 1:,} Perfetto packets, the limit"
                )
    except EOFError:
        source.warnings.append("the Perfetto trace is cut short; its last packet was left out")
    except (DecodeError, ValueError, IndexError, zlib.error, zstd_module().ZstdError) as error:
        raise PykernError(f"{source.name}: the Perfetto trace is damaged ({error})") from None
    yield printer.last_words().encode()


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


class _Printer:
    """Prints the packets of one machine, and follows each CPU's bundles to find those that are missing.

    Fields that older bindings lack are read with getattr.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._machine: int | None = None  # the first that has ftrace events
        self._other_machines: set[int] = set()
        self._about: defaultdict[int, list[Any]] = defaultdict(list)  # packets that describe each machine
        self._symbols: defaultdict[int, dict[int, str]] = defaultdict(dict)  # by sequence
        self._cpus: defaultdict[int, set[int]] = defaultdict(set)  # that each sequence has carried
        self._in_doubt: set[int] = set()  # CPUs on whose sequence a packet was dropped
        self._first: dict[int, int] = {}  # the time of each CPU's first event
        self._last: dict[int, int] = {}
        self._overwritten_until = 0
        self._unused: set[str] = set()

    def text(self, packet: Any) -> str:
        machine, content = getattr(packet, "machine_id", 0), packet.WhichOneof("data")
        if content == "ftrace_events" and self._machine is None:
            self._machine = machine
        if content in ("system_info", "cpu_info"):
            self._about[machine].append(packet)
        if machine != (self._machine or 0):
            self._other_machines.update([machine] if content == "ftrace_events" else [])
            return ""
        sequence = packet.trusted_packet_sequence_id
        if packet.previous_packet_dropped:  # which a sequence's first packet always says
            self._in_doubt |= self._cpus[sequence]
        if packet.sequence_flags & _STATE_CLEARED or packet.incremental_state_cleared:
            self._symbols.pop(sequence, None)
        for symbol in packet.interned_data.kernel_symbols:
            self._symbols[sequence][symbol.iid] = harmless(symbol.str.decode(errors="ignore"))
        if content == "ftrace_events":
            return self._bundle(packet.ftrace_events, sequence)
        if content == "process_tree":
            threads = [(it.tid, it.tgid) for it in packet.process_tree.threads]
            return "".join(
                process_comments(threads + [(it.pid, it.pid) for it in packet.process_tree.processes])
            )
        return _buffer_comments(packet.trace_stats) if content == "trace_stats" else ""

    def _bundle(self, bundle: Any, sequence: int) -> str:
        cpu, lines = bundle.cpu, bundle_lines(bundle, self._symbols[sequence], self._unused)
        lost = bundle.lost_events or self._bundles_missing(bundle)
        self._cpus[sequence].add(cpu)
        self._in_doubt.discard(cpu)
        if lines:
            self._first.setdefault(cpu, lines[0][0])
            self._last[cpu] = lines[-1][0]
        return f"CPU:{cpu} [LOST EVENTS]\n" * lost + "".join([line for _, line in lines])

    def _bundles_missing(self, bundle: Any) -> bool:
        """A newer bundle says when its CPU's last one ended, which settles it either way."""
        previous_end: int = getattr(bundle, "previous_bundle_end_timestamp", 0)
        if bundle.cpu not in self._last:
            previous_end = previous_end or getattr(bundle, "last_read_event_timestamp", 0)
            self._overwritten_until = max(self._overwritten_until, previous_end)
            return False
        return previous_end > self._last[bundle.cpu] if previous_end else bundle.cpu in self._in_doubt

    def last_words(self) -> str:
        """What could be known only at the end."""
        system, text = self._source.system, ""
        system.events |= {name for name in self._unused if name}
        if others := len(self._other_machines):
            self._source.warnings.append(
                f"the Perfetto trace holds {counted(others + 1, 'machine')}; read the first alone"
            )
        for packet in self._about[self._machine or 0]:
            if packet.HasField("system_info"):
                name = packet.system_info.utsname
                system.release, system.build, system.architecture = (
                    harmless(it) if it and isinstance(it, str) else None
                    for it in (name.release, name.version, name.machine)
                )
                text += f"cpus={cpus}\n" if (cpus := getattr(packet.system_info, "num_cpus", 0)) else ""
            for number, cpu in enumerate(packet.cpu_info.cpus):
                capacity, max_khz = getattr(cpu, "capacity", 0) or None, max(cpu.frequencies, default=None)
                system.processors[number] = Processor(capacity=capacity, max_khz=max_khz)
        if self._overwritten_until > min(self._first.values(), default=self._overwritten_until):
            text += OVERWRITTEN
        return text + "".join(f"CPU:{cpu} [LOST EVENTS]\n" for cpu in sorted(self._in_doubt))


def _buffer_comments(stats: Any) -> str:
    buffers = stats.buffer_stats
    overwritten, filled = (
        any(it.chunks_overwritten for it in buffers),
        any(it.chunks_discarded for it in buffers),
    )
    return OVERWRITTEN * overwritten + FILLED * filled
