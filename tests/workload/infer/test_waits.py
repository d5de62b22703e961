"""Small traces, each with the program that it must give."""

import pytest

import pykern
from pykern.trace.events import Kind
from pykern.workload import program as p
from pykern.workload.infer import infer
from tests.workload.infer.helpers import MS, US, Cpu, inferred, loaded, steps


def test_an_interrupt_comes_at_its_time_and_io_a_while_after_the_task_slept(tmp_path):
    cpu = (
        Cpu(tmp_path)
        .switch(0, "a")
        .switch(2, "")
        .start(8, "a")
        .switch(1, "", "D")
        .start(5, "a")
        .switch(3, "")
    )
    assert cpu.programs()["a"] == ["run 2", "SleepUntil 10", "run 1", "Sleep 5", "run 3", "Wait"]


def test_sleeps_of_one_length_are_counted_from_their_start(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "a")
    for work in (1, 4, 2, 7):
        cpu.switch(work, "").start(10, "a")
    assert cpu.switch(1, "").programs()["a"][:4] == ["run 1", "Sleep 10", "run 4", "Sleep 10"]


def test_a_task_that_was_asleep_as_the_trace_began_waits_for_its_waker(tmp_path):
    programs = Cpu(tmp_path).switch(0, "a").wake(3, "b").switch(1, "b").switch(2, "").programs()
    assert programs == {"a": ["run 3", "Post a to b", "run 1", "Wait"], "b": ["Take a to b", "run 2", "Wait"]}


def ticking(tmp_path, rounds=10):
    """a works 1 ms in every 5."""
    cpu = Cpu(tmp_path).switch(0, "a").switch(1, "")
    for _ in range(rounds):
        cpu.start(4, "a").switch(1, "")
    return cpu


def test_rounds_that_ran_together_are_taken_apart(tmp_path):
    cpu = ticking(tmp_path).interrupt(4, "a").switch(0, "hog").switch(10, "a").switch(3, "")
    program = cpu.start(2, "a").switch(1, "").programs()["a"]
    assert program[:-1] == ["run 1", "SleepUntil 5", *["run 1", "Timer 5"] * 13, "run 1"]


def test_a_long_burst_is_not_cut_into_rounds(tmp_path):
    cpu = ticking(tmp_path).start(4, "a").switch(49, "").start(1, "a").switch(1, "")
    assert "run 49" in cpu.programs()["a"]


def test_a_periodic_task_that_paused_at_the_end_does_not_wake_before_it(tmp_path):
    cpu = ticking(tmp_path).start(99, "a").switch(1, "").start(120, "b").switch(1, "")
    assert cpu.programs()["a"][-2] == "SleepUntil 272"


def test_a_task_that_the_trace_lost_sight_of_does_not_go_on(tmp_path):
    cpu = ticking(tmp_path).start(4, "a").switch(1, "", "R").start(500, "b").switch(1, "")
    assert cpu.programs()["a"][-1] == "Wait"


def test_a_ring_goes_on_past_the_end_of_its_recording(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "a")
    for work in (1, 3, 2, 5, 1, 4, 2, 3, 6, 1, 2, 4):
        cpu.hand_over(work + 0.13, "b").hand_over(7 - work + work**2 / 50, "a")
    result = pykern.replay(cpu.trace(), duration="1s")
    assert result.task("a").cpu_ns + result.task("b").cpu_ns == pytest.approx(1000 * MS, rel=0.01)
    assert result.task("a").cpu_ns == pytest.approx(400 * MS, rel=0.1)


def test_with_no_wake_up_events_a_preemption_is_no_yield(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "hog")
    for _ in range(20):
        cpu.log(1, "softirq_raise: vec=1 [action=TIMER]", "d.h1").switch(1, "a", "R").switch(1, "hog")
        cpu.log(1, "irq_handler_exit: irq=1 ret=handled", "d.h1")
    trace = cpu.trace()
    workload = infer(trace)
    assert (workload.hints.hz, steps(workload, "hog", p.Yield)) == (250, [])


def test_sched_yield_is_replayed_where_it_was_called(tmp_path):
    cpu = (
        Cpu(tmp_path)
        .switch(0, "a")
        .log(2, "sys_sched_yield()")
        .log(0, "sys_sched_yield -> 0x0")
        .switch(3, "")
    )
    assert cpu.programs()["a"] == ["run 2", "Yield", "run 3", "Wait"]


def frames(tmp_path):
    """ui draws for 2 + 3 ms; a frame that was under way as the trace began, or as it ended, is left out."""
    cpu = Cpu(tmp_path).switch(0, "ui").log(1, "tracing_mark_write: E|101")
    cpu.log(1, "tracing_mark_write: B|101|frame").log(2, "tracing_mark_write: B|101|draw")
    cpu.log(3, "tracing_mark_write: E|101").log(0, "tracing_mark_write: E|101")
    return cpu.log(1, "tracing_mark_write: B|101|frame").switch(1, "")


def test_markers_are_points_in_the_work(tmp_path):
    expected = [
        "run 2",
        "SpanBegin frame",
        "run 2",
        "SpanBegin draw",
        "run 3",
        "SpanEnd",
        "SpanEnd",
        "run 2",
        "Wait",
    ]
    assert frames(tmp_path).programs()["ui"] == expected


