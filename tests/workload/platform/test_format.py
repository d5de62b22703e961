import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pykern
from pykern.base.errors import PykernError
from pykern.workload.platform import keys, steps
from pykern.workload.platform.settings import PARSERS, resolve
from pykern.workload.platform.spec import IoClass
from pykern.workload.platform.values import parse_size
from pykern.workload.write import write_workload
from tests.workload.helpers import read, refusal

SECTION = {"ref": "l", "run": {"random": "uniform", "min": 1, "max": 2.5}}
EVENTS = {
    "disk_read": {"disk": "d", "size": "8kB", "offset": "random", "wait": 0, "post": ["s", "t"], "faster": 3},
    "disk_write": {"size": 0, "offset": 0, "writeback": True, "slower": 0.5},
    "read": {"file": "f", "size": 5, "direct": True},
    "write": {"file": "f", "size": "1.5MB", "offset": "1GB"},
    "fsync": "f", "iorun": 100, "mem": 200, "free": "r",
    "touch": {"ref": "r", "size": 1, "offset": "next", "write": False, "lock": True},
    "touch_file": {"file": "f", "size": 1, "lock": True},
    **dict.fromkeys(("spin", "spin_read", "spin_write", "seq_read", "seq_write"), SECTION),
    "rcu_read": 5, "rcu_sync": "", "rcu_call": 0,
    **dict.fromkeys(("complete", "complete_all", "completion_wait", "wake_unlock", "answer"), 'a "name"'),
    "launch": "a", "java": SECTION | {"code": "9kB"}, "new": "1kB", "alarm": "1s", "screen": "off",
    "atomic_alloc": {"size": 1, "hold": 0},
    "wake_lock": {"ref": "w", "screen": True, "timeout": 7},
    "expect": {"ref": "q", "limit": "audio"},
}  # fmt: skip
PLATFORM = {
    "ram": "2GB",
    "laptop_mode": True,
    "dirty_expire": 1500,
    "disks": {"d": {"disk": "flash", "nr_requests": 4}, 'e"': {}},
    "files": {"f": {"size": "2GB", "disk": "d", "at": 0, "cached": True}},
    "apps": {"a": {"components": [], "clients": ["b"], "running": False, "gc": "stop"}, "b": {}},
    "wake_interrupts": ["key"],
}


def saved(workload):
    write_workload(workload, text := io.StringIO())
    return text.getvalue()


def test_everything_is_saved_as_format_2_and_reads_back_the_same():
    assert sorted(EVENTS) == sorted(keys.EVENTS)
    task = {"ioprio": "rt/3", "app": "b", "android_priority": "display", **EVENTS}
    key = {"interval": 1000} | {name: EVENTS[name] for name in keys.INTERRUPT_EVENTS}
    first = read(
        {"global": {"duration": 1}, "platform": PLATFORM, "tasks": {"t": task}, "interrupts": {"key": key}}
    )
    again = read(text := saved(first))
    assert json.loads(text)["pykern_format"] == 2
    assert (again.tasks, again.platform, again.interrupts) == (first.tasks, first.platform, first.interrupts)
    assert (first.tasks[0].ioprio, first.platform.settings["dirty_expire"]) == ((IoClass.RT, 3), "1500us")


def test_a_workload_that_uses_none_of_it_keeps_format_1_and_imports_none_of_it():
    assert json.loads(saved(pykern.load("sample:phone")))["pykern_format"] == 1
    script = "import sys, pykern; pykern.replay('sample:phone', duration='50ms'); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, check=True, text=True
    ).stdout.split()
    sources = ("block", "pagecache", "memory", "android", "platform", "locks.source")
    assert not [
        it for it in modules if it.removeprefix("pykern.kernel.").startswith(sources) and "pykern" in it
    ]
    assert "pykern.workload.platform.steps" not in modules


def test_rt_apps_iorun_writes_its_bytes_on_the_default_disk():
    workload = read({"tasks": {"t": {"loop": 1, "iorun": 8192, "sleep": 40_000_000}}})
    assert workload.tasks[0].program[0] == steps.FileIo("iorun", True, 8192)
    assert pykern.replay(workload).figure("bytes_written") == 8192


