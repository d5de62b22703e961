"""The machine's pages: three watermarks, kswapd, and direct reclaim."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from math import isqrt
from typing import NamedTuple, Protocol

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Function, Procedure, Source, in_kernel
from pykern.kernel.platform.gauges import Gauges
from pykern.kernel.platform.waiting import Daemon, Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE
from pykern.trace.extras import Amount, Unit
from pykern.trace.stalls import Cause
from pykern.workload.platform.values import KB, PAGE


class Watermarks(NamedTuple):
    """In pages."""

    min: int  # under this, a caller reclaims for itself
    low: int  # kswapd wakes
    high: int  # kswapd rests
    atomic: int  # even a caller that cannot sleep gets nothing

    @classmethod
    def of(cls, ram: int, min_free: int = 0) -> Watermarks:
        least = (min_free or isqrt(16 * ram // KB) * KB) // PAGE
        return cls(least, least * 5 // 4, least * 3 // 2, least * 3 // 8)


class Cache(Protocol):
    """The pages that can be given back. There is no swap, so these are the page cache's."""

    def size(self) -> int: ...

    def evictable(self) -> int: ...

    def evict(self, pages: int) -> int: ...

    def hasten(self, waker: Waker) -> int | None:
        """Start writing dirty pages. If I/O will make some evictable: whose they mostly are, or IDLE."""


class Zone(Source):
    title = "memory"

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self.total = self.free = self.settings.ram // PAGE
        self.marks = Watermarks.of(self.settings.ram, self.settings.min_free)
        self.lent = 0  # to atomic callers, which give them back soon
        self.cache: Cache | None = None
        # These two say whether they have killed a process.
        self.on_reclaim: Callable[[Waker], bool] = lambda waker: False  # the low-memory killer
        self.out_of_memory: Callable[[Waker], bool] = lambda waker: False
        self.largest_user: Callable[[], int] = lambda: IDLE
        self._waiting = self.part(Waiting)
        self._waiting.expect(Cause.RECLAIM)
        self._kswapd = Daemon(self._waiting, "kswapd0", self._balance)
        self._progress: Event | None = None
        self._stalls = Counter[int]()
        self._peak = 0
        self._gauges = Gauges(self.kernel, "Memory", ("free", "page cache", "processes"))

    @property
    def room(self) -> int:
        """How many pages a caller may take without reclaiming."""
        return max(self.free - self.marks.min, 0)

    def make_room(self, task: Task) -> Procedure:
        """Much may change while this sleeps, so the caller looks again at what it needs."""
        self._stalls[task.id] += 1
        while not self.room:
            self._kswapd.wake(Waker(task.entity.cpu))
            yield from self._reclaim_directly(task)

    def take(self, pages: int, waker: Waker) -> None:
        self.free -= pages
        if self.free < self.marks.low:
            self._kswapd.wake(waker)
        self._note()

    def take_atomic(self, pages: int, waker: Waker) -> bool:
        """An interrupt cannot sleep to reclaim, so it may dig into the reserve; and it may fail."""
        granted = self.free - pages >= self.marks.atomic
        self.take(pages * granted, waker)
        return granted

    def take_at_boot(self, pages: int, what: str) -> None:
        if self.free - pages < self.marks.high:
            raise self.platform.error(f"{what} does not fit in memory at the start; raise the setting ram")
        self.take(pages, Waker(0))

    def give(self, pages: int, waker: Waker) -> None:
        self.free += pages
        self.progress(waker)
        self._note()

    def progress(self, waker: Waker) -> None:
        """Pages have become free or clean: those who wait for that try again."""
        if event := self._progress:
            self._progress = None
            event.fire(waker)

    def cached(self) -> int:
        return self.cache.size() if self.cache else 0

    def _balance(self, kswapd: Task) -> Procedure:
        while self.free < self.marks.high:
            if (yield from self._shrink(kswapd)):
                continue
            if (dirtier := self._hasten(kswapd)) is None:
                return  # nothing can be had; the next allocation asks again
            yield from self._await_progress(kswapd, _for_io(dirtier))

    def _reclaim_directly(self, task: Task) -> Procedure:
        user = self.largest_user() if self.kernel.explains else IDLE
        words = "free memory was under the min watermark, so it reclaimed pages itself"
        self._waiting.begin(task, Why(Cause.RECLAIM, words + "; {by} has the most" * (user != IDLE), user))
        freed = yield from self._shrink(task)
        self._waiting.end(task)
        if freed or self.room:
            return
        if (dirtier := self._hasten(task)) is not None:
            yield from self._await_progress(task, _for_io(dirtier))
            return
        if self.free + self.lent <= self.marks.min and self.out_of_memory(Waker(task.entity.cpu)):
            yield from self._after_kill()
        else:
            yield from self._await_progress(
                task, Why(Cause.RECLAIM, "no page could be had until some were freed")
            )

    def _shrink(self, task: Task) -> Function[bool]:
        """One round. False if there was nothing to evict."""
        if self.on_reclaim(Waker(task.entity.cpu)):
            yield from self._after_kill()
            return True
        if not self.cache or not (pages := min(self.cache.evictable(), self.settings.reclaim_batch)):
            return False
        yield from in_kernel(pages * self.settings.reclaim_time)
        self.give(self.cache.evict(pages), Waker(task.entity.cpu))
        return True

    def _after_kill(self) -> Procedure:
        """The caller may be the victim, and takes its signal between two steps."""
        return iter(in_kernel(self.settings.reclaim_time))

    def _hasten(self, task: Task) -> int | None:
        return self.cache.hasten(Waker(task.entity.cpu)) if self.cache else None

    def _await_progress(self, task: Task, why: Why) -> Procedure:
        self._progress = self._progress or Event(self._waiting)
        return self._progress.wait(task, why)

    def _note(self) -> None:
        cached = self.cached()
        used = self.total - self.free - cached
        self._peak = max(self._peak, used)
        self._gauges.note(self.free, cached, used)

    def report(self) -> None:
        stalls = dict(self._stalls)
        self.kernel.extras.add(
            Amount("peak_memory", "peak memory of processes", Unit.BYTES, self._peak * PAGE),
            Amount("reclaim_stalls", "stalls in reclaim", Unit.COUNT, sum(stalls.values()), stalls),
            *self._gauges.series(),
        )


def _for_io(dirtier: int) -> Why:
    if dirtier == IDLE:
        return Why(Cause.RECLAIM, "no page could be evicted until I/O had ended")
    return Why(Cause.RECLAIM, "no page could be evicted until some that {by} dirtied were written", dirtier)
