from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.theory.cyclic import frame_sizes, plan_table
from tests.kernel.helpers import hog
from tests.theory.helpers import jobs, models, periodic, play, random_set, table

FOUR = periodic((1, 4), (1.8, 5), (1, 20), (2, 20))
MIXED = "wcet,period,deadline,offset,arrivals"


def test_only_a_frame_of_2_suits_the_four_tasks_and_it_has_a_table():
    assert list(frame_sizes(models(FOUR))) == [2 * MS]
    result = play(FOUR, "cyclic", 40)
    assert (result.figure("frame"), result.misses()) == (2 * MS, 0)
    assert [len(result.spans(name)) for name in "ABCD"] == [10, 8, 2, 2]  # no job is preempted
    assert all(start // 2 == (end - 1e-6) // 2 for name in "ABCD" for start, end in result.spans(name))


def test_the_largest_frame_that_has_a_table_is_taken():
    assert play(periodic((1, 4), (2, 8)), "cyclic", 8).figure("frame") == 4 * MS


def test_backtracking_finds_what_first_fit_misses():
    # Frames of 10 have 9 free. 4 and 4 fit the first, but then 5 and 5 do not fit the second.
    frames = plan_table(models(periodic((1, 10), (4, 20), (4, 20), (5, 20), (5, 20)))).frames
    assert [[it.task for it in frame] for frame in frames] == [[0, 1, 3], [0, 2, 4]]


def test_a_job_too_long_for_any_frame_is_split():
    result = play(periodic((1, 4), (2, 5), (5, 20)), "cyclic", 40)
    assert (result.figure("frame"), result.misses()) == (2 * MS, 0)
    assert result.works("C") == [5, 5]


def test_a_job_waits_for_its_frame_though_the_cpu_is_idle():
    result = play(table(MIXED, (1, 4), (1, 8, None, 1)), "cyclic", 16)
    assert result.spans("B") == [(4, 5), (12, 13)] or result.spans("B") == [(5, 6), (13, 14)]


def test_a_job_that_overruns_is_not_preempted_and_holds_up_the_next_frame():
    result = play(table("wcet,period,actual", (1, 4), (2, 8, 4)), "cyclic", 8)
    assert (result.spans("B"), result.spans("A")) == ([(1, 5)], [(0, 1), (5, 6)])


@pytest.mark.parametrize(
    ("workload", "message"),
    [
        (periodic((3, 4), (2, 5)), "no cyclic table can hold a utilisation of 1.15"),
        (periodic((2, 4, 2), (2, 6, 3)), "no frame size gives a cyclic table"),
        (periodic((1, 101), (1, 103), (1, 107)), "more than 20,000 jobs"),
        (table("wcet,period,type", (1, 4, "sporadic")), "cannot plan 'A': it must be strictly periodic"),
        (jobs((0, 1, 4)), "needs periodic tasks"),
    ],
)
def test_a_cyclic_executive_says_what_it_cannot_plan(workload, message):
    with pytest.raises(PykernError, match=message):
        play(workload, "cyclic", 10)


@pytest.mark.parametrize("seed", range(10))
def test_a_table_meets_every_deadline(seed):
    random = Random(seed)
    rows = [(c, t, None, random.choice([0, 0, 2, 5])) for c, t in random_set(random, 0.9, (4, 6, 8, 12, 24))]
    assert play(table(MIXED, *rows), "cyclic", 60).misses() == 0


@pytest.mark.parametrize(("server", "end"), [("slack", 8.5), ("background", 10.5), (None, 10.5)])
def test_slack_in_frames_of_4_with_loads_3_3_2(server, end):
    tasks = table(MIXED, (2, 4), (1, 12, 4), (1, 12, 4, 4), (2.5, None, 50, 0, "0"))
    result = play(tasks, "cyclic", 12, aperiodic=server)
    assert (result.figure("frame"), result.finishes("D"), result.misses()) == (4 * MS, [end], 0)


def test_a_job_that_ends_early_takes_no_slack_from_the_next_frame():
    tasks = table(f"{MIXED},actual", (2, 4, None, 0, None, 1), (9, None, 50, 0, "0"))
    assert play(tasks, "cyclic+slack", 8).spans("A") == [(2, 3), (6, 7)]


@pytest.mark.parametrize(("server", "end"), [("slack", 11), ("background", 15)])
def test_slack_under_rm(server, end):
    result = play(table(MIXED, (1, 4), (2, 5), (3, None, 50, 0, "8")), "rm", 20, aperiodic=server)
    assert (result.finishes("C"), result.misses()) == ([end], 0)


@pytest.mark.parametrize("sched", ["rm", "fp", "cyclic"])
@pytest.mark.parametrize("seed", range(5))
def test_stealing_all_the_slack_makes_nothing_miss(seed, sched):
    rows = sorted(random_set(Random(seed), 0.68, (4, 6, 8, 12, 24)), key=lambda row: row[1])
    result = play(table(MIXED, (500, None, 900, 0, "0.3"), *rows), sched, 48, aperiodic="slack")
    assert result.misses() == 0
    assert result.cpu_time("A") >= 48 * 0.31


PRECEDENCE = jobs((0, 2, 10, None), (0, 1, 4, "A"), (0, 2, 5, None), more=",after")


def test_precedence_under_edf_moves_deadlines_and_releases():
    result = play(PRECEDENCE, "edf")
    assert result.ends() == [2, 3, 5]
    assert result.trace.jobs["deadline"].tolist() == [10 * MS, 4 * MS, 5 * MS]  # misses go by these


@pytest.mark.parametrize("sched", ["dm", "cfs"])
def test_a_job_waits_for_its_predecessors_under_any_scheduler(sched):
    result = play(PRECEDENCE, sched)
    assert result.spans("B")[0][0] >= result.finishes("A")[0]


def test_a_successor_is_not_released_before_its_predecessor_could_have_taken_its_wcet():
    tasks = table("wcet,period,actual,after", (3, 10, 1), (1, 10, None, "A"), (1, 10, None, "A B"))
    result = play(tasks, "edf", 20)
    assert (result.finishes("B"), result.finishes("C")) == ([4, 14], [5, 15])
    assert play(tasks, "rm", 20).finishes("C") == [3, 13]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 4, "B"), (1, 4, "A")], "makes a cycle: 'B' before 'A' before 'B'|'A' before 'B' before 'A'"),
        ([(1, 4, "Z")], "'A' comes after 'Z', which is no task"),
        ([(1, 4, None), (1, 8, "A")], "both need the same period"),
    ],
)
def test_bad_precedence_is_refused(rows, message):
    with pytest.raises(PykernError, match=message):
        play(table("wcet,period,after", *rows), "edf", 10)


