import pytest

from pykern.analysis.why import worst_waits
from pykern.base.units import US
from pykern.trace.events import Context, Kind, TimerUse
from pykern.trace.reasons import Reason
from tests.analysis.helpers import Script


def worst(result, task="a"):
    wait = worst_waits(result, task, 1)[1][0]
    assert sum(wait.parts_ns.values()) == wait.total_ns
    return wait


def parts(wait):
    return {part: ns / US for part, ns in wait.parts_ns.items() if ns}


def ran(shares):
    return [(share.name, share.ns / US) for share in shares]


def test_every_part_of_response_time():
    script = Script().switch(0, "hog").during(130, 150, Kind.IRQ_ENTRY).wake(150, "a", value=50 * US)
    script.during(150, 190, Kind.SOFTIRQ_ENTRY).during(120, 260, Kind.SECTION_ENTRY).switch(260, "b")
    wait = worst(script.switch(362, "a").result(400, "cfs", switch_cost=2))
    assert parts(wait) == {
        "irq_latency": 30,
        "handler": 20,
        "softirq": 40,
        "preemption_point": 70,
        "scheduler": 2,
        "other_tasks": 100,
    }
    assert (ran(wait.ran), wait.runnable_ns) == ([("b", 100), ("hog", 70)], 212 * US)


def test_a_recording_shows_how_late_a_timer_was():
    script = (
        Script()
        .switch(0, "a")
        .event(5, Kind.HRTIMER_START, "a", 50 * US, arg=TimerUse.SLEEP, value=9050 * US)
    )
    script.sleep(6).during(400, 404, Kind.HRTIMER_ENTRY, arg=TimerUse.SLEEP, value=9400 * US)
    wait = worst(script.wake(402, "a").switch(410, "a").result(500))
    assert parts(wait) == {"irq_latency": 300, "handler": 4, "scheduler": 6}


def test_a_real_time_task_behind_a_normal_one_awaits_a_preemption_point():
    script = Script()
    script.prio["a"] = 10
    assert parts(worst(script.switch(0, "hog").wake(10, "a").switch(510, "a").result(600))) == {
        "preemption_point": 500
    }


def test_the_reason_in_words():
    script = Script().switch(0, "a").event(10, Kind.REASON, "a", arg=Reason.SLICE_ENDED, value=4)
    wait = worst(script.switch(10, "hog").switch(500, "a").result(600, "bfs"))
    assert (wait.kind, wait.reasons) == ("preempted", ["slice used up; it takes turns with 4 tasks"])


def test_an_earlier_waits_reason_is_not_reused():
    script = Script().wake(0, "a").event(0, Kind.REASON, "a", arg=Reason.YIELDED).switch(5, "a")
    assert worst(script.switch(10, "hog").switch(500, "a").result(600, "cfs")).reasons == []


def test_throttled_on_an_idle_cpu():
    script = Script().switch(0, "a").event(10, Kind.REASON, "a", arg=Reason.BUDGET_SPENT).switch(10, None)
    assert parts(worst(script.switch(60, "a").result(100, "cfs"))) == {"throttled": 50}


def test_a_wait_follows_its_task_to_another_cpu():
    script = Script(2).switch(0, "x").switch(0, "y", cpu=1).wake(0, "a").event(100, Kind.MIGRATE, "a", arg=1)
    assert ran(worst(script.switch(400, "a", cpu=1).result(500, "cfs")).ran) == [("y", 300), ("x", 100)]


def test_an_idle_cpu_is_noted_only_if_allowed():
    script = Script(2).switch(0, "x").switch(0, "y", cpu=1).wake(10, "a").sleep(200, cpu=1).switch(900, "a")
    assert worst(script.result(1000, "cfs")).idle_cpu == (1, 700 * US)
    script.tasks[script.index("a")].cpus = frozenset([0])
    assert worst(script.result(1000, "cfs")).idle_cpu is None


def test_a_wait_still_open_at_the_end():
    wait = worst(Script().switch(0, "hog").wake(10, "a").result(1000))
    assert (wait.open, parts(wait)) == (True, {"other_tasks": 990})


