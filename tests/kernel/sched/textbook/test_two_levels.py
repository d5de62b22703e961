from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.theory.applications import LOCAL_SCHEDULERS
from pykern.trace.events import Kind
from tests.theory.helpers import jobs, periodic, play, random_set, table

IN_APPLICATION = ",application,share,local"
GROUPED = "wcet,period,actual,application,share,local"


def server_deadlines(result):
    return (result.events(Kind.SERVER)["value"] / MS).tolist()


def test_a_non_preemptive_application_of_a_quarter():
    rows = [(r, c, 99, "app", 0.25, "edf+np") for r, c in ((0, 1), (2, 2), (20, 1))]
    result = play(jobs(*rows, more=IN_APPLICATION), "deng-liu")
    assert (server_deadlines(result), result.ends()) == ([4, 12, 24], [1, 6, 21])


def test_a_predictable_applications_budget_ends_at_its_next_release():
    result = play(jobs((0, 3, 99, "app", 0.5), (2, 1, 5, "app"), more=IN_APPLICATION), "deng-liu")
    assert (server_deadlines(result), result.spans("A"), result.spans("B")) == (
        [2, 4, 8],
        [(0, 1), (4, 6)],
        [(2, 3)],
    )


def test_an_unpredictable_application_gets_a_quantum_at_a_time_and_sees_releases_late():
    rows = (0, 1.5, 99, "app", 0.5, None, "no"), (0.25, 0.5, 5, "app")
    result = play(jobs(*rows, more=IN_APPLICATION + ",predictable"), "deng-liu")
    assert (result.spans("A"), result.spans("B")) == ([(0, 0.5), (2, 2.5), (3, 3.5)], [(1, 1.5)])


def test_a_job_that_outruns_its_wcet_is_reported():
    result = play(table(GROUPED, (1, 10, "1 3 1", "app", 0.5)), "deng-liu", 30)
    assert (result.figure("overruns"), result.finishes("A")) == (1, [1, 15, 21])
    assert result.trace.warnings == ["1 job ran for longer than the wcet"]


@pytest.mark.parametrize("local", ["edf", "rm", "fifo", "edf+np", "rm+np"])
@pytest.mark.parametrize("seed", range(3))
def test_no_job_ends_later_than_on_a_private_cpu(seed, local):
    random = Random(seed)
    own, others = random_set(random, 0.24), random_set(random, 1.5)
    rows = [(c, t, None, "own", 0.25, local) for c, t in own] + [
        (c, t, None, "rest", 0.75) for c, t in others
    ]
    shared = play(table(GROUPED, *rows), "deng-liu", 60)
    private = play(periodic(*((round(4 * c, 6), t) for c, t in own)), local, 60)
    for name in private.names:
        assert len(shared.finishes(name)) >= len(private.finishes(name))
        assert all(a <= b for a, b in zip(shared.finishes(name), private.finishes(name), strict=False))


def test_bss_starts_three_jobs_with_budgets_5_2_3():
    rows = [(0, 3, 10, "app", 0.5), (2, 1, 6, "app"), (3, 2, 14, "app")]
    result = play(jobs(*rows, more=IN_APPLICATION), "bss")
    assert (result.ends(), server_deadlines(result)) == ([4, 3, 6], [10, 6, 10, 14])

    def put_off_at(which):
        longer = [(r, 50 if n == which else c, *rest) for n, (r, c, *rest) in enumerate(rows[: which + 1])]
        events = play(jobs(*longer, more=IN_APPLICATION), "bss").events(Kind.SERVER)
        first = events["value"].tolist().index(rows[which][2] * MS)
        return (events["time"][first + 1] - events["time"][first]) / MS

    assert [put_off_at(which) for which in range(3)] == [5, 2, 3]


def test_bss_puts_a_deadline_off_by_d_and_judges_by_the_first():
    result = play(jobs((0, 3, 4, "app", 0.5), (0, 2, 7, "rest", 0.5), more=IN_APPLICATION), "bss")
    assert (result.spans("A"), result.missed("A")) == ([(0, 2), (4, 5)], [4])


