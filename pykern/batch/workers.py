"""Where plans run, as --jobs and --cluster choose."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pykern.base.errors import PykernError
from pykern.batch.cluster import connected, run_on_cluster
from pykern.batch.local import run_here, run_in_processes
from pykern.batch.plan import Outcomes, Plan, T

MOST_JOBS = 256


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    client: Any = None  # of Dask

    def run(self, plan: Plan[T]) -> Outcomes[T]:
        if self.client:
            return run_on_cluster(plan, self.client)
        return run_in_processes(plan, self.jobs) if self.jobs > 1 else run_here(plan)


def check_jobs(jobs: int) -> None:
    if not 1 <= jobs <= MOST_JOBS:
        raise PykernError(f"jobs must be from 1 to {MOST_JOBS}, not {jobs}")


@contextmanager
def workers(jobs: int, cluster: str | None) -> Iterator[Workers]:
    """Enter it before reading the input, so that a bad address is refused at once."""
    check_jobs(jobs)
    if cluster is None:
        yield Workers(jobs)
        return
    if not cluster.strip():
        raise PykernError("cluster needs the address of a Dask scheduler, such as tcp://127.0.0.1:8786")
    if jobs > 1:
        raise PykernError("give jobs or a cluster, not both: a cluster has its own workers")
    with connected(cluster) as client:
        yield Workers(client=client)
