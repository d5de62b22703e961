import sys
import zlib

import pytest

from pykern.base.errors import PykernError
from pykern.trace.events import Context, Kind, State, Syscall, TimerUse
from pykern.trace.unpack import zstd_module
from tests.trace.helpers import EPOCH, assert_is_small, figures, gaps, read, rows, warned

protos = pytest.importorskip("perfetto.protos.perfetto.trace.perfetto_trace_pb2")


def packed(*packets):
    return protos.Trace(packet=packets).SerializeToString()


def bundle(cpu, *events, **fields):
    return {"ftrace_events": {"cpu": cpu, "event": events, **fields}}


def switch(us, prev, following, state=0):
    names = ["caf\u00e9" if pid else "swapper/0" for pid in (prev, following)]
    leaving = {"prev_comm": names[0], "prev_pid": prev, "prev_prio": 120, "prev_state": state}
    coming = {"next_comm": names[1], "next_pid": following, "next_prio": 120}
    return {"timestamp": EPOCH + us * 1000, "pid": prev, "sched_switch": leaving | coming}


WAKING = {"timestamp": EPOCH, "pid": 0, "sched_waking": {"comm": "caf\u00e9", "pid": 7, "prio": 120}}
PLAIN = packed(bundle(0, WAKING, switch(10, 0, 7)), bundle(0, switch(50, 7, 0, state=1)))


def test_plain_events():
    assert_is_small(read(PLAIN))


@pytest.mark.parametrize("field", ["compressed_packets", "zstd_compressed_packets"])
def test_compressed_packets(field):
    if field not in protos.TracePacket.DESCRIPTOR.fields_by_name:
        pytest.skip("these bindings are older than the field")
    compress = zlib.compress if field == "compressed_packets" else zstd_module().compress
    assert_is_small(read(packed({field: compress(PLAIN)})))


def test_compact_events_learn_who_leaves_and_who_wakes_from_the_chain():
    compact = {
        "intern_table": ["a", "b", "swapper/0"],
        "switch_timestamp": [EPOCH, 20_000, 10_000],
        "switch_prev_state": [0, 256, 2],
        "switch_next_pid": [5, 6, 0],
        "switch_next_prio": [110, 100, 120],
        "switch_next_comm_index": [0, 1, 2],
        "waking_timestamp": [EPOCH + 15_000],
        "waking_pid": [6],
        "waking_target_cpu": [0],
        "waking_prio": [100],
        "waking_comm_index": [1],
        "waking_common_flags": [0x09],
    }
    trace = read(packed(bundle(0, compact_sched=compact)))
    assert rows(trace, Kind.SWITCH, "time", "task", "prio", "arg", "other") == [
        (0, 0, 120, State.RUNNABLE, 5),
        (20, 5, 110, State.RUNNABLE, 6),
        (30, 6, 100, State.BLOCKED, 0),
    ]
    assert rows(trace, Kind.WAKEUP, "time", "task", "other", "context") == [(15, 6, 5, Context.HARDIRQ)]
    assert trace.warnings == []


def test_bundles_of_several_cpus_are_merged_without_a_warning():
    trace = read(packed(bundle(1, switch(20, 0, 8)), bundle(0, WAKING, switch(10, 0, 7))))
    assert (rows(trace, Kind.SWITCH, "cpu"), trace.warnings) == ([(0,), (1,)], [])


def test_lost_events():
    trace = read(packed(bundle(0, switch(10, 0, 7)), bundle(0, switch(50, 8, 0), lost_events=True)))
    assert gaps(trace) == [(0, 10, 50, 7, 8)]


def test_a_cut_trace_keeps_its_whole_packets():
    trace = read(PLAIN[:-5])
    assert (trace.switches, trace.warnings) == (
        1,
        ["the Perfetto trace is cut short; its last packet was left out"],
    )


def test_damage_is_named():
    with pytest.raises(PykernError, match="the Perfetto trace is damaged"):
        read(packed(bundle(0, compact_sched={"switch_timestamp": [1]})))


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, protos.__name__, None)
    with pytest.raises(PykernError, match="needs the 'perfetto' extra"):
        read(PLAIN)


def event(us, pid=7, **content):
    return {"timestamp": EPOCH + us * 1000, "pid": pid, **content}


def test_timers_are_named_by_the_symbols_of_their_sequence():
    start = event(11, hrtimer_start={"hrtimer": 64, "function": 1, "expires": 950, "softexpires": 900})
    tick = event(12, hrtimer_expire_entry={"hrtimer": 8, "function": 2, "now": 500})
    names = [{"iid": 1, "str": b"hrtimer_wakeup"}, {"iid": 2, "str": b"tick_sched_timer"}]
    trace = read(
        packed(bundle(0, switch(10, 0, 7), start, tick) | {"interned_data": {"kernel_symbols": names}})
    )
    assert rows(trace, Kind.HRTIMER_START, "task", "arg", "value", "other") == [(7, TimerUse.SLEEP, 900, 50)]
    assert rows(trace, Kind.HRTIMER_ENTRY, "arg", "value") == [(TimerUse.TICK, 500)]


