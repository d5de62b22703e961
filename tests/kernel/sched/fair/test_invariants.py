"""What must hold under the later kernels for any workload, with or without cgroups."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.kernel import emulate
from tests.kernel.sched.fair.support import all_queues, members, random_grouped_case, watch

seeds = given(st.integers(0, 2**32))


def quick(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def check_no_cpu_idles_beside_work(sched_class):
    kernel = sched_class.kernel
    for task in kernel.tasks:
        waits = task.entity.on_rq and not task.entity.on_cpu and task.sched_class is sched_class
        if waits and not (hasattr(task.se, "cfs_rq") and task.se.cfs_rq.throttle_count):
            assert kernel.curr(task.entity.cpu) or kernel.rqs[task.entity.cpu].need_resched


def check_queues(fair):
    check_no_cpu_idles_beside_work(fair)
    if not hasattr(fair, "fair_cpus"):
        return
    for queue in all_queues(fair):
        queued = members(queue)
        assert all(se.on_rq and se.cfs_rq is queue for se in queued)
        assert (queue.nr_running, queue.load) == (len(queued), sum(se.weight for se in queued))
        below = [child for child in queue.children if not child.throttled]
        tasks = [se for se in queued if se.task]
        assert queue.h_nr_running == len(tasks) + sum(child.h_nr_running for child in below)
        assert queue.h_nr_delayed == sum(se.delayed for se in tasks) + sum(it.h_nr_delayed for it in below)
        assert queue.h_nr_idle == sum(se.idle for se in tasks) + sum(child.h_nr_idle for child in below)
        assert queue.next is None or queue.next in queued
        if group := queue.entity:
            assert (group.on_rq and not group.delayed) == bool(queued and not queue.throttled)
    for task in fair.kernel.tasks:
        if task.sched_class is fair:
            assert task.entity.on_rq == (task.se.on_rq and not task.se.delayed)
            assert not task.entity.on_rq or task.se.cfs_rq.cpu.number == task.entity.cpu


@quick(20)
@seeds
def test_the_queues_agree_with_the_tasks_and_no_cpu_idles_beside_work(seed):
    watch(*random_grouped_case(seed), check_queues)


@quick(6)
@seeds
def test_both_back_ends_and_every_tick_write_the_same_trace(seed):
    workload, machine = random_grouped_case(seed)
    native = emulate(workload, machine.resolve(workload), explain=True)
    pure = emulate(
        workload, replace(machine, backend="python").resolve(workload), explain=True, every_tick=True
    )
    assert native.events.tobytes() == pure.events.tobytes()
