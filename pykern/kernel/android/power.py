"""Wakelocks and suspend: the system sleeps whenever nobody gives it a reason not to."""

from collections.abc import Callable
from functools import partial

from pykern.kernel.android.clock import Clock
from pykern.kernel.android.limits import Limits
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Source
from pykern.kernel.platform.holding import Holding
from pykern.kernel.platform.waiting import Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE, Context
from pykern.trace.extras import Amount, Lane, Stretch, Unit
from pykern.trace.stalls import Cause, Stall
from pykern.workload.platform.steps import Alarm, Screen, WakeLock, WakeUnlock

SCREEN_ON, AWAKE, SUSPENDED, RESUMING = "screen on", "awake", "suspended", "resuming"
_FROZEN = Why(Cause.SUSPEND, "the system suspended, as no wakelock was held")
_Action = Callable[[], object]


class Power(Source):
    title = "suspend"

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._waiting, self._holding = self.part(Waiting), self.part(Holding)
        self._clock = Clock(interpreter)
        self._devices = {source.name for source in self.kernel.workload.interrupts}
        self._locks: dict[str, object] = {}  # each with a token, so that a stale timeout finds another
        self._screen_locks: set[str] = set()
        self._screen = self.settings.screen
        self._held_until = 0  # after a wake-up, so that whoever it was for can take a wakelock
        self._frozen: list[Task] = []
        self._state, self._since = AWAKE, self.kernel.now
        self._states: list[Stretch] = []
        self._reconsider(self.kernel.now + (0 if self._screen else self.settings.wake_hold), hold=True)

    def change(self, step: WakeLock | WakeUnlock | Screen) -> None:
        if isinstance(step, Screen):
            self._screen = step.on
        else:
            self._locks.pop(step.name, None)
            self._screen_locks.discard(step.name)
        if isinstance(step, WakeLock):
            self._locks[step.name], self._held_until = (token := object()), 0
            self._screen_locks.update([step.name] * step.screen)
            if step.timeout is not None:
                self.kernel.agenda.at(self.kernel.now + step.timeout, self._expire, (step.name, token))
        self._reconsider(self.kernel.now)

    def alarm(self, task: Task, step: Alarm) -> bool:
        kernel, cpu = self.kernel, task.entity.cpu
        due = kernel.now + task.draw(step.duration)

        def ring() -> None:
            kernel.try_to_wake_up(task, cpu, Context.HARDIRQ, 0, kernel.now - due)

        kernel.agenda.at(due, self._wake_for, partial(kernel.interrupts.deliver, cpu, ring))
        kernel.block(task)
        return False

    def _expire(self, lock: tuple[str, object]) -> None:
        if self._locks.get(lock[0]) is lock[1]:
            self.change(WakeUnlock(lock[0]))

    def _reconsider(self, time: int, hold: bool = False) -> None:
        self._held_until = time if hold else self._held_until
        self.kernel.agenda.at(time, self._settle, None)

    def _settle(self, _: None) -> None:
        if self._state in (SUSPENDED, RESUMING):
            if self._locks or self._screen:  # from an interrupt that was already under way
                self._wake_for(lambda: None)
        elif self._screen or self._screen_locks:
            self._enter(SCREEN_ON)
        elif self._locks or self.kernel.now < self._held_until or not self.settings.suspend:
            self._enter(AWAKE)
        else:
            self._suspend()

    def _suspend(self) -> None:
        self._enter(SUSPENDED)
        self._frozen = [it for it in self.kernel.tasks if it.spec.program or it.id in self._waiting.daemons]
        self._holding.hold(self._frozen, self, _FROZEN)
        self._waiting.deferred = []
        self.kernel.interrupts.asleep = self._interrupt
        self._clock.stop()
        self.part(Limits).forget_frames()

    def _interrupt(self, name: str, deliver: _Action) -> None:
        """The other devices are suspended too, and raise none."""
        if name in self.platform.spec.wake_interrupts:
            self._wake_for(deliver)
        elif name not in self._devices:  # a disk, with a request that was under way
            self._waiting.when_awake(deliver)

    def _wake_for(self, action: _Action) -> None:
        self._waiting.when_awake(action)
        if self._state == SUSPENDED:
            self._enter(RESUMING)
            self.kernel.agenda.at(self.kernel.now + self.settings.resume_time, self._resume, None)

    def _resume(self, _: None) -> None:
        kernel, actions = self.kernel, self._waiting.deferred or ()
        if kernel.explains:
            words = "the system had suspended, and had to resume first"
            kernel.extras.stalls.append(Stall(IDLE, self._since, kernel.now, Cause.SUSPEND, words))
        self._enter(AWAKE)
        self._waiting.deferred = kernel.interrupts.asleep = None
        self._clock.restart(self._frozen)
        self._reconsider(kernel.now + self.settings.wake_hold, hold=True)
        self._holding.release(self._frozen, self, Waker(0, Context.HARDIRQ))
        for action in actions:
            action()

    def _enter(self, state: str) -> None:
        if state != self._state:
            if self._since < self.kernel.now:
                self._states.append(Stretch(self._since, self.kernel.now, self._state))
            self._state, self._since = state, self.kernel.now

    def report(self) -> None:
        self._enter("")
        awake = sum(it.end - it.start for it in self._states if it.what != SUSPENDED)
        lit = sum(it.end - it.start for it in self._states if it.what == SCREEN_ON)
        self.kernel.extras.add(
            Amount("time_awake", "time awake", Unit.TIME, awake),
            Amount("screen_time", "time with the screen on", Unit.TIME, lit),
            Lane("power", self._states),
        )
