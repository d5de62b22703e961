"""What a file tells of the recorded machine and its threads, besides their events.

Whatever is None or empty is not known. CPUs have the kernel's numbers here: see `Trace.cpu_numbers`.
"""

import re
from dataclasses import dataclass, field

_RELEASE = re.compile(r"(\d{1,4})\.(\d{1,4})(?:\.(\d{1,6}))?")


@dataclass
class Processor:
    online: bool = True
    capacity: int | None = None  # 1024 for the fastest
    max_khz: int | None = None
    core: int | None = None
    package: int | None = None


@dataclass
class Thread:
    policy: int | None = None  # the kernel's number: SCHED_OTHER is 0
    rt_priority: int | None = None
    nice: int | None = None
    cpus: frozenset[int] | None = None
    cgroup: str | None = None  # its path under the cpu controller
    tgid: int | None = None


@dataclass
class System:
    release: str | None = None  # uname -r
    build: str | None = None  # uname -v, which names the preemption model
    architecture: str | None = None  # uname -m
    clock: str | None = None  # the trace clock
    events: frozenset[str] = frozenset()  # the names of all events in the file, used or not
    disks: list[str] = field(default_factory=list)  # 'major,minor', by the `arg` of block events
    hz: int | None = None
    preempt: str | None = None
    processors: dict[int, Processor] = field(default_factory=dict)
    tunables: dict[str, str] = field(default_factory=dict)
    threads: dict[int, Thread] = field(default_factory=dict)  # by pid
    cgroups: dict[str, dict[str, str]] = field(default_factory=dict)  # by path, then by file

    @property
    def version(self) -> tuple[int, int, int] | None:
        """(4, 19, 113) for the release '4.19.113-22067904'."""
        found = _RELEASE.match(self.release or "")
        return (int(found[1]), int(found[2]), int(found[3] or 0)) if found else None