def inversion(blocking=lambda script: None, medium=10):
    script = Script()
    script.prio |= {"a": 5, "medium": medium, "low": 20}
    script.strings.append("bus")
    blocking(script.switch(0, "low").switch(10, "a"))
    script.sleep(20, "low").switch(50, "medium").sleep(750, "low")
    return script.wake(800, "a", context=Context.TASK).switch(800, "a")


def test_a_lock_wait_names_the_holder_and_who_kept_it_off():
    wait = worst(inversion(lambda it: it.event(20, Kind.LOCK_WAIT, "a", "low")).result(900, "cfs"))
    (lock,) = wait.locks
    assert (parts(wait), lock.lock, lock.holder, lock.holder_ran_ns) == ({"lock": 780}, "bus", "low", 80 * US)
    assert ran(lock.kept_off_by) == ran(wait.ran)[:1] == [("medium", 700)]


def test_a_recording_gives_its_evidence_for_a_lock():
    boosted = inversion(lambda it: it.event(19, Kind.PI_SETPRIO, "low", "a", prio=5, other_prio=20))
    assert worst(boosted.result(900)).locks[0].evidence == "inheritance"
    assert worst(inversion().result(900)).locks[0].evidence == "probable"


def test_sleeping_for_an_answer_is_no_lock_wait():
    script = Script()
    script.prio["a"] = 5
    script.switch(0, "a").wake(5, "server", context=Context.TASK).sleep(10, "server")
    assert worst(script.wake(500, "a", context=Context.TASK).switch(502, "a").result(600)).kind == "wakeup"


def test_a_chain_of_locks_that_never_ends():
    script = Script()
    script.strings += ["outer", "inner"]
    script.switch(0, "c").switch(5, "b").event(10, Kind.LOCK_WAIT, "b", "c", value=1).sleep(10, "a")
    wait = worst(script.event(20, Kind.LOCK_WAIT, "a", "b").sleep(20, "hog").result(1000, "cfs"))
    (inner,) = wait.locks[0].chain
    assert (wait.open, inner.lock, inner.holder, ran(wait.ran)) == (True, "inner", "c", [("hog", 980)])


@pytest.mark.parametrize(
    ("prio", "words"), [(120, "cgroup's quota"), (10, "real-time"), (255, "reservation")]
)
def test_a_recorded_task_whose_cpu_idles_is_throttled(prio, words):
    script = Script()
    script.prio["a"] = prio
    wait = worst(script.switch(0, "a").switch(10_000, "b").sleep(12_000).switch(100_000, "a").result(110_000))
    assert (parts(wait), words in wait.reasons[0]) == ({"throttled": 90_000}, True)


def test_a_deadline_task_that_gives_way_to_a_real_time_one_is_throttled():
    script = Script()
    script.prio |= {"a": 255, "b": 10}
    assert parts(worst(script.switch(0, "a").switch(10, "b").switch(900, "a").result(999))) == {
        "throttled": 890
    }


@pytest.mark.parametrize(("us", "part"), [(2_000, "scheduler"), (60_000, "throttled")])
def test_a_wakeup_that_an_idle_cpu_does_not_answer(us, part):
    assert parts(
        worst(Script().switch(0, "b").sleep(5).wake(10, "a").switch(10 + us, "a").result(99_000))
    ) == {part: us}


def test_without_migration_events_a_task_has_left_a_cpu_that_idles():
    script = Script(2).switch(0, "x").switch(0, "y", cpu=1).wake(0, "a").sleep(100)
    assert ran(worst(script.switch(5000, "a", cpu=1).result(6000)).ran) == [("y", 4900), ("x", 100)]


def test_time_that_a_filtered_trace_does_not_show_is_nobodys():
    result = Script().switch(0, "x").wake(10, "a").gap(0, 400, to="y").switch(500, "a").result(600)
    result.trace.followed = frozenset([1])
    assert (parts(worst(result)), ran(worst(result).ran)) == (
        {"unknown": 390, "other_tasks": 100},
        [("y", 100)],
    )
