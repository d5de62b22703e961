import pytest

import pykern
from pykern.base.units import MS, SECOND
from pykern.workload.program import Distribution, Loop, Policy, Run, Scheduling, Timer, TimerMode
from pykern.workload.read import looks_like_workload
from pykern.workload.workload import TaskSpec
from tests.workload.helpers import read, refusal


def periodic(work, period):
    return (Loop((Run(work), Timer(period, TimerMode.ABSOLUTE))),)


def only_task(text):
    (task,) = read(text).tasks
    return task


@pytest.mark.parametrize(
    "text",
    [
        "name,wcet,period\na,1.5,2000\n",
        "NAME;WCET;Period\r\na;1,5;2000\r\n",
        "My tasks;;\n;;\nName;WCET;Period\n;;\na;1,5;2.000\n;;\n",
        "sep=;\nname;wcet;period\na;1,5;2\u00a0000",
        "period\twcet\tname\n2000\t1,5\ta",
        '"name","wcet","period"\n"a","1,5","2000"',
        'name, wcet, period\n a , 1.5 , "2,000"',
        "name,wcet,period\na,1500us,2 s",
        "Task,WCET (\u00b5s),period_s\na,1500,2",
        "name,wcet,period\n,[us],[s]\na,1500,2",
        ",name,wcet,period,deadline,offset,\n,a,1.5E+00,2e3,,0,",
        "# name,wcet,period\n# b,1,2\na,1.5,2000\nTotal,1.5,2000",
    ],
)
def test_however_it_was_saved(text):
    assert looks_like_workload(text)
    assert only_task(text) == TaskSpec("a", "a", periodic(1_500_000, 2 * SECOND))


def test_deadline_offset_and_settings():
    task = only_task("name,wcet,period,deadline,offset,firm,policy,priority,cpus\na,1,5,4,2,TRUE,fifo,9,0 2")
    assert (task.deadline, task.delay, task.firm, task.cpus) == (4 * MS, 2 * MS, True, {0, 2})
    assert task.scheduling == Scheduling(Policy.FIFO, priority=9)


def test_a_sporadic_task_has_gaps_of_at_least_its_period():
    task = only_task("name,type,wcet,period\na,Sporadic,1,5")
    assert (task.program, task.deadline) == (periodic(MS, Distribution("uniform", 5 * MS, 10 * MS)), 5 * MS)


@pytest.mark.parametrize("arrivals", ["1 9 19", '"1,9,19"', '"19, 1, 9"', "1ms; 9 ms; 19000us"])
def test_jobs_come_at_the_listed_arrivals(arrivals):
    workload = read(f"name,wcet,deadline,arrivals\na,4,8,{arrivals}")
    jobs = pykern.replay(workload, sched="edf").trace.jobs
    assert workload.duration is None
    assert [list(jobs[it] // MS) for it in ("release", "finish", "deadline")] == [
        [1, 9, 19],
        [5, 13, 23],
        [9, 17, 27],
    ]


def test_aperiodic_jobs_come_at_the_mean_rate():
    jobs = pykern.replay(read("name,type,wcet,period\na,aperiodic,1,10"), sched="edf").figure("jobs")
    assert 900 < jobs < 1100  # Poisson: 1000, with a deviation of 32


@pytest.mark.parametrize(
    ("columns", "cells", "work"),
    [
        ("bcet", "1", Distribution("uniform", MS, 7 * MS)),
        ("bcet,distribution", "1,normal", Distribution("normal", MS, 7 * MS, 4 * MS, MS)),
        ("mean,deviation", "3,2", Distribution("normal", 0, 7 * MS, 3 * MS, 2 * MS)),
        ("mean,distribution", "3,exponential", Distribution("exponential", 0, 7 * MS, 3 * MS)),
    ],
)
def test_execution_times(columns, cells, work):
    assert only_task(f"name,wcet,period,{columns}\na,7,10,{cells}").program == periodic(work, 10 * MS)


def test_random_times_follow_the_seed():
    workload = read("name,wcet,period,bcet\na,7,10,1")
    used = [pykern.replay(workload, sched="edf", seed=seed).figure("cpu") for seed in (1, 1, 2)]
    assert used[0] == used[1] != used[2]
    assert used[0] == pytest.approx(4 * SECOND, rel=0.05)


def test_it_runs_for_10_s_or_two_periods():
    assert read("name,wcet,period\na,1,5").duration == 10 * SECOND
    slow = read("name,wcet,period,offset\na,1,30s,1s")
    assert slow.duration == 61 * SECOND
    assert "61 s" in slow.warnings[0]


def test_a_foreign_column_gets_a_warning():
    assert "'notes'" in read("name,wcet,period,notes\na,1,5,hello").warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,wcet\na,1", "line 1: there is no 'period' column"),
        ("name,wcet,period,dedline\na,1,5,4", "unknown column 'dedline': did you mean 'deadline'?"),
        ("name,wcet,period,WCET\na,1,5,4", "two columns for wcet"),
        ("name,wcet,period\n", "no tasks"),
        ("title\nname,wcet,period\n\na,x,5", "in: line 4: wcet: 'x' is not a time"),
        ("name,wcet,period\na,-1,5", "wcet: '-1' is not a time"),
        ("name,wcet,period\na,1,0", "period: it must be above 0"),
        ("name,wcet,period\na,1", "period: the cell holds no value"),
        ("name,wcet,period\na,1ns,5ns", "1 us or more"),
        ("name,wcet,period\na,1,5,10", "line 2: more cells than the header"),
        ("name;wcet;period\na;1;1.000", "'1.000' can be read two ways: write 1000 or 1,000"),
        ("name,wcet,period,bcet\na,1,5,2", "bcet <= mean <= wcet"),
        ("name,wcet,arrivals\na,1,0 5", "deadline: a task with listed arrivals needs one"),
        ("name,wcet,period,type\na,1,5,sporadik", "did you mean 'sporadic'?"),
    ],
)
def test_bad_tables(text, message):
    assert message in refusal(text)
