"""Running a plan on a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from pykern.base.errors import PykernError, missing_extra
from pykern.batch.plan import Outcome, Outcomes, Plan, T

CONNECT_SECONDS = 5
NO_WORKER_SECONDS = 120  # a cluster that scales on demand needs a while
_POLL_SECONDS = 1


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise missing_extra("--cluster", "cluster") from None
    with _quiet():
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, OverflowError, RuntimeError, TypeError) as error:
            raise PykernError(f"no Dask scheduler answers at '{address}': {error}") from None
        with client:
            yield client


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask's client logs tracebacks for what is reported here as a failed point."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logger.setLevel(level)


def run_on_cluster(plan: Plan[T], client: Any) -> Outcomes[T]:
    # As a task and not by scatter: the scheduler then keeps it, and it outlives any worker.
    shared = client.submit(_Shipment, plan, _scheduler_files(plan), pure=False)
    futures = client.map(_run, range(plan.size), shipment=shared, pure=False)
    unfinished = {future.key: index for index, future in enumerate(futures)}
    finished = SimpleQueue[Any]()
    for future in futures:
        future.add_done_callback(finished.put)
    last_sign_of_life = time.monotonic()
    while unfinished:
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            if _has_workers(client):
                last_sign_of_life = time.monotonic()
            elif time.monotonic() - last_sign_of_life > NO_WORKER_SECONDS:
                break
        else:
            yield unfinished.pop(future.key), _outcome(future)
    for index in unfinished.values():
        yield index, Outcome(error=f"the cluster had no worker for {NO_WORKER_SECONDS} s")


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except Exception:  # the scheduler is gone, and Dask is about to cancel the futures
        return False


def _outcome(future: Any) -> Outcome[Any]:
    try:
        outcome: Outcome[Any] = future.result(timeout=NO_WORKER_SECONDS)
    except Exception as error:
        reason = str(error).partition("\n")[0].replace(str(future.key), "the point")
        return Outcome(error=f"on the cluster: {type(error).__name__}: {reason}")
    return outcome


def _scheduler_files(plan: Plan[Any]) -> dict[str, bytes]:
    """The files behind 'FILE.py:Class', which the workers do not have."""
    machines = [trial.machine for trial in plan.trials]
    paths = {it.sched.rpartition(":")[0] for it in machines if isinstance(it.sched, str)}
    return {path: Path(path).read_bytes() for path in paths if path}


class _Shipment:
    """All that a worker needs. It is sent once; each point is then only a number."""

    def __init__(self, plan: Plan[Any], files: Mapping[str, bytes]) -> None:
        self.plan, self.files = plan, files


def _run(index: int, shipment: _Shipment) -> Outcome[Any]:
    trial = shipment.plan.trials[index]
    machine = trial.machine
    path, _, name = machine.sched.rpartition(":") if isinstance(machine.sched, str) else ("", "", "")
    if not path:
        return shipment.plan.run(trial)
    with TemporaryDirectory() as folder:
        copy = Path(folder, Path(path).name)
        copy.write_bytes(shipment.files[path])
        outcome = shipment.plan.run(replace(trial, machine=replace(machine, sched=f"{copy}:{name}")))
    return replace(outcome, error=outcome.error and outcome.error.replace(str(copy), path))
