import pytest

from pykern.base.units import MS
from pykern.workload.program import Distribution, Loop, Run, Timer, TimerMode
from pykern.workload.read import looks_like_workload
from pykern.workload.workload import MachineHints, TaskSpec
from tests.workload.helpers import read, refusal

FILE = """<?xml version="1.0" ?>
<simulation duration="70000" cycles_per_ms="1000" etm="wcet">
  <sched overhead="0" class="simso.schedulers.RM"/>
  <caches memory_access_time="100"/>
  <processors><processor name="a" id="1" speed="1.0"/><processor name="b" id="2"/></processors>
  <tasks>
    <task name="p" id="1" task_type="Periodic" abort_on_miss="no" period="5" activationDate="1"
          list_activation_dates="" deadline="4" WCET="2.5" ACET="2" et_stddev="0.5"/>
    <task name="s" id="2" task_type="Sporadic" abort_on_miss="yes" period="10"
          list_activation_dates="3.0, 20.0" deadline="7" WCET="1" ACET="1"/>
  </tasks>
</simulation>
"""


def test_tasks_machine_and_duration():
    workload = read(FILE)
    assert looks_like_workload(FILE)
    assert (workload.duration, workload.hints, workload.warnings) == (70 * MS, MachineHints("rm", 2), ())
    periodic = (Loop((Run(2_500_000), Timer(5 * MS, TimerMode.ABSOLUTE))),)
    listed = (Run(MS), Timer(17 * MS, TimerMode.ABSOLUTE), Run(MS))
    assert workload.tasks == (
        TaskSpec("p", "p", periodic, delay=MS, deadline=4 * MS),
        TaskSpec("s", "s", listed, delay=3 * MS, deadline=7 * MS, firm=True),
    )


def test_the_acet_model_is_a_normal_cut_at_the_wcet():
    run = read(FILE.replace('"wcet"', '"acet"')).tasks[0].program[0].body[0]
    assert run.duration == Distribution("normal", 0, 2_500_000, 2 * MS, 500_000)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("schedulers.RM", "schedulers.PD2", "does not have SimSo's scheduler PD2"),
        ('overhead="0"', 'overhead="9"', "overheads are ignored"),
        ('speed="1.0"', 'speed="0.5"', "speeds are ignored"),
        ('"wcet"', '"cache"', "each job takes its WCET"),
        ("3.0, 20.0", "", "s has no activation dates"),
    ],
)
def test_what_is_not_modelled_is_said(old, new, warning):
    assert warning in read(FILE.replace(old, new)).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('WCET="2.5"', 'WCET="2,5"', "in: line 7: WCET: '2,5' is not one time"),
        ('period="5"', 'period="0"', "line 7: period: it must be given, and above 0"),
        ("</tasks>", "", "line 12: bad XML: mismatched tag"),
        ('id="2" task', 'followed_by="1" task', "cannot chain jobs"),
        ("<simulation ", '<!DOCTYPE simulation [<!ENTITY a "aa">]><simulation ', "entities are not read"),
    ],
)
def test_bad_files(old, new, message):
    assert message in refusal(FILE.replace(old, new))
