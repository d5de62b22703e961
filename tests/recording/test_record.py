"""The script runs against a folder that stands in for /proc and /sys. Nothing here traces this machine."""

import gzip
import io
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

import pytest

import pykern
from pykern.base.errors import PykernError
from pykern.base.units import MS, US
from pykern.recording.session import script
from pykern.workload.program import Policy, Reservation, Scheduling
from pykern.workload.workload import TaskGroup

TASKS = {
    11: ("mix) er", 2, 30, 0, "1"),
    12: ("sync", 3, 0, 5, "0-1"),
    13: ("server", 6, 0, 0, "0-1"),
    14: ("ui", 0, 0, 0, "0-1"),
}
PRIOS = {11: 69, 12: 125, 13: -1, 14: 120, 15: 125}
SWITCH = (
    "{}-{} [00{}] d..2. {:.6f}: sched_switch: prev_comm={} prev_pid={} prev_prio={} prev_state=S"
    " ==> next_comm={} next_pid={} next_prio={}\n"
)
TRACING = {
    "tracing_on": "1",
    "current_tracer": "nop",
    "set_event": "",
    "trace": "# tracer: nop",
    "buffer_size_kb": "1408",
    "trace_clock": "local global [counter]",
    "options/overwrite": "0",
    "events/enable": "0",
    "events/sched/sched_switch/enable": "0",
    "events/irq/softirq_entry/enable": "0",
}
FILES = {
    "proc/stat": "cpu 1\ncpu0 1\ncpu1 1",
    "proc/meminfo": "MemFree: 1 kB\nMemAvailable: 16000 kB",
    "proc/cmdline": "quiet",
    "proc/mounts": "none /sys/fs/cgroup cgroup2 rw 0 0",
    "proc/sys/kernel/sched_rr_timeslice_ms": "50",
    "proc/sys/kernel/sched_autogroup_enabled": "1",
    "proc/14/autogroup": "/autogroup-7 nice 0",
    "proc/14/task/14/sched": "se.slice : 600000",
    "proc/12/task/12/cgroup": "0::/apps/no-controller",
    "proc/13/task/13/sched": "policy    :    6",
    "proc/timer_list": "now at 5 nsecs\n  .resolution: 4000000 nsecs\n  .nohz_mode : 0",
    "sys/kernel/debug/sched/preempt": "none (voluntary) full",
    "sys/kernel/debug/sched/base_slice_ns": "1400000",
    "sys/kernel/debug/sched/features": "PLACE_LAG NO_RUN_TO_PARITY",
    "sys/fs/cgroup/apps/cpu.weight": "5",
    "sys/fs/cgroup/apps/cpu.max": "30000 100000",
    "sys/devices/system/cpu/online": "0-1",
    **{f"sys/devices/system/cpu/cpu{it}/topology/thread_siblings_list": "0-1" for it in (0, 1)},
    **{f"sys/kernel/tracing/{name}": text for name, text in TRACING.items()},
}
# The kernel fills a new instance and its buffer. These do that, and keep what they saw.
STAND_INS = {
    "mkdir": 'cp -r "$PYKERN_ROOT/instance" "$1"',
    "rmdir": 'case $1 in */instances/*) rm -r "$1" ;; *) command -p rmdir "$1" ;; esac',
    "sleep": 'cd "$PYKERN_ROOT"/sys/kernel/tracing; cd instances/* 2>/dev/null\n'
    'grep -r . . > "$PYKERN_ROOT/seen"\n'
    # By a built-in: a `cp` would outlive a killed sleep, and fill the buffer after the script had emptied it.
    'printf "%s\\n" "$(cat "$PYKERN_ROOT/events")" >trace\n'
    '[ "$1" != 600 ] || { echo asleep >&2; exec /bin/sleep 600; }',
    "uname": 'case $1 in -r) echo 6.12.9 ;; -v) echo "#1 SMP PREEMPT_DYNAMIC" ;; *) echo x86_64 ;; esac',
    "chrt": 'echo "pid $2\'s current runtime/deadline/period parameters: 1000000/5000000/10000000"',
    "ssh": 'echo Welcome; [ "$1" = board ] || { echo "ssh: no route to $1" >&2; exit 255; }; exec sh -c "$2"',
    "adb": 'exec sh -c "$2"',
}


