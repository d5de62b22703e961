"""From when a wake-up was due until its task runs."""

from pykern.base.units import US
from pykern.trace.events import Context, Kind, TimerUse
from tests.analysis.helpers import Script

MONOTONIC = 9000 * US  # at the trace's time 0


def sleeps(script, task, us, until, slack=0):
    script.switch(us, task).event(
        us + 1, Kind.HRTIMER_START, task, slack * US, arg=TimerUse.SLEEP, value=MONOTONIC + until * US
    )
    return script.sleep(us + 2)


def fires(script, start, end, task, now=None):
    script.event(start, Kind.HRTIMER_ENTRY, arg=TimerUse.SLEEP, value=MONOTONIC + (now or start) * US)
    return script.wake(start + 1, task).event(end, Kind.HRTIMER_EXIT)


def test_an_emulation_knows_how_late_each_wakeup_was():
    script = (
        Script().wake(500, "a", value=400 * US).switch(510, "a").sleep(520).wake(600, "a").switch(605, "a")
    )
    result = script.result(700, "cfs")
    assert result.task("a").delays.tolist() == [410 * US, 5 * US]
    assert (result.figure("delay", "a"), result.figure("max", "a")) == (410 * US, 10 * US)


def test_a_recording_counts_from_the_end_of_the_timers_slack():
    script = fires(sleeps(Script(), "a", 0, until=100, slack=50), 400, 404, "a")
    assert script.switch(410, "a").result(500).figure("delay_p99", "a") == 260 * US


def test_a_timer_that_waits_behind_another_in_one_interrupt():
    script = sleeps(sleeps(Script(), "a", 0, until=100), "b", 10, until=100)
    fires(fires(script, 100, 300, "a"), 300, 302, "b", now=100)
    assert script.switch(310, "b").result(500).figure("delay", "b") == 210 * US


def test_a_sleep_that_a_task_cuts_short_was_not_late():
    script = fires(sleeps(Script(), "a", 0, until=900), 100, 102, "b").wake(200, "a", context=Context.TASK)
    assert script.switch(207, "a").result(500).figure("delay", "a") == 7 * US


def test_a_devices_wakeup_is_due_when_its_handler_starts():
    script = fires(sleeps(Script(), "b", 0, until=20), 20, 22, "b").during(100, 160, Kind.IRQ_ENTRY)
    assert script.wake(150, "a").switch(170, "a").result(500).figure("delay", "a") == 70 * US


def test_a_wakeup_that_never_gets_a_cpu_counts():
    script = Script().switch(0, "hog").wake(500, "a", value=400 * US)
    assert script.result(700, "cfs").figure("delay", "a") == 600 * US


def test_without_timer_events_a_recording_cannot_tell():
    assert Script().wake(5, "a").switch(9, "a").result(20).figure("delay", "a") is None
