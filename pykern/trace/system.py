"""What a file tells of the recorded machine and its threads, besides their events.

Whatever is None or empty is not known. CPUs have the kernel's numbers here: see `Trace.cpu_numbers`.
"""

import re
from dataclasses import dataclass, field

AUTOGROUP = "/autogroup-"  # and a number: the group that the kernel gives a session
_RELEASE = re.compile(r"(\d{1,4})\.(\d{1,4})(?:\.(\d{1,6}))?")


@dataclass
class IdleState:
    name: str
    latency: int  # to leave it, in ns
    enabled: bool


@dataclass
class Processor:
    online: bool = True
    capacity: int | None = None  # 1024 for the fastest
    max_khz: int | None = None
    core: int | None = None
    package: int | None = None
    khz: int | None = None  # just before the recording
    idle_states: dict[int, IdleState] = field(default_factory=dict)  # by the `arg` of CPU_IDLE


@dataclass
class Thread:
    policy: int | None = None  # the kernel's number: SCHED_OTHER is 0
    rt_priority: int | None = None
    nice: int | None = None
    cpus: frozenset[int] | None = None
    cgroup: str | None = None  # the group that schedules it: its own cgroup, one above, or an autogroup
    tgid: int | None = None
    name: str | None = None
    slice: int | None = None  # only if it is the thread's own
    reservation: tuple[int, int, int] | None = None  # runtime, deadline and period
    slack: int | None = None
    fixed: bool = False  # the kernel refuses to change its affinity


@dataclass
class System:
    release: str | None = None  # uname -r
    build: str | None = None  # uname -v, which names the preemption model
    architecture: str | None = None  # uname -m
    clock: str | None = None  # the trace clock
    events: frozenset[str] = frozenset()  # the names of all events in the file, used or not
    excerpt: str = field(default="", repr=False)  # some of its lines, if the kernel printed them
    disks: list[str] = field(default_factory=list)  # 'major,minor', by the `arg` of block events
    hz: int | None = None
    preempt: str | None = None
    preempt_choices: tuple[str, ...] = ()  # those that it can change to as it runs
    nohz: bool | None = None
    highres: bool | None = None
    processors: dict[int, Processor] = field(default_factory=dict)
    tunables: dict[str, str] = field(default_factory=dict)  # by file name; each sched feature is 0 or 1
    threads: dict[int, Thread] = field(default_factory=dict)  # by pid
    cgroups: dict[str, dict[str, str]] = field(default_factory=dict)  # by path, then by file
    cgroup_mount: str | None = None  # where the cpu controller's files are
    cgroup_version: int | None = None
    irq_cpus: dict[int, frozenset[int]] = field(default_factory=dict)  # by number

    @property
    def version(self) -> tuple[int, int, int] | None:
        """(4, 19, 113) for the release '4.19.113-22067904'."""
        found = _RELEASE.match(self.release or "")
        return (int(found[1]), int(found[2]), int(found[3] or 0)) if found else None
