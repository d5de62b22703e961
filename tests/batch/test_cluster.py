"""On a real Dask cluster of two processes, on loopback."""

import socket
import sys

import pytest

import pykern
from pykern.batch import cluster as cluster_module
from pykern.batch.plan import Plan
from tests.batch.helpers import TWO_TASKS, csv_of, die_once, scheduler

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster.scheduler_address


def test_a_worker_killed_on_the_way_changes_nothing(address, tmp_path):
    options = {
        "sched": ["cfs", scheduler(tmp_path, die_once(tmp_path))],
        "hz": [100, 250, 1000],
        "duration": "70ms",
    }
    remote = pykern.sweep(TWO_TASKS, cluster=address, **options)
    assert (tmp_path / "died").exists()
    assert not remote.failed
    assert csv_of(remote, tmp_path) == csv_of(pykern.sweep(TWO_TASKS, **options), tmp_path)


def test_workers_need_no_copy_of_a_schedulers_file_and_fail_in_the_same_words(address, tmp_path, monkeypatch):
    scheduler(tmp_path, "1 / (self.cpus - 1)")
    monkeypatch.chdir(tmp_path)  # which the workers do not
    options = {"sched": "./queue_sched.py:Queue", "cpus": [1, 2], "duration": "35ms"}
    remote = pykern.sweep(TWO_TASKS, cluster=address, **options)
    assert len(remote.failed) == 1
    assert remote.to_dict() == pykern.sweep(TWO_TASKS, **options).to_dict()


def test_the_workload_is_not_sent_with_each_point(address, monkeypatch):
    def times_sent(points):
        sent = []
        monkeypatch.setattr(Plan, "__getstate__", lambda plan: sent.append(1) or vars(plan), raising=False)
        assert (
            len(pykern.sweep(TWO_TASKS, cluster=address, seed=range(points), duration="7ms").points) == points
        )
        return len(sent)

    assert 0 < times_sent(1) == times_sent(20)


def test_a_cluster_with_no_workers_is_given_up(monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKER_SECONDS", 0)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        pytest.raises(pykern.PykernError, match="no worker"),
    ):
        pykern.sweep(TWO_TASKS, cluster=empty.scheduler_address)


def test_an_address_where_nothing_answers(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(pykern.PykernError, match="no Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        pykern.sweep(TWO_TASKS, cluster=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pykern.PykernError, match="needs the 'cluster' extra"):
        pykern.sweep(TWO_TASKS, cluster="unused")
