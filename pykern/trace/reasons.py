"""Why an emulated scheduler made a task wait. These are the reasons that several share; each brings more."""

from collections.abc import Sequence
from typing import ClassVar, Self
from zlib import crc32

from pykern.base.words import counted

_FREE_NUMBERS = range(100, 1 << 15)  # an event's `arg` has 16 bits


class Reason(int):
    """Words for `why`, under the number that stands for them in a trace.

    In the words, {tasks} is the event's value as a count of tasks, and {name} the string that it indexes.
    Only a reason that an accelerator gives too needs its `number` fixed.
    """

    NONE: ClassVar["Reason"]
    HIGHER_PRIORITY: ClassVar["Reason"]
    SLICE_ENDED: ClassVar["Reason"]
    WAKEUP_PREEMPTION: ClassVar["Reason"]
    POLICY_NEVER_PREEMPTS: ClassVar["Reason"]
    YIELDED: ClassVar["Reason"]
    OUTRANKED: ClassVar["Reason"]
    BUDGET_SPENT: ClassVar["Reason"]
    _by_number: ClassVar[dict[int, "Reason"]] = {}

    text: str
    throttles: bool  # the task waits for a budget, and not for other tasks

    def __new__(cls, text: str, *, throttles: bool = False, number: int | None = None) -> Self:
        if number is None:
            number = _FREE_NUMBERS[crc32(text.encode()) % len(_FREE_NUMBERS)]
        reason = super().__new__(cls, number)
        reason.text, reason.throttles = text, throttles
        if cls._by_number.setdefault(number, reason).text != text:
            raise ValueError(f"'{text}' has the number of '{cls.of(number).text}'; give it another")
        return reason

    @classmethod
    def of(cls, number: int) -> "Reason":
        return cls._by_number[number]

    def words(self, value: int, strings: Sequence[str] = ()) -> str:
        name = strings[value] if "{name}" in self.text else ""
        return self.text.format(tasks=counted(value, "task"), name=name)


# csrc/runqueue/runqueue.h repeats the numbers.
Reason.NONE = Reason("", number=0)
Reason.HIGHER_PRIORITY = Reason("a task of higher or equal priority has the CPU", number=1)
Reason.SLICE_ENDED = Reason("slice used up; it takes turns with {tasks}", number=2)
Reason.WAKEUP_PREEMPTION = Reason("preempted by a woken task that has a better claim", number=3)
Reason.POLICY_NEVER_PREEMPTS = Reason(
    "its policy, or a sched feature, keeps it from preempting on wake-up", number=5
)
Reason.YIELDED = Reason("it yielded", number=6)
Reason.BUDGET_SPENT = Reason("throttled: its reservation's budget is spent", throttles=True, number=11)
Reason.OUTRANKED = Reason("the scheduler ranks the running tasks ahead of it", number=12)
