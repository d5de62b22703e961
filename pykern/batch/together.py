"""One workload on a few machines, on all cores if that gains anything. The runs come back whole."""

import ctypes
import multiprocessing
import os
import pickle
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from tempfile import TemporaryFile
from typing import IO, NamedTuple

import numpy as np

from pykern.analysis.run import Run, Stages, emulated
from pykern.base.heap import trim_heap
from pykern.batch.local import in_processes
from pykern.batch.plan import Outcome
from pykern.kernel.machine import Config
from pykern.trace.events import EVENT
from pykern.workload.workload import Workload

_PROBE_SECONDS = 0.03  # of the first emulation, to see how long they will all take
_WORTH_SECONDS = 0.5  # in all; less is lost in starting processes and sending figures back


class Emulation(NamedTuple):
    config: Config
    keep_events: bool = True


class _WorthSharing(BaseException):
    """No Exception, so that it passes the guard around a user's scheduler."""


def emulate_together(
    workload: Workload, emulations: Sequence[Emulation], progress: Stages | None, jobs: int | None = None
) -> list[Run]:
    """`jobs` is the most processes to use; None means one for each core."""
    jobs = min(jobs or _cores(), len(emulations)) if _can_fork(emulations) else 1
    runs: list[Run] = []
    began: float | None = None  # not before the first report, which follows imports and setting up

    def told(stage: str, share: float) -> None:
        nonlocal began
        began = began or time.process_time()
        share = (len(runs) + share) / len(emulations)
        long = time.process_time() - began > max(_PROBE_SECONDS, _WORTH_SECONDS * share)
        if long and jobs > 1 and len(runs) < len(emulations) - 1:
            raise _WorthSharing
        if progress:
            progress(stage, share)

    with suppress(_WorthSharing):
        for emulation in emulations:
            runs.append(_run(workload, emulation, told))
            told("Emulating", 0)
    rest = emulations[len(runs) :]
    return runs + (_shared(workload, rest, jobs, progress) if rest else [])


def _cores() -> int:
    return len(os.sched_getaffinity(0))


def _can_fork(emulations: Sequence[Emulation]) -> bool:
    """A scheduler that was passed as a class may keep notes in this process."""
    classes = any(isinstance(it.config.sched, type) for it in emulations)
    return sys.platform == "linux" and not classes and not multiprocessing.current_process().daemon


def _run(workload: Workload, emulation: Emulation, progress: Stages | None) -> Run:
    run = emulated(workload, emulation.config, progress)
    return run if emulation.keep_events else run.without_events()


def _shared(
    workload: Workload, emulations: Sequence[Emulation], jobs: int, progress: Stages | None
) -> list[Run]:
    """What fails in another process is run again in this one, where it fails in its own words."""
    done: dict[int, Run] = {}
    with ExitStack() as stack:
        try:
            files = [stack.enter_context(TemporaryFile()) if it.keep_events else None for it in emulations]
            work = _Work(workload, emulations, files, multiprocessing.RawArray("d", len(emulations)))

            def waiting() -> None:
                if progress:
                    progress("Emulating", sum(work.shares) / len(emulations))

            for index, outcome in stack.enter_context(
                closing(in_processes(work.run, len(emulations), jobs, waiting))
            ):
                if outcome.value is None:
                    break
                done[index] = work.receive(index, outcome.value)
                trim_heap(done[index].trace.switches)
        except OSError:  # no room for a file or a process
            pass
    return [done.get(index) or _run(workload, it, progress) for index, it in enumerate(emulations)]


@dataclass(frozen=True)
class _Work:
    """Events come back through nameless files, and take no memory here until they are looked at."""

    workload: Workload
    emulations: Sequence[Emulation]
    files: Sequence[IO[bytes] | None]
    shares: ctypes.Array[ctypes.c_double]  # of each emulation that is done; all processes see it

    def run(self, index: int) -> Outcome[bytes]:
        def told(_stage: str, share: float) -> None:
            self.shares[index] = share

        try:
            run = emulated(self.workload, self.emulations[index].config, told)
            if file := self.files[index]:
                file.seek(0)
                file.write(run.trace.events.data)
                file.flush()
            run = replace(run.without_events(), config=None)
            trim_heap(run.trace.switches)
            return Outcome(pickle.dumps(run, pickle.HIGHEST_PROTOCOL))
        except Exception as error:
            return Outcome(error=str(error))

    def receive(self, index: int, pickled: bytes) -> Run:
        run: Run = replace(pickle.loads(pickled), config=self.emulations[index].config)
        if (file := self.files[index]) and os.fstat(file.fileno()).st_size:
            run.trace.events = np.asarray(np.memmap(file, EVENT, mode="c"))
        return run
