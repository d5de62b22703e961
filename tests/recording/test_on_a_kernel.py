"""pykern record on a real kernel in QEMU. It takes minutes, so PYKERN_KERNEL has to name an image."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pykern
from pykern.base.units import MS
from pykern.recording.session import script
from pykern.workload.program import Policy, Reservation, Scheduling
from pykern.workload.workload import TaskGroup
from tests.recording.guest.guest import booted, built, run

pytestmark = pytest.mark.skipif("PYKERN_KERNEL" not in os.environ, reason="PYKERN_KERNEL names no kernel")

TASKS = """
start() { "$@" </dev/null >/dev/null 2>&1 & }
mount -t cgroup2 none /sys/fs/cgroup; cd /sys/fs/cgroup; mkdir -p apps/bg/leaf
echo +cpu > cgroup.subtree_control; echo +cpu > apps/cgroup.subtree_control
echo 5 > apps/bg/cpu.weight; echo 30000 100000 > apps/bg/cpu.max
echo 1 > /proc/sys/kernel/sched_autogroup_enabled
echo 50 > /proc/sys/kernel/sched_rr_timeslice_ms
start load sync run=200 every=20000; echo $! > apps/bg/leaf/cgroup.procs
/usr/bin/chrt -b -p 0 $!; renice -n 5 -p $!
start load 'a) b' run=100 every=20000; /usr/bin/chrt -r -p 30 $!; taskset -p 2 $!
start load server run=100 every=20000; /usr/bin/chrt -d -T 1000000 -D 10000000 -P 20000000 -p 0 $!
start setsid load session run=100 every=20000
"""
STATE = """
cat /proc/mounts; ls /tmp; ps | grep -c 'slee[p]'
mount -t tracefs none /sys/kernel/tracing; cd /sys/kernel/tracing
ls instances; cat tracing_on set_event trace_clock trace_options; grep -vc '^#' trace
sed 's/.*expanded: //; s/)//; s/^1410$/1408/' buffer_size_kb; cd /; umount /sys/kernel/tracing
"""
ANDROID = """
printf '#!/bin/sh\\necho "$2" > /property\\n' > /bin/setprop
printf '#!/bin/sh\\ncat /property\\n' > /bin/getprop
chmod +x /bin/setprop /bin/getprop; echo 0 > /property
"""
TOOLS = [tool for tool in ("trace-cmd", "perf") if shutil.which(tool)]


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    programs = [built("load", tmp_path_factory.mktemp("load")), "chrt"]
    with booted(os.environ["PYKERN_KERNEL"], cpus=2, programs=programs) as environment:
        run(environment, TASKS)
        yield environment


@pytest.fixture
def left_as_found(guest):
    before = run(guest, STATE)
    yield
    assert run(guest, STATE) == before


def record(guest, *arguments):
    command = [sys.executable, "-m", "pykern", "record", *map(str, arguments)]
    return subprocess.Popen(command, env=guest, stderr=subprocess.PIPE, text=True)


def check_archive(path):
    workload = pykern.convert(path, path.with_name("saved.json"))
    tasks = {task.name: task for task in workload.tasks}
    assert (tasks["sync"].scheduling, tasks["sync"].taskgroup) == (Scheduling(Policy.BATCH, 5), "/apps/bg")
    assert (tasks["a) b"].scheduling, tasks["a) b"].cpus) == (Scheduling(Policy.RR, 0, 30), {1})
    assert tasks["server"].scheduling.reservation == Reservation(MS, 10 * MS, 20 * MS)
    assert tasks["session"].taskgroup.startswith("/autogroup-")
    assert workload.taskgroups["/apps/bg"] == TaskGroup(5, 30 * MS, 100 * MS)
    hints = workload.hints
    assert (hints.hz, hints.preempt, hints.topology, hints.highres) == (250, "full", "1x2x1", True)
    assert pykern.replay(path).to_dict()["machine"]["sysctl"]["sched_rr_timeslice_ms"] == 50


def test_over_ssh(guest, left_as_found, tmp_path):
    with record(guest, "--ssh", "guest", "--duration", "1s", tmp_path / "out.tar.gz") as recorder:
        assert recorder.wait() == 0, recorder.stderr.read()
    check_archive(tmp_path / "out.tar.gz")


def test_the_script_by_hand(guest, left_as_found, tmp_path):
    by_hand = f"cat > /record.sh <<'END'\n{script()}END\nsh /record.sh 1 /out.tar.gz && cat /out.tar.gz"
    (tmp_path / "out.tar.gz").write_bytes(run(guest, by_hand))
    check_archive(tmp_path / "out.tar.gz")


@pytest.fixture
def android(guest):
    run(guest, ANDROID)
    yield
    assert run(guest, "cat /property; rm /bin/setprop /bin/getprop") == b"0\n"


def test_over_adb_in_the_main_buffer(guest, left_as_found, android, tmp_path):
    with record(guest, "--adb", "--duration", "1s", tmp_path / "out.tar.gz") as recorder:
        assert recorder.wait() == 0, recorder.stderr.read()
    check_archive(tmp_path / "out.tar.gz")


@pytest.mark.parametrize("way", [["--ssh", "guest"], ["--adb"]])
def test_ctrl_c(guest, left_as_found, request, way, tmp_path):
    if "--adb" in way:
        request.getfixturevalue("android")
    with record(guest, *way, "--duration", "10min", tmp_path / "out.tar.gz") as recorder:
        assert recorder.stderr.readline().startswith("Recording")
        recorder.send_signal(signal.SIGINT)
        assert (recorder.wait(), recorder.stderr.read().strip()) == (2, "pykern: interrupted")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def guest_with_tools(tmp_path_factory):
    """Its clock counts instructions, or so many events would leave a slow guest no time for the rest."""
    programs = [built("load", tmp_path_factory.mktemp("load")), *TOOLS]
    with booted(os.environ["PYKERN_KERNEL"], ns_an_instruction=4, programs=programs) as environment:
        run(environment, "load sync run=200 every=20000 </dev/null >/dev/null 2>&1 &")
        run(environment, "mount -t tracefs none /sys/kernel/tracing")
        yield environment


@pytest.mark.parametrize(
    ("tool", "files"),
    [
        ("cd", ["/tmp/trace.gz"]),
        ("trace-cmd", ["trace.txt", "trace.dat"]),
        ("perf", ["perf.txt", "perf.data"]),
    ],
)
def test_the_manuals_other_ways(guest_with_tools, tool, files, tmp_path):
    if tool not in ("cd", *TOOLS):
        pytest.skip(f"{tool} is not installed")
    page = (Path(__file__).parents[2] / "docs/recording.md").read_text()
    (commands,) = re.findall(rf"```sh\n({tool} .*?)```", page, re.DOTALL)
    run(guest_with_tools, f"set -e\n{commands}")
    for file in files:
        (tmp_path / "trace").write_bytes(run(guest_with_tools, f"gzip -1 < {file}; rm {file}"))
        assert pykern.stats(tmp_path / "trace").figure("wakeups", "sync") > 100
