"""Why an emulated scheduler made a task wait. `csrc/runqueue.h` repeats the numbers."""

from enum import IntEnum

from pykern.base.words import counted


class Reason(IntEnum):
    NONE = 0
    HIGHER_PRIORITY = 1
    SLICE_ENDED = 2
    WAKEUP_PREEMPTION = 3
    NO_LEAD = 4
    POLICY_NEVER_PREEMPTS = 5
    YIELDED = 6
    THROTTLED = 7
    NEW_DEADLINE = 8
    LATER_DEADLINE = 9
    SYNC_WAKEUP = 10
    BUDGET_SPENT = 11
    OUTRANKED = 12

    @classmethod
    def of(cls, number: int) -> "Reason":
        return cls(number)

    @property
    def throttles(self) -> bool:
        return self in (Reason.THROTTLED, Reason.BUDGET_SPENT)

    def words(self, number: int) -> str:
        return _WORDS[self].format(tasks=counted(number, "task"))


_WORDS = {
    Reason.NONE: "",
    Reason.HIGHER_PRIORITY: "a task of higher or equal priority has the CPU",
    Reason.SLICE_ENDED: "slice used up; it takes turns with {tasks}",
    Reason.WAKEUP_PREEMPTION: "preempted by a woken task that has a better claim",
    Reason.NO_LEAD: "its vruntime is too near the running task's to preempt; it shares the CPU with {tasks}",
    Reason.POLICY_NEVER_PREEMPTS: "its policy, or a sched feature, keeps it from preempting on wake-up",
    Reason.YIELDED: "it yielded",
    Reason.THROTTLED: "throttled: real-time tasks have used up this period's runtime",
    Reason.NEW_DEADLINE: "slice used up; new deadline behind {tasks}",
    Reason.LATER_DEADLINE: "its deadline is behind {tasks}",
    Reason.SYNC_WAKEUP: "a sync wake-up does not preempt",
    Reason.BUDGET_SPENT: "throttled: its reservation's budget is spent",
    Reason.OUTRANKED: "the scheduler ranks the running tasks ahead of it",
}
