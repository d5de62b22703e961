"""trace.dat and perf.data, through the real tools."""

import gzip
import os
import shutil
import struct
import subprocess

import pytest

from pykern.base.errors import PykernError
from pykern.trace.events import Context, Kind, State
from tests.trace.helpers import EPOCH, assert_consistent, read, read_file, rows

needs_trace_cmd = pytest.mark.skipif(not shutil.which("trace-cmd"), reason="trace-cmd is not installed")
PAGE = 4096
CLOCK_OPTION = 4


def fields(*declared):
    offset, text = 0, ""
    for declaration, size in declared:
        text += f"\tfield:{declaration};\toffset:{offset};\tsize:{size};\tsigned:1;\n"
        text += "\n" * (declaration == "int common_pid")
        offset += size
    return text


def sized(text):
    return struct.pack("<Q", len(text)) + text.encode()


def trace_dat(clock=None):
    """Version 6 of trace-cmd.dat(5), with one CPU, one page and two switches."""
    page_header = fields(("u64 timestamp", 8), ("local_t commit", 8), ("char data", PAGE - 16))
    layout = fields(
        *[("unsigned short common_type", 2), ("unsigned char common_flags", 1)],
        *[("unsigned char common_preempt_count", 1), ("int common_pid", 4)],
        *[("char prev_comm[16]", 16), ("int prev_pid", 4), ("int prev_prio", 4), ("long prev_state", 8)],
        *[("char next_comm[16]", 16), ("int next_pid", 4), ("int next_prio", 4)],
    )
    printing = (
        '"prev_comm=%s prev_pid=%d prev_prio=%d prev_state=%s ==> next_comm=%s next_pid=%d next_prio=%d", '
        'REC->prev_comm, REC->prev_pid, REC->prev_prio, REC->prev_state ? "D" : "R", '
        "REC->next_comm, REC->next_pid, REC->next_prio"
    )
    head = b"\x17\x08Dtracing6\0\0\x08" + struct.pack("<I", PAGE)
    head += b"header_page\0" + sized(page_header) + b"header_event\0" + sized("\n")
    head += struct.pack("<II", 0, 1) + b"sched\0" + struct.pack("<I", 1)
    head += sized(f"name: sched_switch\nID: 68\nformat:\n{layout}\nprint fmt: {printing}\n")
    head += struct.pack("<II", 0, 0) + sized("7 a b\n") + struct.pack("<I", 1)
    head += b"options  \0" + struct.pack("<HIH", CLOCK_OPTION, 0, 0) if clock else b""
    head += (
        b"flyrecord\0" + struct.pack("<QQ", PAGE, PAGE) + (sized(f"counter [{clock}]\n") if clock else b"")
    )
    records = b"".join(
        struct.pack(
            "<IHBBi16siiq16sii", delta << 5 | 16, 68, 1, 0, prev[1], *prev, 120, state, *following, 120
        )
        for delta, prev, state, following in (
            (0, (b"swapper/0", 0), 0, (b"a b", 7)),
            (1500, (b"a b", 7), 2, (b"swapper/0", 0)),
        )
    )
    return head.ljust(PAGE, b"\0") + (struct.pack("<QQ", EPOCH, len(records)) + records).ljust(PAGE, b"\0")


@needs_trace_cmd
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_trace_dat(pack, tmp_path):
    (tmp_path / "-file").write_bytes(pack(trace_dat()))
    trace = read_file(tmp_path / "-file")
    assert rows(trace, Kind.SWITCH, "time", "other", "arg", "context") == [
        (0, 7, State.RUNNABLE, Context.TASK),
        (1.5, 0, State.BLOCKED, Context.TASK),
    ]


@needs_trace_cmd
@pytest.mark.parametrize("clock", ["local", "boot", "tai"])
def test_clocks_that_count_nanoseconds(clock):
    trace = read(trace_dat(clock))
    assert (rows(trace, Kind.SWITCH, "time"), trace.system.clock) == ([(0,), (1.5,)], clock)


@needs_trace_cmd
@pytest.mark.parametrize("clock", ["x86-tsc", "uptime"])
def test_clocks_that_count_something_else(clock):
    with pytest.raises(PykernError, match=f"its clock is {clock}, so the time stamps are counts"):
        read(trace_dat(clock))


@needs_trace_cmd
@pytest.mark.parametrize("layout", ["", "-l -t", "-R", "--ts-diff", "--align-ts", "--boundary", "--debug"])
def test_layouts_of_trace_cmd_report(layout, tmp_path):
    (tmp_path / "trace.dat").write_bytes(trace_dat())
    report = ["trace-cmd", "report", *layout.split(), "--ts2secs", "1000000000"]
    trace = read(subprocess.run(report, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert rows(trace, Kind.SWITCH, "other", "arg") == [(7, State.RUNNABLE), (0, State.BLOCKED)]


@needs_trace_cmd
@pytest.mark.parametrize("length", [200, PAGE + 20])
def test_a_cut_trace_dat(length):
    with pytest.raises(PykernError, match="cut short"):
        read(trace_dat()[:length])


@pytest.mark.parametrize(
    ("content", "tool"), [(trace_dat(), "trace-cmd"), (b"PERFILE2" + bytes(99), "perf")], ids=["dat", "perf"]
)
def test_a_missing_tool_is_named(content, tool, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PykernError, match=f"read with {tool}, which is not installed: install it"):
        read(content)


def test_a_run_of_trace_cmd_that_prints_bare_nanoseconds_is_repeated(monkeypatch, tmp_path):
    event = "sched_switch: a:7 [120] S ==> b:8 [120]"
    tool = tmp_path / "trace-cmd"
    tool.write_text(
        f"""#!/bin/sh
        [ "$1" = report ] || exit 0
        [ -e "$0.ran" ] && stamp="   100.000000000" || stamp=100000000000
        : > "$0.ran"
        echo "       a-7       0d..2.$stamp: {event}"
        """
    )
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert rows(read(trace_dat()), Kind.SWITCH, "time", "other") == [(0, 8)]


@pytest.mark.skipif(
    not os.environ.get("PYKERN_PERF"), reason="it traces this machine; PYKERN_PERF=1 allows that"
)
def test_perf_data_and_perf_script(tmp_path):
    data = tmp_path / "perf.data"
    record = [
        "perf",
        "record",
        "-qgN",
        "-e",
        "sched:sched_switch",
        "-o",
        data,
        "sh",
        "-c",
        "sleep .01; sleep .01",
    ]
    if not shutil.which("perf") or subprocess.run(record, capture_output=True, check=False).returncode:
        pytest.skip("perf cannot record sched events here")
    for options in ([], ["-F", "comm,pid,tid,time,event,trace"]):
        text = subprocess.run(
            ["perf", "script", "-i", data, *options], capture_output=True, check=True
        ).stdout
        trace = read(text)
        assert trace.switches == read_file(data).switches == text.count(b"sched:sched_switch:") >= 2
        assert "sleep" in {task.name for task in trace.tasks}
        assert_consistent(trace)
