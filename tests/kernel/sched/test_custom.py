import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pykern
from pykern.base.errors import PykernError
from pykern.workload.program import Lock, Run, Sleep, Unlock
from tests.kernel.helpers import hog, hogs, ms, periodic, run, task

ROOT = Path(__file__).parents[3]


class RoundRobin(pykern.SchedClass):
    def __init__(self):
        self.queue = []

    def enqueue(self, task):
        self.queue.append(task)

    def dequeue(self, task):
        self.queue.remove(task)

    def pick_next(self, cpu):
        return next((task for task in self.queue if task.can_run_on(cpu)), None)

    def tick(self, cpu, task):
        return True


@pytest.fixture
def lottery(tmp_path):
    """The manual's example, as a user would save it."""
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/schedulers.md").read_text(), re.DOTALL)[1]
    (tmp_path / "mine.py").write_text(code)
    return f"{tmp_path / 'mine.py'}:Lottery"


def test_a_class_takes_the_place_of_the_fair_class_below_real_time():
    result = run(*hogs(2), periodic("rt", 1, 100, fifo=1, at=2), sched=RoundRobin, duration=5)
    assert [result.spans(name) for name in result.names] == [[(0, 1), (3, 4)], [(1, 2), (4, 5)], [(2, 3)]]


def test_every_cpu_is_kept_busy():
    result = run(*hogs(5), periodic("rt", 1, 3, fifo=1), sched=RoundRobin, cpus=4)
    assert sum(map(result.cpu_time, result.names)) == 4000


def test_the_manuals_lottery_shares_by_weight(lottery):
    result = run(hog("rich", nice=-5), hog("poor"), sched=lottery, duration=20_000)
    assert result.cpu_time("poor") == pytest.approx(20_000 * 1024 / 4145, rel=0.05)


def test_the_manuals_lottery_is_compared_on_a_trace(lottery):
    trace = ROOT / "traces/desktop.cfs.1cpu.hz1000.ftrace.xz"
    command = [sys.executable, "-m", "pykern", "compare", trace, "--sched", f"cfs,bfs,{lottery}"]
    assert "Lottery" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_an_entry_point_names_a_class(lottery, tmp_path):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pykern.schedulers]\nlottery = mine:Lottery\n")
    command = [
        sys.executable,
        "-m",
        "pykern",
        "replay",
        ROOT / "traces/desktop.json",
        "--sched",
        "lottery",
        "--json",
    ]
    report = json.loads(subprocess.run(command, capture_output=True, check=True, cwd=tmp_path).stdout)
    assert report["switches"] > 1000


class Forgetful(RoundRobin):
    def dequeue(self, task):
        pass


class Careless(RoundRobin):
    def pick_next(self, cpu):
        return self.queue[0]


class Confused(RoundRobin):
    def pick_next(self, cpu):
        return self.queue[0].pid


class Crashing(RoundRobin):
    def tick(self, cpu, task):
        return 1 / 0


@pytest.mark.parametrize(
    ("sched", "message"),
    [
        (Forgetful, r"must choose a waiting task, but 'light' \(pid 1000\) is"),
        (Careless, "must respect affinity, but 'bound.* CPU 0"),
        (Confused, "must return a Task or None, but it returned a int"),
        (Crashing, r"tick\(\) failed with ZeroDivisionError"),
        (pykern.SchedClass, r"must define enqueue\(\)"),
        ("cfz", "did you mean 'cfs'"),
        ("missing.py:Mine", "missing.py: cannot read"),
    ],
)
def test_a_broken_rule_is_named(sched, message):
    with pytest.raises(PykernError, match=message):
        run(
            periodic("light", 0.5, 10),
            hog("bound", cpus=[1]),
            hog("bound too", cpus=[1]),
            sched=sched,
            cpus=2,
        )


def test_picking_a_sleeping_task_is_named():
    with pytest.raises(PykernError, match=r"'light' \(pid 1000\) is sleeping"):
        run(periodic("light", 0.5, 10), hog("hog"), sched=Forgetful)


def test_a_file_that_fails_to_load_is_named_with_its_line(tmp_path):
    (tmp_path / "bad.py").write_text("import pykern\nundefined\n")
    with pytest.raises(PykernError, match=r"NameError.*bad.py, line 2"):
        run(hog("hog"), sched=f"{tmp_path / 'bad.py'}:Mine")


class Plain(pykern.SchedClass):
    def __init__(self):
        self.waiting = []

    def enqueue(self, task):
        self.waiting.append(task)

    def dequeue(self, task):
        self.waiting.remove(task)

    def pick_next(self, cpu):
        return self.waiting[-1]


def test_with_three_methods_nothing_is_ever_preempted():
    result = run(task("first", Run(ms(20))), task("second", Run(ms(1)), at=5), sched=Plain)
    assert result.spans("second") == [(20, 21)]


def test_a_waiting_task_that_is_boosted_leaves_the_users_queue():
    holder = task("holder", Lock("m"), Sleep(ms(2)), Run(ms(1)), Unlock("m"))
    urgent = task("urgent", Lock("m"), Run(ms(1)), fifo=10, at=5)
    result = run(
        holder, task("long", Run(ms(20)), at=1), urgent, sched=Plain, workload={"default_protocol": "inherit"}
    )
    assert (result.spans("holder")[0], result.spans("urgent")[0]) == ((5, 6), (6, 7))
