"""The threads in a snapshot of `pykern record`, from their files in /proc."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pykern.base.errors import PykernError
from pykern.base.units import parse_cpus
from pykern.trace.system import AUTOGROUP, System, Thread

Sections = Mapping[str, Sequence[str]]

_LINE = re.compile(r"(\d{1,9})/(?:task/(\d{1,9})/)?(\w+):(.*)", re.DOTALL)
_RESERVATION = re.compile(r"pid (\d{1,9})'s .* parameters: (\d{1,18})/(\d{1,18})/(\d{1,18})")
_AUTOGROUP = re.compile(rf"({AUTOGROUP}\d+) nice (-?\d\d?)")
_FLAGS, _NICE, _RT_PRIORITY, _POLICY = 9, 19, 40, 41  # fields of stat, as proc(5) numbers them
_FIRST_AFTER_NAME = 3
_PF_NO_SETAFFINITY = 0x04000000
_NICE_STEP = 1.25  # the ratio of weights one nice level apart


def number(text: str, low: int = -1) -> int | None:
    return int(text) if re.fullmatch(r"-?[0-9]{1,18}", text.strip()) and int(text) >= low else None


def cpu_list(text: str) -> frozenset[int] | None:
    try:
        return parse_cpus(text)
    except PykernError:
        return None


def read_threads(system: System, before: Sections, after: Sections) -> None:
    """What a thread was given during the recording counts, and so does every CPU that it was allowed."""
    threads = _threads(system, before)
    for pid, thread in _threads(system, after).items():
        if (earlier := threads.get(pid)) and earlier.cpus and thread.cpus:
            thread.cpus |= earlier.cpus
        threads[pid] = thread
    if slices := Counter(thread.slice for thread in threads.values() if thread.slice):
        base = system.tunables.setdefault("base_slice_ns", str(slices.most_common(1)[0][0]))
        threads = {
            pid: replace(it, slice=None) if str(it.slice) == base else it for pid, it in threads.items()
        }
    system.threads = threads


def _threads(system: System, sections: Sections) -> dict[int, Thread]:
    own, shared = defaultdict[tuple[int, int], dict[str, str]](dict), defaultdict[int, dict[str, str]](dict)
    for found in filter(None, map(_LINE.fullmatch, sections.get("threads", ()))):
        files = own[int(found[1]), int(found[2])] if found[2] else shared[int(found[1])]
        files[found[3]] = f"{files[found[3]]}\n{found[4]}" if found[3] in files else found[4]
    threads = {}
    for (tgid, pid), files in own.items():
        if thread := _from_stat(files.get("stat", "")):
            thread.tgid = tgid
            thread.cpus = cpu_list(files.get("status", "").rpartition(":")[2])
            thread.slice = number(files.get("sched", "").rpartition(":")[2], low=1)
            thread.slack = number(shared[tgid].get("timerslack_ns", ""), low=0) if pid == tgid else None
            thread.cgroup = _group(system, files.get("cgroup", ""), shared[tgid].get("autogroup", ""))
            threads[pid] = thread
    for found in filter(None, map(_RESERVATION.fullmatch, sections.get("reservations", ()))):
        if int(found[1]) in threads:
            threads[int(found[1])].reservation = int(found[2]), int(found[3]), int(found[4])
    return threads


def _from_stat(stat: str) -> Thread | None:
    """A name may hold anything, brackets and line ends too, but the last bracket is never its own."""
    name, _, rest = stat.partition("(")[2].rpartition(")")
    fields = dict(enumerate(rest.split(), _FIRST_AFTER_NAME))
    if _POLICY not in fields:
        return None
    return Thread(
        policy=number(fields[_POLICY]),
        rt_priority=number(fields[_RT_PRIORITY]),
        nice=number(fields[_NICE], low=-20),
        name=name,
        fixed=bool((number(fields[_FLAGS]) or 0) & _PF_NO_SETAFFINITY),
    )


def _group(system: System, memberships: str, autogroup: str) -> str:
    """The nearest cgroup with the cpu controller. A thread of the root goes to its session's autogroup."""
    wanted, path = "cpu" if system.cgroup_version == 1 else "", ""
    for line in memberships.split("\n"):
        if len(parts := line.split(":", 2)) == 3 and wanted in parts[1].split(","):
            path = parts[2]
    while path and path not in system.cgroups:
        path = path.rpartition("/")[0]
    session = _AUTOGROUP.fullmatch(autogroup)
    if path or not session or system.tunables.get("sched_autogroup_enabled") != "1":
        return path or "/"
    system.cgroups[session[1]] = {"cpu.weight": str(round(100 / _NICE_STEP ** int(session[2])))}
    return session[1]