def test_the_machine_its_processes_and_their_other_events():
    events = [
        event(11, print={"buf": "B|5|draw\n"}),
        event(12, sys_enter={"id": 98, "args": [4096, 0x81]}),
        event(13, block_rq_issue={"dev": 8 << 20 | 16, "sector": 64, "nr_sector": 8, "rwbs": "R"}),
        event(14, cpu_frequency={"state": 883200, "cpu_id": 0}),
        event(15, binder_transaction={"debug_id": 9, "reply": 1}),
        event(16, print={"buf": "E|5\n"}),
        event(17, clock_set_rate={}),
    ]
    about = {"system_info": {"utsname": {"release": "4.19.113-220", "machine": "aarch64"}}}
    tree = {"process_tree": {"threads": [{"tid": 7, "tgid": 6}]}}
    trace = read(packed(about, bundle(0, switch(10, 0, 7), *events), tree))
    assert [Kind(kind).name for kind in trace.events["kind"][1:]] == [
        *("SPAN_BEGIN", "SYSCALL_ENTRY", "BLOCK_ISSUE", "CPU_FREQUENCY", "BINDER_SEND", "SPAN_END")
    ]
    assert rows(trace, Kind.SYSCALL_ENTRY, "arg", "value") == [(Syscall.FUTEX_WAKE, 4096)]
    assert (trace.system.version, trace.system.disks, trace.tasks[0].tgid) == ((4, 19, 113), ["8,16"], 6)
    assert "clock_set_rate" in trace.system.events


def test_after_lost_events_a_compact_switch_takes_nobody_off_the_cpu():
    def compact(us, following, **fields):
        columns = {"timestamp": EPOCH + us * 1000, "prev_state": 0, "next_pid": following, "next_prio": 120}
        columns = {f"switch_{name}": [value] for name, value in (columns | {"next_comm_index": 0}).items()}
        return bundle(0, compact_sched=columns | {"intern_table": ["a"]}, **fields)

    tasks = figures(read(packed(compact(0, 7), compact(500, 8, lost_events=True), compact(600, 7))))
    assert (tasks[7].cpu_ns, tasks[7].preemptions, tasks[8].cpu_ns) == (0, 0, 100_000)


SEQUENCE = {"trusted_packet_sequence_id": 2}
DROPPED = SEQUENCE | {"previous_packet_dropped": 1}


@pytest.mark.parametrize(
    ("packet", "fields", "lost"),
    [
        (DROPPED, {}, True),
        (DROPPED, {"previous_bundle_end_timestamp": EPOCH + 10_000}, False),  # it was another CPU's
        (SEQUENCE, {"previous_bundle_end_timestamp": EPOCH + 40_000}, True),
        (SEQUENCE, {}, False),
    ],
)
def test_missing_bundles(packet, fields, lost):
    trace = read(
        packed(bundle(0, switch(10, 0, 7)) | DROPPED, bundle(0, switch(50, 7, 0), **fields) | packet)
    )
    assert (gaps(trace), warned(trace, "lost")) == ([(0, 10, 50, 7, 7)] * lost, lost)


def test_overwritten_bundles_make_a_cpu_start_late():
    late = bundle(1, switch(30, 8, 0), previous_bundle_end_timestamp=EPOCH + 25_000)
    trace = read(packed(bundle(0, switch(10, 0, 7)), late))
    assert (gaps(trace), warned(trace, "wrapped")) == ([(1, 10, 30, 0, 8)], True)


def test_discarded_bundles_make_a_cpu_end_early():
    stats = {"trace_stats": {"buffer_stats": [{"chunks_discarded": 3}]}}
    trace = read(packed(bundle(0, switch(10, 0, 7)), bundle(1, switch(30, 0, 8)), stats))
    assert (gaps(trace), warned(trace, "filled")) == ([(0, 10, 30, 7, 0)], True)


def test_a_second_machine_is_left_out():
    guest = bundle(0, switch(20, 0, 9)) | {"machine_id": 5}
    trace = read(packed(bundle(0, switch(10, 0, 7)), guest, bundle(0, switch(50, 7, 0))))
    assert (list(figures(trace)), gaps(trace), warned(trace, "2 machines")) == ([7], [], True)


@pytest.mark.parametrize(
    ("release", "number", "state"),
    [
        ("3.4.0", 512, State.RUNNABLE),
        ("3.18.31", 512, State.SLEEPING),
        ("4.9.1", 256, State.SLEEPING),
        ("5.4.0", 256, State.RUNNABLE),
        ("5.4.0", 64, State.SLEEPING),
    ],
)
def test_the_kernels_version_decides_what_a_state_means(release, number, state):
    about = {"system_info": {"utsname": {"release": release}}}
    assert rows(read(packed(about, bundle(0, switch(10, 7, 0, number)))), Kind.SWITCH, "arg") == [(state,)]
