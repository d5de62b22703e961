"""The machine that is being tuned: its tasks as one run found them, and what its kernel offers."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from pykern.analysis.run import Run
from pykern.base.errors import PykernError
from pykern.base.words import counted
from pykern.kernel.machine import Config
from pykern.trace.events import Kind
from pykern.trace.system import System
from pykern.trace.trace import Trace
from pykern.tuning.change import Change, Knob, Ladder, Stage
from pykern.workload.program import Fork, Policy, outline
from pykern.workload.settings import INTERRUPT, matching_tasks, pid_of, split_setting
from pykern.workload.workload import TaskSpec, Workload

Version = tuple[int, ...]

RELEASES: dict[str, Version] = {
    "o1": (2, 6, 22),
    "cfs": (3, 7),
    "bfs": (3, 7),
    "cfs-6.1": (6, 1),
    "eevdf": (6, 12),
}
_DEADLINE_SINCE, _SLICES_SINCE = (3, 14), (6, 12)
_NAMES_SHOWN = 2
_COMMANDS_IN_A_ROW = 3  # more threads get a loop
_COMM_LENGTH = 15
_NUMBERED = re.compile(r"[-_:/ #]?\d[\d:/H]*$")
_REGEX_SPECIAL = re.compile(r"([][\\.^$*+?(){}|])")
_PER_CPU_THREAD = re.compile(r"[\w-]+/\d+(:\d+.*)?")
_LAST_SYSTEM_PID = 2  # init and kthreadd are everybody's ancestors


@dataclass(frozen=True, eq=False)
class Scene:
    workload: Workload
    run: Run  # an emulation of it
    recording: Trace | None

    @property
    def config(self) -> Config:
        assert self.run.config
        return self.run.config

    @property
    def system(self) -> System:
        return self.recording.system if self.recording else System()

    @property
    def version(self) -> Version:
        """The recorded kernel's, unless the user asks about another scheduler."""
        known = self.system.version if self.config.sched == self.workload.hints.sched else None
        return known or RELEASES.get(self.config.sched_name, ())

    @property
    def has_slices(self) -> bool:
        return self.config.sched_name == "eevdf" and self.version >= _SLICES_SINCE

    @property
    def has_reservations(self) -> bool:
        in_use = any(task.scheduling.policy is Policy.DEADLINE for task in self.workload.tasks)
        return in_use or (self.version >= _DEADLINE_SINCE and self.config.sched_name != "bfs")

    def cpu_list(self, cpus: Iterable[int], recorded_numbers: bool = False) -> str:
        """'0-2,5'. The model counts from 0, whatever numbers the recorded machine gave its CPUs."""
        numbers = self.recording.cpu_numbers if self.recording and recorded_numbers else ()
        ranges: list[list[int]] = []
        for cpu in sorted(numbers[it] if it < len(numbers) else it for it in cpus):
            if ranges and ranges[-1][-1] == cpu - 1:
                ranges[-1][1:] = [cpu]
            else:
                ranges.append([cpu])
        return ",".join("-".join(map(str, it)) for it in ranges)

    def threads(self, indexes: Iterable[int]) -> "Threads":
        return Threads(self, tuple(sorted(set(indexes))))

    def spec_of(self, pid: int | None, name: str) -> int | None:
        """The index in the workload of one of the run's tasks. None for the model's own threads."""
        index = self._by_pid.get(pid or 0)
        if index is None or self.workload.tasks[index].name != name:  # a later fork has a pid of its own
            index = next(iter(self._by_name.get(name, ())), None)
        return index if index is not None and self.workload.tasks[index].program else None

    def family(self, index: int) -> set[int]:
        """The task and those named like it. Short-lived ones can only be changed through their ancestor."""
        tasks = self.workload.tasks
        members = set(self._by_stem[stem(tasks[index].name)])
        if tasks[index].pid not in self.exited or index not in self._parents:
            return members
        seen = {index}
        while tasks[index].pid in self.exited and self._parents.get(index, index) not in seen:
            seen.add(index := self._parents[index])
        if (tasks[index].pid or 0) <= _LAST_SYSTEM_PID:
            return members
        children = defaultdict(list)
        for child, parent in self._parents.items():
            children[parent].append(child)
        members, waiting = set(), [index]
        while waiting:
            members.add(parent := waiting.pop())
            waiting += [child for child in children[parent] if child not in members]
        return members

    def is_pinned_by_the_kernel(self, task: TaskSpec) -> bool:
        if thread := self.system.threads.get(task.pid or 0):
            return thread.fixed
        return len(task.cpus or ()) == 1 and bool(_PER_CPU_THREAD.fullmatch(task.name))

    @cached_property
    def exited(self) -> set[int]:
        """The pids that were gone by the end of the recording."""
        if not self.recording:
            return set()
        return {
            self.recording.tasks[it].pid
            for it in self.recording.select(Kind.EXIT)["task"].tolist()
            if it >= 0
        }

    @cached_property
    def _by_pid(self) -> dict[int, int]:
        return {pid_of(self.workload.tasks, index): index for index in range(len(self.workload.tasks))}

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        indexes = defaultdict(list)
        for index, task in enumerate(self.workload.tasks):
            indexes[task.name].append(index)
        return dict(indexes)

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        indexes = defaultdict[str, list[int]](list)
        for name, namesakes in self._by_name.items():
            indexes[stem(name)] += [it for it in namesakes if self.workload.tasks[it].program]
        return indexes

    @cached_property
    def _parents(self) -> dict[int, int]:
        by_id = {task.id: index for index, task in enumerate(self.workload.tasks)}
        return {
            by_id[step.task]: index
            for index, task in enumerate(self.workload.tasks)
            for step in outline(task.program)
            if isinstance(step, Fork) and step.task in by_id
        }


