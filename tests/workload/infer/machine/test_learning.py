"""The default costs put 3 us between a local wake-up and its switch, and 4 us for a remote one."""

import pytest

import pykern
from pykern.base.costs import Costs
from pykern.base.units import MS, US
from pykern.trace.system import Processor
from pykern.workload.hardware import Frequency, Outage, Place, Source
from pykern.workload.infer import infer
from pykern.workload.program import Run, Section, walk
from tests.workload.infer.machine.helpers import Recording

ROUNDS = 40


def spec(workload, name):
    return next(task for task in workload.tasks if task.name == name)


def naps(states=False):
    """CPU 1 takes 20 us to leave a 1 ms nap, and 300 us to leave one of 10 ms. CPU 0 wakes it."""
    recording, now = Recording(2), 0
    recording.stay(0, 300_000, 0, 9)
    recording.stay(0, 0, 1, 7)
    for n in range(ROUNDS):
        nap, exit_time = (10_000, 300) if n % 2 else (1000, 20)
        if states:
            recording.add(now, 1, 0, f"cpu_idle: state={n % 2} cpu_id=1")
        recording.wake(now + nap, 7, target=1, cpu=0, waker=9, flags="d..3")
        now += nap + 4 + exit_time + 100
        recording.stay(now - 100, now, 1, 7)
    return recording


def test_leaving_idle_is_learned_by_how_long_the_cpu_had_idled():
    curve = naps().workload().hardware.idle_exit.remote[1]
    assert curve.idled == (0, 10 * MS)
    assert [set(times) for times in curve.times] == [{20 * US}, {300 * US}]


def test_a_replay_has_both_latencies_and_not_their_median():
    assert sorted(pykern.replay(naps().trace()).latencies("t7").tolist()) == [24 * US] * 20 + [304 * US] * 20


def test_leaving_idle_is_learned_by_state():
    hardware = naps(states=True).workload().hardware
    states = [
        (it.number, it.shortest, set(it.exit.times[0])) for it in hardware.idle_exit.states if it.cpu == 1
    ]
    assert states == [(0, 1 * MS, {20 * US}), (1, 10 * MS, {300 * US})]
    assert hardware.placements["t7"].places[-1] == Place(1, Source.REMOTE, idle_state=1)


def interrupts(lengths, prio=120):
    """On one idle CPU, each task's own interrupt wakes it, and runs on for that long."""
    recording = Recording(1, prios=dict.fromkeys(lengths, prio))
    for n in range(ROUNDS):
        for slot, (pid, length) in enumerate(lengths.items()):
            now = 40_000 * n + 20_000 * slot
            recording.wake(now, pid, 0)
            recording.stay(now + 3 + length, now + 10_000, 0, pid)
    return recording


def test_each_tasks_interrupt_keeps_its_own_length():
    replay = pykern.replay(interrupts({7: 50, 8: 400}).trace())
    assert [set(replay.latencies(name)[1:].tolist()) for name in ("t7", "t8")] == [{53 * US}, {403 * US}]


@pytest.mark.parametrize(
    ("length", "prio"), [(19, 120), (6000, 120), (400, -1)], ids=["brief", "throttled", "out of budget"]
)
def test_some_waits_on_an_idle_cpu_are_not_leaving_idle(length, prio):
    assert interrupts({7: length}, prio).workload().hardware.idle_exit is None


def test_a_timer_that_idle_makes_late_adds_to_delay_and_not_to_latency():
    recording = Recording(1, prios={7: 50})
    for now in range(0, 5000 * ROUNDS, 5000):
        due = 100 * 10**9 + now * US
        handler = "hrtimer=00000000abcd function=hrtimer_wakeup"
        recording.add(now + 200, 0, 0, f"hrtimer_expire_entry: {handler} now={due + 200 * US}", "d.h1")
        recording.wake(now + 200, 7, 0)
        recording.stay(now + 203, now + 300, 0, 7)
        recording.add(
            now + 290, 0, 7, f"hrtimer_start: {handler} expires={due + 5 * MS} softexpires={due + 5 * MS}"
        )
    task = pykern.replay(recording.trace()).task("t7")
    assert task.latency.max <= 3 * US
    assert task.delay.p50 == pytest.approx(202 * US, abs=US)


