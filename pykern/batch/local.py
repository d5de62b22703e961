"""Running a plan on this computer.

concurrent.futures will not do: it cannot stop a busy process, and one death breaks its whole pool.
"""

import gc
import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from pykern.batch.plan import Outcome, Outcomes, Plan, T

_POLL_SECONDS = 0.1


def run_here(plan: Plan[T]) -> Outcomes[T]:
    for index, trial in enumerate(plan.trials):
        yield index, plan.run(trial)


def run_in_processes(plan: Plan[T], jobs: int) -> Outcomes[T]:
    return in_processes(partial(_run_trial, plan), plan.size, jobs)


def _run_trial(plan: Plan[T], index: int) -> Outcome[T]:
    return plan.run(plan.trials[index])


def in_processes(
    work: Callable[[int], Outcome[T]], size: int, jobs: int, meanwhile: Callable[[], None] | None = None
) -> Outcomes[T]:
    """A trial whose process dies is tried once more: it may have been killed for another's memory."""
    waiting, tried_again = deque(range(size)), set[int]()
    workers: dict[Connection, _Worker] = {}
    try:
        while waiting or workers:
            while waiting and len(workers) < jobs:
                worker = _Worker(work)
                workers[worker.pipe] = worker
                worker.start(waiting.popleft())
            ready = wait(workers, _POLL_SECONDS)
            if meanwhile:
                meanwhile()
            for worker in [it for pipe, it in workers.items() if pipe in ready]:
                index, outcome = worker.index, worker.receive()
                if outcome and waiting:
                    worker.start(waiting.popleft())
                else:
                    workers.pop(worker.pipe).stop()
                if outcome or index in tried_again:
                    yield (
                        index,
                        outcome or Outcome(error="its process died twice, perhaps for lack of memory"),
                    )
                else:
                    tried_again.add(index)
                    waiting.append(index)
    finally:
        for worker in workers.values():
            worker.stop()


class _Worker:
    def __init__(self, work: Callable[[int], Outcome[Any]]) -> None:
        # A fork shares the workload without a copy, and needs no `if __name__` guard in the user's script.
        context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing
        self.pipe: Connection
        self.pipe, theirs = context.Pipe()
        self.index = -1
        self._process = context.Process(target=_serve, args=(work, theirs, self.pipe), daemon=True)
        # Ctrl-C reaches every process of the terminal. The child keeps it blocked; the parent handles it.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process.start()
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def start(self, index: int) -> None:
        self.index = index
        with suppress(OSError):  # `receive` will find it dead
            self.pipe.send(index)

    def receive(self) -> Outcome[Any] | None:
        """None if the process died."""
        try:
            outcome: Outcome[Any] = self.pipe.recv()
        except (EOFError, OSError):
            return None
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(work: Callable[[int], Outcome[Any]], pipe: Connection, parents_end: Connection) -> None:
    gc.freeze()  # a pass over the parent's objects would copy their pages
    parents_end.close()  # or the parent's death would go unnoticed
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))
