"""One app's life: cold and warm starts, and its death.

The workload's tasks are an app's threads for as long as the run lasts, and stand still while it is not
running. The process itself is its main thread, which the model forks at each cold start.
"""

from collections.abc import Callable
from functools import partial

from pykern.kernel.android.gc import heap_headroom
from pykern.kernel.memory.processes import Process
from pykern.kernel.memory.source import Memory
from pykern.kernel.memory.space import AddressSpace
from pykern.kernel.pagecache.source import PageCache
from pykern.kernel.platform.base import Procedure, Source, in_kernel, pages_of
from pykern.kernel.platform.holding import Holding
from pykern.kernel.platform.waiting import Event, Waiting, Waker
from pykern.kernel.task import Call, Task
from pykern.trace.events import IDLE, Kind, State
from pykern.workload.platform.spec import AppSpec
from pykern.workload.platform.usage import code_file
from pykern.workload.program import Run

RUNTIME, HEAP = "the runtime", "the app's heap"  # regions
_NOT_RUNNING = "not running"


class App:
    def __init__(self, owner: Source, name: str, spec: AppSpec, on_death: Callable[[], None]) -> None:
        self.name, self.spec = name, spec
        self.settings = owner.platform.settings_with(spec.settings)
        self.change: Event | None = None  # the end of the start or the death that is under way
        self._kernel, self._on_death = owner.kernel, on_death
        self._memory, self._cache = owner.part(Memory), owner.part(PageCache)
        self._waiting, self._holding = owner.part(Waiting), owner.part(Holding)
        self._processes = self._memory.processes
        self.process: Process = self._processes.app(name)
        self.process.kill = self.kill
        self._code = self._cache.files[code_file(name)]
        self._resting = False

    @property
    def running(self) -> bool:
        return self.process.main is not None and not self.process.dying

    def boot_stopped(self) -> None:
        self._processes.stop(self.process, _NOT_RUNNING, f"the start of app '{self.name}'")

    def boot_running(self, zygote: AddressSpace | None) -> None:
        self.process.space = space = zygote.fork() if zygote else AddressSpace()
        for region, pages in self._own_memory(zygote is not None).items():
            space.make_own(region, 0, pages)
            self._processes.zone.take_at_boot(pages, f"app '{self.name}'")
        self._cache.preload(self._code, pages_of(self._code.size))
        self.process.main = self._waiting.thread(self.name, self._serve(), 0)
        self._resting = True

    def fork(self, parent: Task, zygote: AddressSpace | None) -> Task:
        """A cold start's new process, which has yet to be woken."""
        self.process.space = zygote.fork() if zygote else AddressSpace()
        steps = self._start_cold(zygote is not None)
        self.process.main = self._waiting.thread(self.name, steps, parent.entity.cpu)
        return self.process.main

    def rouse(self, waker: Waker) -> None:
        if self._resting and self.process.main:
            self._resting = False
            self._waiting.wake(self.process.main, waker)

    def kill(self, waker: Waker) -> None:
        """Its memory is free only once it has had a CPU to exit on."""
        main = self._main()
        self.process.dying = True
        self.change = self.change or Event(self._waiting)
        self.boot_stopped()
        self._holding.doom(main, self._exit(main))
        self.rouse(waker)
        self._processes.zone.progress(waker)  # it may itself be waiting for pages

    def _main(self) -> Task:
        assert self.process.main
        return self.process.main

    def _own_memory(self, from_zygote: bool) -> dict[str, int]:
        """The pages that it writes as it starts, by region."""
        settings = self.settings
        runtime = settings.zygote_memory if settings.vm and not from_zygote else settings.copied_memory
        heap = settings.app_memory + settings.live_heap + settings.vm * heap_headroom(settings)
        return {RUNTIME: pages_of(runtime), HEAP: pages_of(heap)}

    def _start_cold(self, from_zygote: bool) -> Procedure:
        main = self._main()
        if self.settings.vm and not from_zygote:
            yield Run(self.settings.preload_time)
        yield from self._page_in(main)
        for region, pages in self._own_memory(from_zygote).items():
            yield from self._memory.fault_in(main, self.process, region, range(pages))
        yield Run(self.settings.start_time)
        self._processes.resume(self.process, _NOT_RUNNING, Waker(main.entity.cpu))
        self._changed(main)
        yield from self._serve()

    def _serve(self) -> Procedure:
        main = self._main()
        while True:
            if self.change:
                yield from self._page_in(main)  # free, unless reclaim has taken its code meanwhile
                yield Run(self.settings.warm_start_time)
                self._changed(main)
            self._resting = True
            yield self._waiting.sleep()

    def _page_in(self, main: Task) -> Procedure:
        return self._cache.fault_in(main, self.process, self._code, range(pages_of(self._code.size)))

    def _exit(self, main: Task) -> Procedure:
        yield from in_kernel(self.process.space.resident * self.settings.exit_time)
        self.process.main, self.process.dying = None, False
        self._processes.release(self.process, Waker(main.entity.cpu))
        self._on_death()
        self._changed(main)
        self._kernel.queues.record(Kind.EXIT, main.entity.cpu, main.id, IDLE, 0, 0)
        main.exited = True
        yield Call(partial(_leave_for_good, self._waiting))

    def _changed(self, main: Task) -> None:
        if change := self.change:
            self.change = None
            change.fire(Waker(main.entity.cpu))


def _leave_for_good(waiting: Waiting, task: Task) -> bool:
    waiting.kernel.block(task, State.DEAD)
    return False
