"""What rt-app makes of a timer or a `suspend` depends on the rest of the file, so this keeps count of it.

A workload that pykern saved says everything in place, and is read to the letter.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from pykern.workload.names import some_of
from pykern.workload.program import TimerMode

TimerId = tuple[str, str]
"""Its task's key, or "" if it is shared, and its name."""


@dataclass(frozen=True)
class Corrections:
    """What a second reading of the file has to know from the start."""

    absolute_timers: frozenset[TimerId] = frozenset()
    suspends_by_name: frozenset[tuple[str, str]] = frozenset()  # a task's key, and a string to pass over


@dataclass
class Uses:
    timer_modes: dict[TimerId, set[TimerMode]] = field(default_factory=lambda: defaultdict(set))
    unnamed_timers: set[str] = field(default_factory=set)  # the keys of the tasks that give no "ref"
    suspends: set[tuple[str, str]] = field(default_factory=set)  # a task's key, and the string
    awaited: set[str] = field(default_factory=set)
    signalled: set[str] = field(default_factory=set)

    def corrections(self) -> Corrections:
        """One "absolute" holds for every use of the timer, the earlier ones too."""
        mixed = {TimerMode.ABSOLUTE, TimerMode.RELATIVE}
        absolute = frozenset(timer for timer, modes in self.timer_modes.items() if modes >= mixed)
        return Corrections(absolute, frozenset(self._suspends_by_name()))

    def _suspends_by_name(self) -> set[tuple[str, str]]:
        """rt-app now suspends a task on its own name, and older versions on the string.

        A file is of the new kind if no task depends on the old, and some `resume` would wake nobody.
        """
        by_name = {(task, string) for task, string in self.suspends if task in self.signalled}
        if any(string in self.signalled for _, string in self.suspends - by_name) or not any(
            task not in self.awaited for task, _ in by_name
        ):
            by_name = {(task, string) for task, string in by_name if string not in self.signalled}
        return {(task, string) for task, string in by_name if task != string}

    def warnings(self, instances: dict[str, int]) -> Iterator[str]:
        if sum(max(instances.get(task, 1), 1) for task in self.unnamed_timers) > 1:
            tasks = some_of(sorted(self.unnamed_timers))
            yield (
                f'timers with no "ref" were taken as each task\'s own ({tasks}), '
                'but rt-app shares one among them: write "ref": "unique", or name the shared timer'
            )
        if both := sorted({task for task, string in self._suspends_by_name() if string in self.signalled}):
            yield (
                'these tasks are resumed by name, so the string of their "suspend" is ignored, '
                f"as in rt-app today: {some_of(both)}"
            )