def test_a_span_grows_when_its_task_is_preempted(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "ui").log(1, "tracing_mark_write: B|101|frame").interrupt(2, "rival")
    trace = cpu.log(3, "tracing_mark_write: E|101").switch(1, "rival").switch(4, "").start(5, "x").trace()
    begin, end = pykern.replay(trace, set="rival:policy=fifo").trace.select(Kind.SPAN_BEGIN, Kind.SPAN_END)[
        "time"
    ]
    assert end - begin == pytest.approx(9 * MS, rel=0.01)


@pytest.mark.parametrize(
    ("name", "work", "period"), [("audio", 500, 5333), ("video", 5000, 16_667), ("overrun", 4000, 21_700)]
)
def test_a_deadline_task_gets_a_reservation_that_fits_its_work(name, work, period):
    (task,) = (it for it in inferred("deadline.eevdf.1cpu.hz250").tasks if it.name == name)
    found = task.scheduling.reservation
    assert task.scheduling.policy is p.Policy.DEADLINE
    assert found.period == pytest.approx(period * US, rel=0.01)
    # Only overrun was throttled, so only its budget shows. The others get room to spare.
    assert found.runtime == pytest.approx(work * US * (1 if name == "overrun" else 1.25), rel=0.08)


def test_a_deadline_task_with_no_period_is_never_throttled(tmp_path):
    cpu = Cpu(tmp_path, prios={"a": -1}).switch(0, "a").switch(1, "")
    for pause, work in ((9, 1), (9, 2), (2, 2), (30, 1), (9, 1)):  # woken 10, 4, 32 and 10 ms apart
        cpu.start(pause, "a").switch(work, "")
    (task,) = infer(cpu.trace()).tasks
    found = task.scheduling.reservation
    assert (found.runtime, found.period) == pytest.approx((4 * 1.25 * MS, 10 * MS), rel=0.01)


def test_the_timer_thread_of_preempt_rt_is_left_to_the_model():
    workload = inferred("desktop.eevdf-rt.1cpu.hz250")
    assert not steps(workload, "ktimers/0", object)
    assert not steps(workload, "build-0", p.Post)
    assert min(step.period for step in steps(workload, "audio", p.Timer)) == 5333 * US
    assert loaded("desktop.eevdf-rt.1cpu.hz250").switches == pytest.approx(
        pykern.replay(workload).trace.switches, rel=0.05
    )


def test_a_wake_up_before_a_gap_does_not_start_the_task_early(tmp_path):
    cpu = (
        Cpu(tmp_path)
        .switch(0, "a")
        .switch(1, "b")
        .interrupt(1, "a")
        .log(1, "irq_handler_exit: irq=1 ret=handled")
    )
    cpu.lines.append("CPU:0 [LOST 99 EVENTS]\n")
    cpu.task = "c"
    cpu.pids["c"] = 7
    programs = cpu.switch(50, "a").switch(2, "").programs()
    assert programs["a"] == ["run 1", "SleepUntil 53", "run 2", "Wait"]


def test_a_hog_that_yields_in_even_rounds_goes_on_so(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "a")
    for _ in range(10):
        cpu.log(3, "sys_sched_yield()").log(0, "sys_sched_yield -> 0x0")
    assert cpu.switch(1, "b", "R").programs()["a"] == [["run 3", "Yield"]]


@pytest.mark.parametrize(("also_waits", "mode"), [(False, p.TimerMode.SKIP), (True, p.TimerMode.ABSOLUTE)])
def test_a_task_woken_by_a_device_skips_a_slot_unless_it_has_other_waits(tmp_path, also_waits, mode):
    cpu = ticking(tmp_path).start(4, "a")
    if also_waits:
        cpu.switch(0.5, "b").hand_over(0.2, "a").switch(0.3, "")
    else:
        cpu.switch(1, "")
    workload = infer(cpu.start(4, "a").switch(1, "").trace())
    assert {step.mode for step in steps(workload, "a", p.Timer)} == {mode}


@pytest.mark.parametrize(("asleep", "wait"), [(27, "SleepJiffies"), (11, "SleepUntil 52")])
def test_a_timeout_counts_only_if_it_ran_out(tmp_path, asleep, wait):
    cpu = Cpu(tmp_path).switch(0, "a")
    for _ in range(10):
        cpu.log(4, "softirq_raise: vec=1 [action=TIMER]", "d.h1")
    cpu.log(1, "timer_start: timer=ffff88007a3b5ed0 function=process_timeout expires=4294900007 [timeout=7]")
    assert cpu.switch(0, "").start(asleep, "a").switch(1, "").programs()["a"][:2] == ["run 41", wait]


def test_progress_only_rises_and_stays_below_one(tmp_path):
    shares = []
    infer(ticking(tmp_path).trace(), shares.append)
    assert len(shares) >= 5
    assert [0, *shares, 1] == sorted({0, *shares, 1})


@pytest.mark.parametrize(("scheduler", "chosen"), [("cfs", False), ("bfs", True)])
def test_where_bfs_first_ran_a_task_is_not_carried_over(scheduler, chosen):
    (task,) = (it for it in inferred(f"pipeline.{scheduler}.2cpu.hz250").tasks if it.name == "init")
    assert (task.first_cpu is None) is chosen
