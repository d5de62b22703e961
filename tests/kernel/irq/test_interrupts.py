import pytest

from pykern.trace.events import Kind, Softirq
from pykern.workload.program import Distribution, Post, QueueWork, RaiseSoftirq, Run, Section, Sleep, Take
from pykern.workload.workload import Arrival, Interrupt
from tests.kernel.helpers import hog, ms, run, task


def irq(*actions, at=1.0, handler=0.0, cpu=0):
    return Interrupt("device", arrivals=[Arrival(ms(at), cpu, ms(handler), actions)])


def with_irqs(*sources):
    return {"workload": {"interrupts": sources}}


def tasklet(runs, length=0.01, **options):
    return RaiseSoftirq(Softirq.TASKLET, (ms(length),) * runs, **options)


def test_a_handler_takes_time_from_even_a_real_time_task():
    result = run(task("rt", Run(ms(5)), fifo=99), **with_irqs(irq(handler=2)))
    assert result.spans("rt") == [(0, 7)]


def test_a_handler_wakes_a_task_as_it_ends():
    result = run(task("t", Take("data"), Run(1)), **with_irqs(irq(Post("data"), handler=0.3)))
    assert result.wakeups["t"] == [0, 1.3]


def test_bursts_are_served_by_the_allowed_cpus_in_turn():
    source = Interrupt("net", ms(10), cpus=frozenset([1, 2]), burst=3, spacing=ms(1))
    result = run(hog("hog"), cpus=3, duration=15, **with_irqs(source))
    assert result.times(Kind.IRQ_ENTRY) == [0, 1, 2, 10, 11, 12]
    assert result.events(Kind.IRQ_ENTRY)["cpu"].tolist() == [1, 2] * 3


def test_random_arrivals_follow_the_seed():
    source = with_irqs(Interrupt("net", Distribution("exponential", 0, ms(1000), ms(1))))
    first, again, other = (run(hog("hog"), seed=seed, **source).times(Kind.IRQ_ENTRY) for seed in (1, 1, 2))
    assert first == again != other
    assert len(first) == pytest.approx(1000, rel=0.1)


def test_softirqs_run_in_their_fixed_order():
    raises = (RaiseSoftirq(vector, (1000,)) for vector in reversed(Softirq))
    assert run(hog("hog"), **with_irqs(irq(*raises))).events(Kind.SOFTIRQ_ENTRY)["arg"].tolist() == list(
        range(10)
    )


def test_after_ten_rounds_the_rest_waits_for_ksoftirqd_or_the_next_interrupt():
    result = run(task("rt", Run(ms(2)), fifo=1), **with_irqs(irq(tasklet(25), at=1.5)))
    hosts = [result.names[index] for index in result.events(Kind.SOFTIRQ_ENTRY)["task"]]
    assert hosts == ["rt"] * 20 + ["ksoftirqd/0"] * 5  # ten more as the tick at 2 ms returns
    assert result.spans("rt") == [(0, 2.2)]


def test_a_softirq_raised_by_a_task_goes_to_ksoftirqd():
    result = run(task("t", Run(ms(0.1)), tasklet(3, 0.1)))
    assert result.spans("ksoftirqd/0") == [(0.1, 0.4)]


def test_a_hard_interrupt_nests_in_a_softirq():
    result = run(hog("hog"), **with_irqs(irq(tasklet(1, 0.5)), irq(at=1.2, handler=0.1)))
    assert (result.times(Kind.IRQ_EXIT), result.times(Kind.SOFTIRQ_EXIT)) == ([1, 1.3], [1.6])


@pytest.mark.parametrize(("name", "starts"), [("same", [1, 1.5]), (None, [1, 1.1])])
def test_a_tasklet_runs_on_one_cpu_at_a_time(name, starts):
    work = tasklet(1, 0.5, tasklet=name)
    result = run(hog("hog"), cpus=2, **with_irqs(irq(work), irq(work, at=1.1, cpu=1)))
    assert result.times(Kind.SOFTIRQ_ENTRY) == starts


def test_a_bottom_half_wakes_a_task_after_its_last_run():
    result = run(task("t", Take("data"), Run(1)), **with_irqs(irq(tasklet(3, 0.1, then=(Post("data"),)))))
    assert result.wakeups["t"] == [0, 1.3]


def test_a_second_kworker_takes_over_while_the_first_sleeps():
    slow, quick = QueueWork((Run(ms(1)), Sleep(ms(5)), Run(ms(1)))), QueueWork((Run(ms(2)),))
    result = run(task("t", Sleep(ms(50))), **with_irqs(irq(slow, quick)))
    assert (result.spans("kworker/0:0"), result.spans("kworker/0:1")) == ([(1, 2), (7, 8)], [(2, 4)])


@pytest.mark.parametrize(
    ("section", "preempt", "woken", "runs"),
    [
        (Section.USER, "none", 1.2, 1.2),
        (Section.KERNEL, "none", 1.2, 4),
        (Section.KERNEL, "voluntary", 1.2, 1.5),
        (Section.KERNEL, "full", 1.2, 1.2),
        (Section.SPINLOCK, "full", 1.2, 4),
        (Section.IRQS_OFF, "full", 4, 4),
    ],
)
def test_how_long_a_section_holds_the_cpu(section, preempt, woken, runs):
    rt = task("rt", Sleep(ms(1.2)), Run(ms(1)), fifo=1)
    result = run(rt, task("busy", Run(ms(4), section), Run(ms(10))), preempt=preempt)
    assert (result.wakeups["rt"][1], result.spans("rt")[0][0]) == (woken, runs)


def test_without_preemption_leaving_a_spinlock_is_not_leaving_the_kernel():
    busy = task("busy", Run(ms(2), Section.SPINLOCK), Run(ms(2), Section.KERNEL), Run(ms(10)))
    assert run(busy, task("rt", Run(ms(1)), fifo=1, at=1), preempt="none").spans("rt") == [(4, 5)]