def preemptions(wait, prio=120, holder_prio=120, rounds=1, by_waker=False, tick=False):
    """Every 10 ms task 7 is woken, and preempts the hog after `wait`."""
    recording = Recording(1, prios={7: prio, 9: holder_prio})
    recording.stay(0, 10_000 * (rounds + 1), 0, 9)
    for now in range(10_000, 10_000 * rounds + 1, 10_000):
        recording.wake(now, 7, 0, waker=9, flags="d..3" if by_waker else "d.h3")
        recording.stay(now + wait, now + wait + 100, 0, 7, over=9)
        if tick:
            recording.add(now + wait - 5, 0, 9, "softirq_raise: vec=1 [action=TIMER]", "d.h1")
    return recording


def test_costs_are_learned_from_preemptions_and_leave_the_work():
    workload = preemptions(16, rounds=ROUNDS, by_waker=True).workload()
    assert workload.hardware.costs == Costs(switch=8 * US, wakeup=8 * US)
    assert spec(workload, "t7").recorded_work == ROUNDS * 92 * US
    assert set(pykern.replay(workload, set="t7:policy=fifo,priority=1").latencies("t7").tolist()) == {16 * US}


def test_costs_near_the_defaults_are_left_at_those():
    assert preemptions(5, rounds=ROUNDS, by_waker=True).workload().hardware.costs is None


@pytest.mark.parametrize(
    ("case", "found"),
    [
        pytest.param({"wait": 800, "prio": 50}, 1, id="a real-time task was held up"),
        pytest.param({"wait": 200}, 1, id="a normal task soon got in"),
        pytest.param({"wait": 800}, 0, id="a normal task may have lost"),
        pytest.param({"wait": 200, "tick": True}, 0, id="a tick let it in"),
        pytest.param({"wait": 15, "prio": 50}, 0, id="too brief"),
        pytest.param({"wait": 800, "prio": 50, "holder_prio": 50}, 0, id="it did not outrank"),
        pytest.param({"wait": 800, "prio": 50, "holder_prio": 60}, 0, id="its class may be throttled"),
    ],
)
def test_only_a_wait_that_no_scheduler_chose_is_a_stretch_without_preemption(case, found):
    workload = preemptions(**case).workload()
    steps = walk(spec(workload, "t9").program)
    sections = [step.duration for step in steps if isinstance(step, Run) and step.section is Section.SPINLOCK]
    assert sections == [pytest.approx(case["wait"] * US, abs=10 * US)] * found
    assert workload.hardware.sections == found


@pytest.mark.parametrize("by_waker", [False, True])
def test_such_a_stretch_is_the_holders_and_goes_where_that_goes(by_waker):
    trace = preemptions(800, prio=50, by_waker=by_waker).trace()

    def latency(**options):
        return pykern.replay(trace, **options).figure("max", "t7")

    assert latency() == pytest.approx(800 * US, abs=15 * US)
    assert latency(cpus=2, set=["t9:cpus=0", "t7:cpus=1"]) < 10 * US
    assert latency(preempt="rt") < 20 * US


def test_a_wait_behind_another_task_does_not_reach_the_replay():
    trace = preemptions(3000, rounds=ROUNDS).trace()
    assert pykern.replay(trace, set="t7:policy=fifo,priority=1").figure("max", "t7") < 10 * US