def test_lrt_runs_each_job_as_late_as_it_can():
    result = play(jobs((0, 3, 6), (5, 2, 8), (2, 2, 7)), "lrt")
    assert [result.spans(name) for name in "ABC"] == [[(1, 4)], [(6, 8)], [(4, 6)]]


def test_lrt_leaves_its_idle_time_to_the_background():
    assert play(periodic((1, 4)), "lrt", 8, hog("hog")).spans("hog") == [(0, 3), (4, 7)]


@pytest.mark.parametrize("seed", range(20))
def test_lrt_is_feasible_exactly_when_edf_is(seed):
    random = Random(seed)
    rows = [
        (r := random.randint(0, 12), c := random.randint(1, 4), r + c + random.randint(0, 7))
        for _ in range(5)
    ]
    edf, lrt = play(jobs(*rows), "edf"), play(jobs(*rows), "lrt")
    assert (edf.misses() == 0) == (lrt.misses() == 0) == (not lrt.trace.warnings)
    assert None not in lrt.ends()


def test_without_preemption_a_started_job_runs_to_its_end():
    pair = jobs((0, 3, 10), (1, 1, 3))
    assert play(pair, "edf").ends() == [4, 2]
    assert play(pair, "edf", preemptive=False).ends() == play(pair, "edf+np").ends() == [3, 4]


def test_without_preemption_the_choice_is_made_again_between_jobs():
    result = play(table("wcet,period,deadline,offset", (4, 4), (1, 20, 2, 4)), "edf+np", 12, hog("hog"))
    assert result.spans("B") == [(4, 5)]


def test_a_task_without_jobs_is_preempted_all_the_same():
    assert play(periodic((1, 4)), "rm+np", 8, hog("hog")).spans("A") == [(0, 1), (4, 5)]


def test_fixed_priority_goes_by_the_highest_number_and_then_by_the_list():
    assert play(table("wcet,period,priority", (1, 4, 1), (1, 9, 5), (1, 2, 5)), "fp", 2).order(2) == [
        "B",
        "C",
    ]
    assert play(table("wcet,period,offset", (1, 9, 1), (2, 4)), "fp", 3).order(3) == ["B", "A", "B"]
