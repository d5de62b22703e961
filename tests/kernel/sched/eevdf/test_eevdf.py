"""Whole runs under EEVDF: its invariants, the fair server, and the upgrade from 6.1."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pykern
from pykern.base.units import MS, US
from pykern.kernel.machine import Machine
from pykern.trace.events import Kind
from pykern.trace.reasons import Reason
from pykern.workload.program import Loop, Run, Sleep
from pykern.workload.workload import Workload
from tests.kernel.helpers import hog, ms, run, task
from tests.kernel.sched.fair.support import all_queues, members, random_grouped_case, shares, sliced, watch

seeds = given(st.integers(0, 2**32))
quick = settings(max_examples=10, derandomize=True, deadline=None, database=None)


def weighted_lags(queue):
    """In ns of CPU time, from the entities alone."""
    mean = queue.avg_vruntime()
    return [(mean - se.vruntime) * se.weight / 1024 for se in members(queue)]


@quick
@seeds
def test_the_lags_of_every_queue_sum_to_zero(seed):
    def look(fair):
        for queue in all_queues(fair):
            assert abs(sum(weighted_lags(queue))) <= queue.load / 1024  # V is rounded to a whole ns

    watch(*random_grouped_case(seed, "eevdf"), look)


def random_mix(random, sleepers):
    def one(n):
        nap = (Sleep(random.randint(1, 9 * MS)),) if sleepers and random.random() < 0.5 else ()
        spec = task(f"t{n}", Loop((Run(random.randint(50 * US, 6 * MS)), *nap)), nice=random.randint(-8, 8))
        return sliced(spec, random.choice([0.1, 0.7, 3, 8]))

    return Workload(tuple(one(n) for n in range(random.randint(2, 7))), 400 * MS)


@quick
@seeds
def test_no_hog_is_ever_more_than_the_longest_request_from_its_share(seed):
    """Stoica and Abdel-Wahab's bound. Here a request runs on to the next tick."""
    workload = random_mix(Random(seed), sleepers=False)
    longest = max(spec.scheduling.slice for spec in workload.tasks) + MS

    def look(fair):
        assert max(map(abs, weighted_lags(fair.fair_cpus[0].root))) <= longest

    watch(workload, Machine(sched="eevdf", costs={"all": 0}), look)


@quick
@seeds
def test_no_task_carries_more_than_two_slices_of_lag_through_a_sleep(seed):
    def look(fair):
        for se in fair.entities:
            assert abs(se.vlag) * se.weight / 1024 <= max(2 * se.slice, MS)

    watch(random_mix(Random(seed), sleepers=True), Machine(sched="eevdf"), look)


def test_weights_decide_shares_and_slices_do_not():
    tasks = hog("heavy", nice=-5), sliced(hog("long"), 20), sliced(hog("short"), 1)
    expected = [100 * weight / (3121 + 2048) for weight in (3121, 1024, 1024)]
    result = run(*tasks, sched="eevdf", duration=2000)
    assert shares(result, "heavy", "long", "short") == pytest.approx(expected, abs=1)


def starved(*others, **options):
    return run(hog("spin", fifo=1), *others, sched="eevdf", hz=100, **{"duration": 3000} | options)


def test_real_time_tasks_are_not_throttled_for_nobodys_sake():
    assert starved().spans("spin") == [(0, 3000)]


def test_the_fair_server_steps_in_after_950_ms_for_50():
    assert starved(hog("build")).spans("build") == [(950, 1000), (1950, 2000), (2950, 3000)]


def test_its_end_is_noticed_at_a_tick_and_it_is_deferred_from_there():
    assert starved(hog("build", at=3)).spans("build")[:2] == [(953, 1010), (1960, 2010)]


def test_time_that_fair_tasks_get_anyway_is_charged_to_it():
    pausing = task("spin", Run(ms(500)), Sleep(ms(30)), Run(ms(5000)), fifo=1)
    result = run(pausing, hog("build"), sched="eevdf", hz=100, duration=1500)
    assert result.spans("build") == [(500, 530), (980, 1030)]


def test_50_ms_of_their_own_start_a_new_period():
    pausing = task("spin", Run(ms(500)), Sleep(ms(50)), Run(ms(5000)), fifo=1)
    result = run(pausing, hog("build"), sched="eevdf", hz=100, duration=1600)
    assert result.spans("build") == [(500, 550), (1500, 1550)]


def test_a_server_that_ran_out_of_tasks_serves_the_next_at_once_at_no_more_than_its_rate():
    napper = task("napper", Run(ms(10)), Sleep(ms(590)), Run(ms(100)))
    # It is due at 1950, so at 1550 it may use 5 % of 400 ms.
    assert starved(napper, duration=2000).spans("napper") == [(950, 960), (1550, 1570)]


def test_past_its_deadline_it_is_deferred_again():
    napper = task("napper", Run(ms(10)), Sleep(ms(1040)), Run(ms(10)))
    assert starved(napper).spans("napper") == [(950, 960), (2950, 2960)]


@pytest.mark.parametrize(("runtime", "spans"), [("20ms", [(80, 100), (180, 200)]), (0, [])])
def test_its_runtime_and_period_can_be_set(runtime, spans):
    sysctl = {"fair_server_runtime": runtime, "fair_server_period": "100ms"}
    assert starved(hog("build"), sysctl=sysctl, duration=250).spans("build") == spans


def test_a_real_time_task_that_waits_for_it_is_told_so():
    result = starved(hog("build"), task("late", Run(MS), fifo=9, at=970), explain=True, duration=1100)
    assert result.latencies["late"] == [30]
    reason = Reason.of(result.events(Kind.REASON, "late")["arg"][-1])
    assert reason.throttles
    assert "the fair server" in reason.text


def test_the_upgrade_hurts_audio_and_a_short_slice_mends_it():
    def p95(sched, *settings):
        result = pykern.replay("sample:upgrade", sched=sched, set=settings, duration="1s")
        return result.task("audio").latency.p95

    assert p95("cfs-6.1") < 100 * US
    assert p95("eevdf") > 3 * MS
    assert p95("eevdf", "audio:slice=400us") < 100 * US


@pytest.mark.parametrize("sched", ["eevdf", "cfs-6.1", "cfs"])
def test_the_kernels_before_it_say_that_they_ignore_a_slice(sched):
    warnings = run(sliced(hog("a"), 1), sched=sched, duration=1).trace.warnings
    ignored = f"{sched} ignores the slice that a task asks for; these heed it: eevdf"
    assert warnings == ([] if sched == "eevdf" else [ignored])