def clusters():
    """CPU 0 tops out at 1 GHz, and drops to half of that after 10 ms. CPU 1 runs at 2 GHz."""
    recording = Recording(2)
    for us, cpu, khz in ((0, 0, 1_000_000), (0, 1, 2_000_000), (10_000, 0, 500_000)):
        recording.add(us, 0, 0, f"cpu_frequency: state={khz} cpu_id={cpu}")
    recording.switch(2000, 0, 0, 7)
    recording.switch(18_000, 0, 7, 0, "X")
    recording.stay(30_000, 30_010, 1, 8)
    return recording.trace()


def test_work_is_measured_at_full_speed():
    workload = infer(clusters())
    assert workload.hardware.capacities == (512, 1024)
    assert workload.hardware.frequencies == (
        Frequency(0, 0, 1024),
        Frequency(0, 1, 1024),
        Frequency(10 * MS, 0, 512),
    )
    # 8 ms at a half and 8 ms at a quarter, less the ticks' cost
    assert spec(workload, "t7").recorded_work == pytest.approx(6 * MS, rel=0.01)


@pytest.mark.parametrize(("options", "ms"), [({}, 16), ({"set": "t7:cpus=1"}, 6), ({"speeds": "0=0.5"}, 12)])
def test_a_burst_takes_as_long_as_its_cpus_speed_says(options, ms):
    assert pykern.replay(clusters(), **options).task("t7").cpu_ns == pytest.approx(ms * MS, rel=0.01)


def test_the_kernels_own_capacities_come_before_those_of_the_clocks():
    trace = clusters()
    trace.system.processors = {0: Processor(capacity=256, max_khz=2_000_000), 1: Processor(capacity=1024)}
    hardware = infer(trace).hardware
    assert (hardware.capacities, hardware.frequencies[0]) == ((256, 1024), Frequency(0, 0, 512))


@pytest.mark.parametrize(
    ("back_with", "interrupt", "outages"),
    [(5, False, (Outage(1, 1100 * US, 200 * MS),)), (8, False, ()), (5, True, ())],
    ids=["unplugged", "only a migration", "it took an interrupt"],
)
def test_a_cpu_is_offline_between_two_runs_of_its_stopper(back_with, interrupt, outages):
    recording = Recording(2, names={5: "migration/1"})
    recording.stay(0, 300_000, 0, 9)
    recording.stay(1000, 1100, 1, 5)
    recording.stay(200_000, 200_100, 1, back_with)
    if interrupt:
        recording.add(90_000, 1, 0, "softirq_entry: vec=1 [action=TIMER]", "..s1")
    assert recording.workload().hardware.outages == outages


@pytest.mark.parametrize(("stops_all", "outages"), [(True, (Outage(1, 1100 * US, None),)), (False, ())])
def test_a_cpu_goes_down_for_good_only_if_the_whole_machine_was_stopped(stops_all, outages):
    recording = Recording(2, names={4: "migration/0", 5: "migration/1"})
    recording.stay(0, 300_000, 0, 9)
    recording.stay(1000, 1100, 1, 5)
    if stops_all:
        recording.stay(1010, 1090, 0, 4, over=9)
    assert recording.workload().hardware.outages == outages


def test_hotplug_events_say_when_a_cpu_was_offline():
    recording = Recording(3)
    recording.stay(0, 9000, 0, 9)
    recording.stay(500, 600, 1, 7)
    recording.stay(2500, 2600, 2, 8)
    for us, cpu, change in (
        (1000, 1, "offline"),
        (2000, 2, "online"),
        (3000, 1, "online"),
        (4000, 2, "offline"),
    ):
        recording.add(us, 0, 9, f"sched_cpu_hotplug: cpu {cpu} {change} error=0")
    assert recording.workload().hardware.outages == (
        Outage(2, 0, 2 * MS),
        Outage(1, MS, 3 * MS),
        Outage(2, 4 * MS, None),
    )


@pytest.mark.parametrize(("rounds", "outages"), [(ROUNDS, (Outage(2, 0, None),)), (5, ())])
def test_a_silent_cpu_is_offline_only_if_tasks_queued_for_want_of_it(rounds, outages):
    assert crowded(rounds, cpus=3).workload().hardware.outages == outages