def events():
    lines, names = [], {pid: it[0] for pid, it in TASKS.items()} | {15: "child"}
    for time, pid in enumerate([11, 12, 15, 13, 14] * 3):
        idle, task = ("swapper/1", 0, 120), (names[pid], pid, PRIOS[pid])
        lines.append(SWITCH.format("<idle>", 0, 1, 1 + time / 100, *idle, *task))
        if time == 1:
            lines.append(
                "sync-12 [001] d..2. 1.010500: sched_process_fork: "
                "comm=sync pid=12 child_comm=child child_pid=15\n"
            )
        lines.append(SWITCH.format(*task[:2], 1, 1.001 + time / 100, *task, *idle))
    return "# tracer: nop\n# entries-in-buffer/entries-written: 31/31   #P:2\n" + "".join(lines)


@pytest.fixture
def root(tmp_path, monkeypatch):
    files = (
        FILES | {f"instance/{name}": text for name, text in TRACING.items()} | {"events": events().rstrip()}
    )
    files |= {f"bin/{name}": f"#!/bin/sh\n{text}" for name, text in STAND_INS.items()}
    for pid, (name, policy, priority, nice, cpus) in TASKS.items():
        stat = ["S", *["0"] * 15, str(nice), *["0"] * 20, str(priority), str(policy), "0"]
        files[f"proc/{pid}/task/{pid}/stat"] = f"{pid} ({name}) {' '.join(stat)}"
        files[f"proc/{pid}/task/{pid}/status"] = f"Name:\t{name}\nCpus_allowed_list:\t{cpus}"
    for name, text in files.items():
        (path := tmp_path / "root" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n" * bool(text))
        path.chmod(0o755)
    (tmp_path / "root/proc/config.gz").write_bytes(gzip.compress(b"CONFIG_HZ=300\n"))
    (tmp_path / "root/tmp").mkdir()
    monkeypatch.setenv("PYKERN_ROOT", str(tmp_path / "root"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "root/tmp"))
    monkeypatch.setenv("PATH", f"{tmp_path / 'root/bin'}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "root"


@pytest.fixture(params=["an instance", "the main buffer"])
def left_as_found(root, request):
    tracing = root / "sys/kernel/tracing"
    if request.param == "an instance":
        (tracing / "instances").mkdir()
    yield
    now = {str(it.relative_to(tracing)): it.read_text().strip() for it in tracing.rglob("*") if it.is_file()}
    emptied = {} if request.param == "an instance" else {"trace": "", "trace_clock": "counter"}
    assert (now, list((root / "tmp").glob("pykern*"))) == (TRACING | emptied, [])


def test_tracing_is_set_up_and_put_back(root, left_as_found):
    pykern.record("out.tar.gz", "1s", ssh="board")
    seen = set((root / "seen").read_text().split())
    wanted = ["tracing_on:1", "events/irq/softirq_entry/enable:1", "trace_clock:local", "buffer_size_kb:2000"]
    assert {f"./{it}" for it in wanted} <= seen


def test_an_archive_needs_no_options(root):
    workload = pykern.convert(pykern.record("out.tar.gz", "1s", adb=True), "out.json")
    assert {task.name: (task.scheduling, task.cpus, task.taskgroup) for task in workload.tasks} == {
        "mix) er": (Scheduling(Policy.RR, priority=30), {1}, "/"),
        "sync": (Scheduling(Policy.BATCH, 5), None, "/apps"),
        "child": (Scheduling(Policy.BATCH, 5), None, "/apps"),
        "server": (Scheduling(Policy.DEADLINE, reservation=Reservation(MS, 5 * MS, 10 * MS)), None, "/"),
        "ui": (Scheduling(slice=600 * US), None, "/autogroup-7"),
    }
    assert workload.taskgroups == {"/apps": TaskGroup(5, 30 * MS), "/autogroup-7": TaskGroup()}
    assert not [it for it in workload.warnings if "archive" in it]
    for source in ("out.tar.gz", "out.json"):
        config = pykern.replay(source).config
        assert (config.sched, config.hz, config.preempt, str(config.topology)) == (
            "eevdf",
            300,
            "voluntary",
            "1x1x2",
        )
        assert (config.highres, config.nohz, config.tunables.sched_rr_timeslice_ms) == (False, False, 50)
        assert "RUN_TO_PARITY" not in config.tunables.features


def test_a_lost_connection_leaves_nothing(root, left_as_found):
    """The script gets no signal, as over ssh. It only sees its input end."""
    code = "import pykern; pykern.record('out.tar.gz', '600s', ssh='board', tell=print)"
    environment = os.environ | {"PYTHONPATH": str(Path(pykern.__file__).parents[1])}
    ours, theirs = os.pipe()  # it ends when the last process that has it does
    code = (
        f"import subprocess as s, functools as f; s.Popen = f.partial(s.Popen, pass_fds=[{theirs}]); {code}"
    )
    with subprocess.Popen(
        [sys.executable, "-uc", code],
        env=environment,
        pass_fds=[theirs],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as recorder:
        os.close(theirs)
        assert recorder.stdout.readline().startswith(b"recording")
        recorder.kill()
    with open(ours) as pipe:
        pipe.read()
    assert not os.path.exists("out.tar.gz")


@pytest.mark.parametrize("shell", [["sh"], ["bash", "--posix"]])
def test_ctrl_c_on_the_script(root, left_as_found, shell):
    Path("record.sh").write_text(script())
    Path("out.tar.gz").write_text("an earlier one")
    with subprocess.Popen([*shell, "record.sh", "600", "out.tar.gz"], stderr=subprocess.PIPE) as running:
        assert b"asleep\n" in iter(running.stderr.readline, b"")
        running.send_signal(
            signal.SIGTERM if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT
        )
    assert running.returncode in (130, 143)
    assert [it.read_text() for it in Path().glob("out.*")] == ["an earlier one"]


def test_a_main_buffer_that_is_in_use_is_left_alone(root):
    (root / "sys/kernel/tracing/trace").write_text("somebody's events\n")
    with pytest.raises(PykernError, match="is in use, or holds a trace"):
        pykern.record("out.tar.gz", "1s", ssh="board")
    assert (root / "sys/kernel/tracing/trace").read_text() == "somebody's events\n"


def test_failures_name_their_cause(root):
    with pytest.raises(PykernError, match="cannot record elsewhere: ssh: no route to elsewhere"):
        pykern.record("out.tar.gz", ssh="elsewhere")
    with pytest.raises(PykernError, match="give a host"):
        pykern.record("out.tar.gz", ssh="-oProxyCommand=true")
    shutil.rmtree(root / "sys/kernel/tracing/events")
    with pytest.raises(PykernError, match="no sched_switch event"):
        pykern.record("out.tar.gz")
    assert os.listdir() == ["root"]


def test_a_failure_just_after_the_start_does_not_wait_for_the_connection_to_end(root):
    """On one CPU, the helper that watches the connection has not even run when it is told to stop."""
    text = script(tethered=True).replace("    make_work_folder\n", "    fail early\n")
    one_cpu = partial(os.sched_setaffinity, 0, [min(os.sched_getaffinity(0))])
    for _ in range(10):
        with subprocess.Popen(["sh", "-s", "1", "-"], stdin=subprocess.PIPE, preexec_fn=one_cpu) as shell:
            shell.stdin.write(text.encode())
            shell.stdin.flush()
            assert shell.wait(10) == 2


def rewritten(change):
    with (
        tarfile.open(pykern.record("out.tar.gz", "1s", adb=True)) as old,
        tarfile.open("new.tar", "w") as new,
    ):
        for member in old:
            content = old.extractfile(member).read()
            content = change(content) if member.name.endswith(".txt") else content
            member.size = len(content)
            new.addfile(member, io.BytesIO(content))
    return "new.tar"


def test_a_snapshot_that_is_cut_short_is_refused(root):
    with pytest.raises(PykernError, match="cut short or damaged"):
        pykern.load(rewritten(lambda text: text[:-100]))


def test_the_pids_of_a_container_are_not_believed(root):
    workload = pykern.convert(rewritten(lambda text: text.replace(b" (", b" (other ")), "out.json")
    assert {task.taskgroup for task in workload.tasks} == {"/"}
    assert any("record outside the container" in it for it in workload.warnings)


def test_hz_is_measured_where_the_kernel_keeps_no_configuration(root):
    def change(text):
        before, _, after = text.replace(b"CONFIG_HZ", b"X").partition(b"[after]")
        first, last = b"now at 5 nsecs\njiffies: 4294967290", b"now at 2000000005 nsecs\njiffies: 495"
        return before.replace(b"now at 5 nsecs", first) + b"[after]" + after.replace(b"now at 5 nsecs", last)

    assert pykern.load(rewritten(change)).system.hz == 250
