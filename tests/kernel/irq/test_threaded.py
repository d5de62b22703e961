"""PREEMPT_RT."""

import pytest

from pykern.trace.events import Softirq
from pykern.workload.program import Post, RaiseSoftirq, Run, Section, Sleep, SleepJiffies, Take
from pykern.workload.workload import Arrival, Interrupt, MachineHints
from tests.kernel.helpers import ms, run, task


def interrupt(at, handler, *actions):
    return {"interrupts": (Interrupt("net", arrivals=[Arrival(ms(at), 0, ms(handler), actions)]),)}


def sleeper(name, until, **options):
    return task(name, Sleep(ms(until)), Run(ms(1)), **options)


@pytest.mark.parametrize(("preempt", "fifo", "start"), [("full", 60, 5), ("rt", 60, 3), ("rt", 40, 5)])
def test_only_a_task_above_fifo_50_preempts_a_handler(preempt, fifo, start):
    result = run(sleeper("t", 3, fifo=fifo), workload=interrupt(2, 3), preempt=preempt)
    assert result.spans("t") == [(start, start + 1)]


def test_a_handlers_softirq_runs_in_its_thread_and_can_be_preempted():
    bottom_half = RaiseSoftirq(Softirq.NET_RX, (ms(2), ms(2)), then=(Post("data"),))
    reader = task("reader", Take("data"), Run(ms(1)))
    result = run(sleeper("t", 4, fifo=60), reader, workload=interrupt(2, 1, bottom_half), preempt="rt")
    assert result.spans("irq/16-net") == [(2, 4), (5, 8)]
    assert result.spans("reader") == [(8, 9)]


def test_a_task_runs_the_softirq_that_it_raises():
    result = run(task("t", RaiseSoftirq(Softirq.NET_TX, (ms(2),)), Run(ms(1))), preempt="rt")
    assert (result.names, result.spans("t")) == (["t"], [(0, 3)])


def test_a_handler_waits_for_a_preempted_softirq_and_boosts_it():
    sender = task("sender", RaiseSoftirq(Softirq.NET_TX, (ms(4),)), Run(ms(1)))
    middle = task("middle", Run(ms(10)), fifo=20, at=1)
    result = run(sender, middle, workload=interrupt(2, 1), preempt="rt")
    assert result.spans("sender")[:2] == [(0, 1), (2, 5)]
    assert result.spans("irq/16-net") == [(5, 6)]


def test_what_such_a_kernel_left_in_hard_interrupts_stays_there():
    recorded = interrupt(2, 3) | {"hints": MachineHints(preempt="rt")}
    assert run(sleeper("t", 3, fifo=60), workload=recorded).spans("t") == [(5, 6)]


@pytest.mark.parametrize(
    ("preempt", "options", "woken"), [("full", {}, 3), ("rt", {}, 10), ("rt", {"fifo": 5}, 3)]
)
def test_real_time_work_holds_off_only_a_normal_tasks_timer(preempt, options, woken):
    result = run(sleeper("t", 3, **options), task("busy", Run(ms(9)), fifo=10, at=1), preempt=preempt)
    assert result.wakeups["t"] == [0, woken]


def test_jiffy_timers_fire_in_the_timer_thread_whoever_set_them():
    waiter = task("t", SleepJiffies(3), Run(ms(1)), fifo=50)
    result = run(waiter, task("busy", Run(ms(9)), fifo=10, at=1), preempt="rt")
    assert result.wakeups["t"] == [0, 10]
    assert result.cpus_of("ktimers/0")[0] == 0


@pytest.mark.parametrize(
    ("preempt", "section", "start"),
    [("full", Section.SPINLOCK, 5), ("rt", Section.SPINLOCK, 2), ("rt", Section.IRQS_OFF, 5)],
)
def test_spinlocks_can_be_preempted_but_not_interrupts_off(preempt, section, start):
    result = run(sleeper("t", 2, fifo=50), task("driver", Run(ms(5), section)), preempt=preempt)
    assert result.spans("t") == [(start, start + 1)]