@dataclass(frozen=True, eq=False)
class Threads:
    """Some of a workload's tasks, and how to name them to people, to --set and to a shell."""

    scene: Scene
    indexes: tuple[int, ...]

    def __bool__(self) -> bool:
        return bool(self.indexes)

    @property
    def specs(self) -> list[TaskSpec]:
        return [self.scene.workload.tasks[index] for index in self.indexes]

    def under(self, policies: Sequence[Policy]) -> "Threads":
        tasks = self.scene.workload.tasks
        return self.scene.threads(it for it in self.indexes if tasks[it].scheduling.policy in policies)

    @cached_property
    def words(self) -> str:
        by_stem = defaultdict[str, set[str]](set)
        for task in self.specs:
            by_stem[stem(task.name)].add(task.name)
        names = [min(names) if len(names) == 1 else f"{start}*" for start, names in by_stem.items()]
        if len(names) > _NAMES_SHOWN:
            return f"{names[0]} and {counted(len(self.indexes) - 1, 'other thread')}"
        return " and ".join(names)

    def settings(self, pairs: str) -> tuple[str, ...]:
        return tuple(f"{glob}:{pairs}" for glob in self._globs)

    def commands(self, before_the_thread: str) -> tuple[str, ...]:
        """The command for each thread. A workload file has no real pids, so its threads are found by name."""
        loop = f'for tid in {{}}; do {before_the_thread} "$tid"; done'
        if not all(task.pid for task in self.specs):
            names = dict.fromkeys(_REGEX_SPECIAL.sub(r"\\\1", it.name[:_COMM_LENGTH]) for it in self.specs)
            return (loop.replace("{}", f"$(pgrep -w -x -- {shlex.quote('|'.join(names))})", 1),)
        pids = [task.pid for task in self.specs]
        alive = [str(pid) for pid in pids if pid not in self.scene.exited] or list(map(str, pids))
        if len(alive) > _COMMANDS_IN_A_ROW:
            return (loop.replace("{}", " ".join(alive), 1),)
        return tuple(f"{before_the_thread} {pid}" for pid in alive)

    @cached_property
    def _globs(self) -> list[str]:
        """Names where they pick out no other task, since those read better and hold in the next run."""
        tasks, left, globs = self.scene.workload.tasks, set(self.indexes), []
        for name in dict.fromkeys(task.name for task in self.specs):
            namesakes = {index for index in left if tasks[index].name == name}
            for glob in (f"{stem(name)}*", name) if namesakes else ():
                chosen = self._chosen_by(glob)
                if namesakes <= chosen <= set(self.indexes) and (glob == name or chosen > namesakes):
                    globs.append(glob)
                    left -= chosen
                    break
        return globs + [str(pid_of(tasks, index)) for index in sorted(left)]

    def _chosen_by(self, glob: str) -> set[int]:
        if not glob.isprintable() or glob.startswith(INTERRUPT) or split_setting(f"{glob}:")[0] != glob:
            return set()
        try:
            return set(matching_tasks(self.scene.workload.tasks, glob)) if glob else set()
        except PykernError:
            return set()


def thread_ladder(
    threads: Threads, rungs: Iterable[Change], *kinds: str, monotonic: bool = True
) -> Iterator[Ladder]:
    if listed := tuple(rungs):
        knobs = frozenset(Knob(kind, index) for kind in kinds for index in threads.indexes)
        yield Ladder(knobs, Stage.TASKS, listed, monotonic)


def stem(name: str) -> str:
    """'build' for 'build-3'."""
    return _NUMBERED.sub("", name) or name
