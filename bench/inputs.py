"""What the benchmarks run on."""

import json
import lzma
import os
import re
from itertools import groupby
from pathlib import Path
from random import Random
from zipfile import ZipFile

import pytest

import pykern
from pykern.base.units import MS, US
from pykern.workload.program import Fork, Loop, Post, Run, Take, Timer, TimerMode
from pykern.workload.workload import TaskSpec, Workload

TRACES = Path(__file__).parents[1] / "traces"
_CLOCK = re.compile(r" (\d+)(?=\.\d{6}: )|(?<=expires=)(\d+)|(?<=now=)(\d+)")
_SECOND = re.compile(rb" (\d+)\.\d{6}: ")
_PID = re.compile(rb"(?<=pid=)[1-9]\d*|(?<=-)[1-9]\d*(?= +\[)|(?<=\|)[1-9]\d*(?=\|)")


def phone_trace() -> Path:
    """Catapult's battor.zip (BSD-3-Clause), which this repository does not hold."""
    path = Path(os.environ.get("FIELD", TRACES.parents[1] / "shared/field")) / "android-battor.zip"
    if not path.exists():
        pytest.skip(f"there is no {path}; FIELD names its folder")
    return path


def long_phone_trace(folder: Path, events: int) -> Path:
    """The phone's trace over and over, as plain text. Every tenth time, its threads get new pids."""
    with ZipFile(phone_trace()) as archive:
        lines = [it for it in archive.read("systrace.txt").splitlines(keepends=True) if _SECOND.search(it)]
    by_second = groupby(lines, lambda line: int(_SECOND.search(line)[1]))
    seconds = [(second, b"".join(own)) for second, own in by_second]
    length = seconds[-1][0] - seconds[0][0] + 1
    path = folder / f"phone-{events}.txt"
    with path.open("wb") as file:
        for copy in range(-(-events // len(pykern.load(phone_trace()).events))):
            if copy and copy % 10 == 0:
                seconds = [(second, _PID.sub(_next_pid, text)) for second, text in seconds]
            for second, text in seconds:
                file.write(text.replace(b" %d." % second, b" %d." % (second + copy * length)))
    return path


def _next_pid(pid: re.Match[bytes]) -> bytes:
    return b"%d" % (int(pid[0]) + 32768)


def short_lived_processes(folder: Path, count: int) -> Path:
    """A trace of a shell that starts this many, one after another."""
    child = TaskSpec("child", "child", (Run(200 * US), Post("done")), delay=None)
    shell = TaskSpec("sh", "sh", (Loop((Run(50 * US), Fork("child"), Take("done")), count),))
    path = folder / f"processes-{count}.txt"
    pykern.replay(Workload((shell, child)), cpus=2).write_ftrace(path)
    return path


def hogs_file(folder: Path, count: int, seconds: int) -> Path:
    path = folder / f"hogs-{count}-{seconds}.json"
    path.write_text(
        json.dumps({"global": {"duration": seconds}, "tasks": {"hog": {"instance": count, "run": 100_000}}})
    )
    return path


def desktops_file(folder: Path, copies: int, seconds: int) -> Path:
    """That many of desktop-busy.json's tasks, for four CPUs each."""
    tasks = json.loads((TRACES / "desktop-busy.json").read_text())["tasks"]
    for task in tasks.values():
        task["instance"] = task.get("instance", 1) * copies
    path = folder / f"desktops-{copies}-{seconds}.json"
    path.write_text(json.dumps({"global": {"duration": seconds}, "tasks": tasks}))
    return path


def long_recording(folder: Path, copies: int) -> Path:
    """The CFS desktop recording as plain text, two of its seconds over and over."""
    text = lzma.decompress((TRACES / "desktop.cfs.1cpu.hz1000.ftrace.xz").read_bytes()).decode()
    lines = text.splitlines(keepends=True)
    steady = "".join(line for line in lines if re.search(r" [23]\.\d{6}: ", line))  # whole seconds 2 and 3
    path = folder / f"copies-{copies}" / "trace.txt"
    path.parent.mkdir()
    with path.open("w") as file:
        for seconds in range(0, 2 * copies, 2):
            file.write(
                _CLOCK.sub(
                    lambda it, s=seconds: f" {int(it[1]) + s}" if it[1] else str(int(it[0]) + s * 10**9),
                    steady,
                )
            )
    return path


def periodic_set(seed: int, count: int, utilisation: float, ties: bool = True) -> list[tuple[int, int, int]]:
    """(wcet, period, offset) in ns. Without `ties`, odd microseconds keep events from coinciding."""
    random, tasks = Random(seed), []
    for spec in pykern.generate(utilisation, tasks=count, periods="10ms-100ms", seed=seed).tasks:
        work, timer = spec.program[0].body
        nudge, offset = (0, 0) if ties else (random.randrange(1, 999) * US, random.randrange(MS))
        tasks.append((work.duration, timer.period + nudge, offset))
    return tasks


def periodic_workload(tasks: list[tuple[int, int, int]], duration: int) -> Workload:
    specs = (
        TaskSpec(f"T{n}", f"T{n}", (Loop((Run(wcet), Timer(period, TimerMode.ABSOLUTE))),), delay=offset)
        for n, (wcet, period, offset) in enumerate(tasks, 1)
    )
    return Workload(tuple(specs), duration)