@pytest.mark.parametrize("seed", range(12))
def test_bss_keeps_an_application_from_harm_and_no_server_runs_past_its_deadline(seed):
    random = Random(seed)
    own = [(c, t, None, "own", 0.4) for c, t in random_set(random, 0.38)]
    rest = [(c, t, f"0.1..{3 * c:.2f}", "rest", 0.6) for c, t in random_set(random, 0.6)]
    result = play(table(GROUPED, *rest, *own), "bss", 120)
    assert not any(result.missed(name) for name in result.names[len(rest) :])
    events = result.events(Kind.SERVER)
    for names in (result.names[: len(rest)], result.names[len(rest) :]):
        given = [(it["time"] / MS, it["value"] / MS) for it in events if result.names[it["task"]] in names]
        for _, end in (span for name in names for span in result.spans(name)):
            assert end <= [deadline for time, deadline in given if time < end][-1]


def test_a_backlog_in_one_application_does_not_buy_it_another_s_time():
    rows = (
        (1.8, 15, 15, "own", 0.5),
        (2.5, 24, 24, "own"),
        (6.15, 12, 18, "rest", 0.5),
        (16.05, 30, 28, "rest"),
    )
    result = play(table("wcet,period,deadline,application,share", *rows), "bss", 130)
    assert result.missed("A") == result.missed("B") == []


def test_an_application_runs_only_in_its_slots():
    tasks = table("wcet,period,slots,cycle", (50, 100, "1-2 4-6", 6), (1, 6, "2-4", 6))
    assert "".join(play(tasks, "partitions", 12).order(12)) == "-AB-AA" * 2


def test_a_hard_server_gives_its_budget_and_no_more():
    by_period = table("wcet,period,share,cycle", (50, 100, 0.4, 5))
    by_delay = table("wcet,period,share,supply_delay", (50, 100, 0.4, 6))
    for tasks in (by_period, by_delay):
        assert play(tasks, "partitions", 12).spans("A") == [(0, 2), (5, 7), (10, 12)]


def test_a_hard_server_that_wakes_ahead_of_its_share_waits_and_then_has_a_whole_budget():
    result = play(
        table("wcet,deadline,arrivals,actual,share,cycle", (2, 99, "0 1.5", "1 2", 0.4, 5)), "partitions"
    )
    assert result.spans("A") == [(0, 1), (2.5, 4.5)]


@pytest.mark.parametrize("local", [*LOCAL_SCHEDULERS, "edf+np"])
@pytest.mark.parametrize("upper", ["partitions", "bss"])
def test_every_local_scheduler_makes_the_choices_that_it_makes_alone(local, upper):
    rows = (4, 50, 30, 0, 2), (2, 70, 20, 1, 1), (3, 60, 10, 2, 1)
    columns = "wcet,period,deadline,offset,weight"
    inside = table(f"{columns},application,local,share,cycle", *((*row, "app", local, 1, 50) for row in rows))
    assert play(inside, upper, 10).order(10) == play(table(columns, *rows), local, 10).order(10)


@pytest.mark.parametrize(
    ("sched", "columns", "rows", "message"),
    [
        ("bss", "share", [(0.6,), (0.5,)], "shares add up to 1.1"),
        (
            "bss",
            "application,share",
            [("x", 0.2), ("x", 0.3)],
            "application 'x': its tasks disagree on share",
        ),
        ("bss", "local", [("cfs",)], "cfs cannot be a local scheduler: it needs whole CPUs"),
        ("bss", "local", [("edf+robust",)], "the only piece"),
        ("partitions", "share", [(0.5,)], "a partition needs slots and cycle"),
        ("partitions", "slots,cycle", [("1-7", 6)], "slots need a cycle that holds them all"),
        ("partitions", "slots,cycle", [("1-3", 6), ("2-4", 6)], "slots of 'A' and 'B' overlap at 2 ms"),
        ("partitions", "slots,cycle", [("1-3", 6), (None, 6)], "all need them"),
    ],
)
def test_bad_applications_are_refused(sched, columns, rows, message):
    with pytest.raises(PykernError, match=message):
        play(table(f"wcet,period,{columns}", *((1, 10, *row) for row in rows)), sched, 10)