def test_rt_apps_mem_takes_its_buffers_size():
    options = {"mem_buffer_size": 8192, "lock_pages": False, "duration": 0.01}
    workload = read({"global": options, "tasks": {"t": {"mem": 100_000, "policy": "SCHED_FIFO"}}})
    assert (pykern.replay(workload).figure("peak_memory"), workload.warnings) == (8192, ())


@pytest.mark.parametrize(
    ("text", "size"), [("512", 512), ("4kB", 4096), ("1.5 MiB", 3 << 19), ("2g", 2 << 30)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


def test_options_win_over_the_file_and_both_over_the_profile():
    settings = resolve({"profile": "android", "ram": "1GB", "gc": "stop"}, {"gc": "off", "disk": "disk"})
    assert (settings.vm, settings.ram, settings.gc, settings.seek_time) == (True, 1 << 30, "off", 6_000_000)


@pytest.mark.parametrize(
    ("platform", "task", "problem"),
    [
        ({"rma": "1GB"}, {}, "platform.rma: unknown key: did you mean 'ram'?"),
        ({"ram": "lots"}, {}, "platform.ram: 'lots' is not a size"),
        ({"ram": 5}, {}, "at least 1 MB"),
        ({"read_rate": 40}, {}, "'40' is not a rate, such as 40MB/s"),
        ({"disks": {"d": {"ram": "1GB"}}}, {}, "platform.disks.d.ram: unknown key"),
        ({"files": {"f": {"disk": "sdb"}}}, {}, "there is no disk 'sdb': did you mean 'sda'?"),
        ({"files": {"movie": {}}}, {"fsync": "move"}, "there is no file 'move': did you mean 'movie'?"),
        ({"apps": {"mail": {}}}, {"launch": "mial"}, "there is no app 'mial': did you mean 'mail'?"),
        ({"wake_interrupts": ["key"]}, {}, "there is no interrupt 'key': the workload has none"),
        ({}, {"read": {"file": "f"}}, 'tasks.t.read: "size" is missing'),
        ({}, {"read": {"file": "f", "size": -1}}, "tasks.t.read.size: expected a whole number"),
        ({}, {"touch": {"ref": "r", "size": 1, "offset": "random"}}, 'expected a size or "next"'),
        ({}, {"ioprio": "be/8"}, "'be/8' is not an I/O priority"),
        ({}, {"run": 0, "touch": {"ref": "r", "size": 1}}, "this loop takes no time"),
    ],
)
def test_refusals(platform, task, problem):
    assert problem in refusal({"platform": platform, "tasks": {"t": {"run": 5} | task}})


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"iosched": "cqf"}, "iosched: unknown value 'cqf': did you mean 'cfq'?"),
        ({"profile": "ios"}, "choose from linux, android, ubuntu-phone"),
        ({"platform": {"gc_tim": "1ms"}}, "unknown platform setting 'gc_tim': did you mean 'gc_time'?"),
        ({"platform": {"gc_time": 5}}, "platform setting gc_time: '5' is not a time"),
        ({"platform": {"dirty_ratio": "5%"}}, "dirty_background_ratio must be below dirty_ratio"),
        ({"platform": {"ram": "20MB"}}, "Zygote does not fit in memory at the start"),
    ],
)
def test_refused_options(options, problem):
    with pytest.raises(PykernError) as caught:
        pykern.replay("sample:starts", **options)
    assert problem in str(caught.value)


def test_the_manual_names_every_setting_and_event_and_its_workloads_run():
    manual = "".join(
        (Path(__file__).parents[3] / f"docs/{it}.md").read_text() for it in ("platform", "android")
    )
    assert [key for key in (*PARSERS, *keys.EVENTS) if not re.search(f'[`"-]{key}[`"]', manual)] == []
    disks, phone = (pykern.replay(read(text)) for text in re.findall(r"```json\n(.*?)```", manual, re.DOTALL))
    assert 8 << 20 < disks.figure("bytes_written") < 10 << 20  # nearly all of a second at 10 MB/s
    assert phone.figure("late_frames") == 30  # each takes 20 ms, so every other vsync starts one
