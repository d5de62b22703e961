"""All the apps: launches, Zygote, the ranks that follow from who is in front, and what those decide."""

from collections import deque
from typing import NamedTuple

from pykern.base.units import MS
from pykern.kernel.android import groups, killer
from pykern.kernel.android.app import RUNTIME, App
from pykern.kernel.android.limits import Limits
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.memory.processes import Processes
from pykern.kernel.memory.space import AddressSpace
from pykern.kernel.platform.base import Procedure, Source, pages_of
from pykern.kernel.platform.waiting import Daemon, Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.extras import Amount, Samples, Table, Unit
from pykern.trace.stalls import Cause
from pykern.workload.platform.spec import RANKS
from pykern.workload.platform.steps import Launch
from pykern.workload.platform.usage import apps_in_use, launched_apps
from pykern.workload.platform.values import PAGE

START_LIMITS = {"browser": 1300 * MS, "contacts": 700 * MS, "settings": 700 * MS}


class _Start(NamedTuple):
    app: str
    kind: str  # 'cold', 'warm', or 'killed' before it was done
    at: int
    took: int
    launcher: int


class Apps(Source):
    title = "apps and their starts"

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        workload = self.kernel.workload
        self._processes, self._waiting = self.part(Processes), self.part(Waiting)
        self._zone = self._processes.zone
        self.apps = {name: App(self, name, spec, self._died) for name, spec in apps_in_use(workload).items()}
        self._launched = set(launched_apps(workload))
        self._recent = dict.fromkeys(self.apps.values())  # the last to be in front comes last
        self._in_front: App | None = None
        self._starts: list[_Start] = []
        self._victims: list[tuple[str, int, int, int]] = []
        self._kill_pending_until = 0
        self._zygote = self._preload() if self.settings.vm and self.settings.zygote else None
        self._zygote_thread = Daemon(self._waiting, "zygote", self._serve_forks)
        self._to_fork: deque[App] = deque()
        for task in self.kernel.tasks:
            if task.spec.app is not None:
                self._processes.of(task)
        for name, app in self.apps.items():
            if name not in self._launched if app.spec.running is None else app.spec.running:
                app.boot_running(self._zygote)
            else:
                app.boot_stopped()
        if self.settings.killer:
            self._zone.on_reclaim = self._shrink
        if self.settings.groups:
            self._regroup()
            interpreter.lifecycle.on_fork.append(self._follow_app)

    def launch(self, task: Task, step: Launch) -> Procedure:
        app, began = self.apps[step.app], self.kernel.now
        while app.change:
            yield from app.change.wait(
                task, Why(Cause.APP_START, f"{app.name} was starting or dying already")
            )
        kind = "warm" if app.running else "cold"
        app.change = done = Event(self._waiting)
        self._in_front = app
        self._recent[app] = self._recent.pop(app)
        if app.running:
            app.rouse(Waker(task.entity.cpu))
        elif self._zygote:
            self._to_fork.append(app)
            self._zygote_thread.wake(Waker(task.entity.cpu))
        else:
            self._fork(task, app)
        self._regroup()
        done.then(lambda: self._started(app, kind, began, task))
        yield from done.wait(task, Why(Cause.APP_START, f"{kind} start of {app.name}"))

    def ranks(self) -> dict[App, int]:
        """Of the running apps. One that serves a client is as precious as that client."""
        running = [app for app in reversed(self._recent) if app.running]
        ranks = {app: rank for app in running if (rank := self._own_rank(app)) is not None}
        cached = [app for app in running if app not in ranks]
        ranks |= {app: killer.cached_rank(place) for place, app in enumerate(cached)}
        serves: dict[App, list[App]] = {app: [] for app in self.apps.values()}
        for app in running:
            for name in app.spec.clients:
                serves[self.apps[name]].append(app)
        clients = sorted(running, key=ranks.__getitem__, reverse=True)
        while clients:
            for server in serves[client := clients.pop()]:
                if ranks[server] > ranks[client]:
                    ranks[server] = ranks[client]
                    clients.append(server)
        return ranks

    def _own_rank(self, app: App) -> int | None:
        components = app.spec.components
        if app is self._in_front or (components is None and app.name not in self._launched):
            return RANKS["foreground"]
        return min((RANKS[component] for component in components or ()), default=None)

    def _preload(self) -> AddressSpace:
        space, pages = self._processes.new("zygote").space, pages_of(self.settings.zygote_memory)
        space.make_own(RUNTIME, 0, pages)
        self._zone.take_at_boot(pages, "Zygote")
        return space

    def _serve_forks(self, zygote: Task) -> Procedure:
        while self._to_fork:
            self._fork(zygote, self._to_fork.popleft())
        self._regroup()
        return iter(())

    def _fork(self, parent: Task, app: App) -> None:
        child = app.fork(parent, self._zygote)
        if self.settings.groups:
            groups.move(self.kernel, child, groups.APPS)
        self.kernel.wake_up_new_task(child, parent)

    def _started(self, app: App, kind: str, began: int, launcher: Task) -> None:
        kind = kind if app.running else "killed"
        self._starts.append(_Start(app.name, kind, began, self.kernel.now - began, launcher.id))
        if limit := app.settings.start_limit or START_LIMITS.get(app.name.lower()):
            self.part(Limits).check(f"start of {app.name}", limit, self.kernel.now - began)

    def _regroup(self) -> None:
        if not self.settings.groups:
            return
        for app, rank in self.ranks().items():
            for task in filter(None, (app.process.main, *app.process.threads)):
                if task is app.process.main or task.taskgroup in (groups.APPS, groups.BACKGROUND):
                    groups.move(self.kernel, task, groups.group_for(task.nice, rank > RANKS["perceptible"]))

    def _follow_app(self, parent: Task, child: Task) -> None:
        main = self.apps[child.spec.app].process.main if child.spec.app is not None else None
        if main and child.taskgroup == groups.APPS:
            groups.move(self.kernel, child, main.taskgroup)

    def _shrink(self, waker: Waker) -> bool:
        """lowmem_shrink, which reclaim calls in every round."""
        if self.kernel.now < self._kill_pending_until:  # or one shortage would kill them all
            return False
        free, cached = self._zone.free * PAGE, self._zone.cached() * PAGE
        if (lowest := killer.lowest_doomed_rank(self.settings.killer_limits, free, cached)) is None:
            return False
        ranks = self.ranks()
        victim = killer.choose_victim(
            ((ranks[app], app.process.space.resident, app) for app in ranks), lowest
        )
        if victim:
            at, size = self.kernel.now - self.kernel.config.start, victim.process.space.resident * PAGE
            self._victims.append((victim.name, at, ranks[victim], size))
            self._processes.kills[victim.name] += 1
            self._kill_pending_until = self.kernel.now + self.settings.killer_wait
            victim.kill(waker)
        return victim is not None

    def _died(self) -> None:
        self._kill_pending_until = 0

    def report(self) -> None:
        extras, start = self.kernel.extras, self.kernel.config.start
        if self._starts:
            times: dict[int, list[int]] = {}
            for it in self._starts:
                times.setdefault(it.launcher, []).append(it.took)
            rows = [(it.app, it.kind, it.at - start, it.took) for it in self._starts]
            extras.add(
                Samples("start_time", "start time", times),
                Amount(
                    "cold_starts", "cold starts", Unit.COUNT, sum(it.kind != "warm" for it in self._starts)
                ),
                Table(
                    "starts", "Starts", {"app": None, "kind": None, "at": Unit.TIME, "took": Unit.TIME}, rows
                ),
            )
        if self._victims:
            columns = {"app": None, "at": Unit.TIME, "rank": Unit.COUNT, "size": Unit.BYTES}
            extras.add(Table("killed", "Killed for memory", columns, self._victims))
