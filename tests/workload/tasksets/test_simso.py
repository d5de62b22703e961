import pytest

import pykern
from pykern.base.units import MS
from pykern.workload.program import Distribution, Loop, Run, Timer, TimerMode
from pykern.workload.read import looks_like_workload
from pykern.workload.tasksets.traits import Traits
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
        TaskSpec(
            "s", "s", listed, delay=3 * MS, deadline=7 * MS, firm=True, traits=Traits(declared_period=10 * MS)
        ),
    )


def test_a_one_cpu_scheduler_gets_one_cpu():
    assert read(FILE.replace("schedulers.RM", "schedulers.EDF_mono")).hints == MachineHints("edf", 1)


def response_of_the_sporadic_task(text, **machine):
    return pykern.replay(read(text), cpus=1, **machine).figure("response", "s") / MS


def test_rm_ranks_a_sporadic_task_by_its_period_and_not_by_its_dates():
    assert response_of_the_sporadic_task(FILE) == 1.5
    assert response_of_the_sporadic_task(FILE.replace('period="10"', 'period="4"')) == 1


def test_fp_goes_by_the_priority_field():
    text = FILE.replace("schedulers.RM", "schedulers.FP")
    assert response_of_the_sporadic_task(text) == 1.5
    assert response_of_the_sporadic_task(text.replace('name="s"', 'name="s" priority="3"')) == 1


def test_work_is_what_the_fastest_processor_takes_and_the_others_are_slower():
    workload = read(FILE.replace('speed="1.0"', 'speed="2"', 1))
    assert (workload.tasks[0].program[0].body[0], workload.hardware.capacities) == (
        Run(1_250_000),
        (1024, 512),
    )


def test_the_acet_model_is_a_normal_cut_at_the_wcet():
    run = read(FILE.replace('"wcet"', '"acet"')).tasks[0].program[0].body[0]
    assert run.duration == Distribution("normal", 0, 2_500_000, 2 * MS, 500_000)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("schedulers.RM", "schedulers.PD2", "does not have SimSo's scheduler PD2"),
        ('overhead="0"', 'overhead="9"', "overheads are ignored"),
        ("schedulers.RM", "schedulers.RM_mono", "RM_mono runs on the first of the 2 processors only"),
        ("schedulers.RM", "schedulers.P_RM", "by pykern's own packing"),
        ('etm="wcet"', 'use_wcet="no"', "model 'cache' is not modelled"),
        ("<tasks>", '<tasks><field name="colour" type="int"/>', "the added fields are ignored: colour"),
        ('"Sporadic"', '"APeriodic"', "SimSo does that only for a Sporadic task"),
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
