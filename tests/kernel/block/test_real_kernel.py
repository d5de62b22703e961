"""Against Linux 6.1's mq-deadline. real/README.md says how it was recorded."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pykern
from pykern.kernel.block.queue import RequestQueue
from pykern.kernel.block.request import Request
from pykern.trace.events import BlockFlags, Kind
from pykern.workload.platform.settings import resolve


@cache
def recording(batch):
    return pykern.load(Path(__file__).parent / f"real/busy.batch{batch}.ftrace.xz")


def orders(trace, **settings):
    """The kernel's order of sectors, and the model's for the same arrivals.

    blk-mq takes the next request from its scheduler while the disk is still busy with the last.
    """
    queue, taken, real, modelled = RequestQueue(resolve(settings)), None, [], []
    for event in trace.select(Kind.BLOCK_INSERT, Kind.BLOCK_ISSUE):
        time, first = int(event["time"]), int(event["value"])
        if event["kind"] == Kind.BLOCK_INSERT:
            queue.add(Request(first, first + 1, bool(event["prio"] & BlockFlags.WRITE)), time)
        else:
            real.append(first)
            taken = None
        if not taken and (taken := queue.dispatch(time, 0)):
            modelled.append(taken.start)
    assert len(real) > 300
    return real, modelled[: len(real)]


@pytest.mark.parametrize(("batch", "resumes"), [(16, "off"), (16, "on"), (2, "on")])
def test_deadline_serves_every_request_in_the_kernels_order(batch, resumes):
    real, modelled = orders(
        recording(batch), iosched="deadline", deadline_batch=str(batch), deadline_resumes=resumes
    )
    assert modelled == real


@pytest.mark.parametrize(
    "wrong", [{"deadline_batch": "2"}, {"deadline_writes_starved": "1"}, {"iosched": "noop"}]
)
def test_other_rules_give_another_order(wrong):
    real, modelled = orders(recording(16), **{"iosched": "deadline"} | wrong)
    assert np.mean(np.equal(real, modelled)) < 0.5


def test_a_replay_learns_the_disk_and_keeps_the_latency_of_reads():
    """It falls short by about one request, since blk-mq commits itself to the next that early."""
    trace = recording(16)
    events = trace.select(Kind.BLOCK_INSERT, Kind.BLOCK_COMPLETE)
    reads = events[events["prio"] & BlockFlags.READ != 0]
    queued = np.cumsum(np.where(reads["kind"] == Kind.BLOCK_INSERT, 1, -1))
    mean = (queued[:-1] * np.diff(reads["time"])).sum() / np.count_nonzero(
        reads["kind"] == Kind.BLOCK_COMPLETE
    )
    result = pykern.replay(trace)
    assert result.figure("read_latency_mean") == pytest.approx(mean, rel=0.17)
    (disks,) = [it for it in result.trace.extras.tables if it.name == "disks"]
    _, kind, iosched, busy, reads, writes, *_ = disks.rows[0]
    assert (kind, iosched, reads + writes) == ("flash", "deadline", pytest.approx(1000 / 3, abs=5))
    assert busy > 0.98
