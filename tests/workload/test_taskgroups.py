import json

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS, US
from pykern.workload.overrides import apply_overrides
from pykern.workload.taskgroups import groups_in_use
from pykern.workload.workload import TaskGroup
from tests.workload.helpers import read, refusal, task_of
from tests.workload.test_write import EVERYTHING, written

GROUPED = {
    "global": {"duration": 1},
    "tasks": {
        "sync": {"taskgroup": "/apps/background/", "run": 10},
        "audio": {"dl-runtime": 600, "run": 10},
    },
    "taskgroups": {"/apps/background": {"cpu.weight": 5, "cpu.max": "30000 50000"}},
}


def test_a_file_gives_groups_and_slices():
    workload = read(GROUPED)
    assert [(task.taskgroup, task.scheduling.slice) for task in workload.tasks] == [
        ("/apps/background", None),
        ("/", 600 * US),
    ]
    assert groups_in_use(workload) == {
        "/apps": TaskGroup(100, None, 100 * MS),
        "/apps/background": TaskGroup(5, 30 * MS, 50 * MS),
    }
    assert workload.warnings == ()


@pytest.mark.parametrize(("asked", "granted"), [(1, 100 * US), (0, None), (10**6, 100 * MS)])
def test_a_slice_is_kept_within_the_kernels_limits(asked, granted):
    assert task_of(f'"dl-runtime": {asked}, "run": 10').scheduling.slice == granted


def test_only_a_workload_that_needs_it_is_saved_in_format_2():
    plain = read({"tasks": {"t": {"run": 10}}})
    assert json.loads(written(EVERYTHING))["pykern_format"] == 1
    for later in (read(GROUPED), *(apply_overrides(plain, [it]) for it in ("t:slice=1ms", "t:taskgroup=a"))):
        assert json.loads(written(later))["pykern_format"] == 2
        assert read(written(later)) == later


def test_options_change_only_what_they_name():
    workload = apply_overrides(
        read(GROUPED),
        ["audio:taskgroup=/system/dbus-:1.2,nice=-1"],
        ["/apps/background:cpu.max=max", "/system/dbus-:1.2:cpu.shares=2048,cpu.max=5ms 20ms"],
    )
    assert workload.taskgroups == {
        "/apps/background": TaskGroup(5, None, 50 * MS),
        "/system/dbus-:1.2": TaskGroup(200, 5 * MS, 20 * MS),
    }
    assert (workload.tasks[1].scheduling.slice, workload.warnings) == (600 * US, ())


def test_a_group_with_no_task_is_warned_of():
    (warning,) = apply_overrides(read(GROUPED), [], ["/aps:cpu.weight=5"]).warnings
    assert "do nothing: /aps; those with tasks are /apps, /apps/background" in warning


@pytest.mark.parametrize(
    ("setting", "problem"),
    [
        ("/apps", "write PATH:FILE=VALUE"),
        ("/:cpu.weight=5", "the root cgroup has no"),
        ("/a/../b:cpu.weight=5", "is not a cgroup's path"),
        ("/apps:cpu.wieght=5", "did you mean 'cpu.weight'"),
        ("/apps:cpu.weight=0", "from 1 to 10000"),
        ("/apps:cpu.max=999", "under the least, 1 ms"),
        ("/apps:cpu.max=1000 2000000", "is not from 1 ms to 1 s"),
        ("/apps:cpu.max=", "is not a quota and a period"),
    ],
)
def test_bad_options(setting, problem):
    with pytest.raises(PykernError, match=problem):
        apply_overrides(read(GROUPED), [], [setting])


def test_a_bad_value_in_a_file_is_named_with_its_place():
    message = refusal(GROUPED | {"taskgroups": {"/apps": {"cpu.weight": 1.5}}})
    assert message == "in: line 1: taskgroups./apps.cpu.weight: '1.5' is not a whole number from 1 to 10000"


def test_a_slice_is_for_normal_tasks():
    with pytest.raises(PykernError, match="slice needs policy=other"):
        apply_overrides(read(GROUPED), ["audio:policy=fifo,slice=1ms"])