def crowded(rounds=ROUNDS, cpus=2, second_cpu=0):
    """Task 7 works for 1 ms on CPU 0, and early in that wakes task 8, for the same CPU or for CPU 1."""
    recording = Recording(cpus)
    recording.stay(0, 10, 1, 6)
    for now in range(100, 10_000 * rounds, 10_000):
        recording.wake(now, 7, 0)
        recording.switch(now + 3, 0, 0, 7)
        recording.wake(now + 100, 8, second_cpu, cpu=0, waker=7, flags="d..3")
        if second_cpu:
            recording.switch(now + 1003, 0, 7, 0)
            recording.stay(now + 104, now + 1200, 1, 8)
        else:
            recording.switch(now + 1003, 0, 7, 8)
            recording.switch(now + 2100, 0, 8, 0)
    return recording


def test_placement_is_recorded_where_the_model_would_have_used_an_idle_cpu():
    trace = crowded().trace()
    recorded, model = pykern.replay(trace), pykern.replay(trace, placement="model")
    machine = recorded.to_dict()["machine"]
    assert (machine["placement"], machine["misplaced_share"]) == ("recorded", 0.5)
    assert "Placement: recorded (it fits better: 50% of" in " ".join(str(recorded).split())
    assert recorded.figure("p50", "t8") == pytest.approx(903 * US, abs=10 * US)
    assert model.figure("p50", "t8") < 10 * US


def test_placement_is_the_models_where_the_recorded_kernel_did_as_that_does():
    hardware = crowded(second_cpu=1).workload().hardware
    assert (hardware.placement, hardware.misplaced) == ("model", 0)


@pytest.mark.parametrize(
    "options",
    [{"sched": "bfs"}, {"cpus": 3}, {"set": "t8:cpus=1"}, {"set": "t8:policy=fifo,priority=1"}],
    ids=str,
)
def test_some_what_ifs_place_for_themselves(options):
    assert pykern.replay(crowded().trace(), placement="recorded", **options).figure("p50", "t8") < 10 * US


@pytest.mark.parametrize(
    ("winners", "outside"),
    [
        (["kworker/0:1"], {"kworker/0:1"}),
        (["kworker/0:1", "netd"], {"kworker/0:1", "netd"}),
        (["kworker/0:1", "GC"], {"kworker/0:1"}),
        ([], {"kworker/0:1", "netd", "GC", "t7", "t8"}),
    ],
    ids=["kernel threads", "a daemon too", "an app's thread too", "no group"],
)
def test_user_tasks_get_a_group_if_kernel_threads_preempt_them_and_their_peers_do_not(winners, outside):
    recording = Recording(1, names={4: "kworker/0:1", 5: "netd", 6: "GC"})
    for n, woken in enumerate([4, 5, 6, 8] * ROUNDS):
        now = 10_000 * n
        recording.stay(now, now + 1000, 0, 7)
        recording.wake(now + 100, woken, 0, waker=7, flags="d..3")
        if recording.name(woken) in winners:
            recording.stay(now + 102, now + 150, 0, woken, over=7)
        else:
            recording.stay(now + 1000, now + 1050, 0, woken)
    assert {task.name for task in recording.workload().tasks if task.taskgroup == "/"} == outside


@pytest.mark.parametrize(
    ("names", "granularity"), [({7: "surfaceflinger", 8: "Binder:12_3"}, 2 * MS), ({}, MS)]
)
def test_an_android_trace_has_androids_tunables(names, granularity):
    recording = Recording(1, names)
    recording.stay(0, 10, 0, 7)
    recording.stay(20, 30, 0, 8)
    assert (
        pykern.replay(recording.trace(), sched="cfs").config.tunables.sched_wakeup_granularity_ns
        == granularity
    )
