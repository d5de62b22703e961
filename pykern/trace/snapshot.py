"""Read what `pykern record` saw of the machine: lines of FILE:TEXT under [headings], from record.sh.

Kernels differ in which files they have, and threads come and go as they are read, so a line that is missing
or makes no sense leaves its fact unknown.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pykern.base.errors import PykernError
from pykern.base.units import SECOND, US
from pykern.trace.snapshot_threads import cpu_list, number, read_threads
from pykern.trace.system import IdleState, Processor, System
from pykern.trace.unpack import SNAPSHOT

VERSION = 1
_FIRST_LINE = re.compile(r"pykern-system (\d{1,9})\n")
_HEADING = re.compile(r"\[([a-z0-9]+)(?: (.+))?\]")
_USUAL_HZ = (100, 128, 200, 250, 256, 300, 500, 1000, 1024)
_HZ_TOLERANCE = 0.05
_JIFFIES_WRAP = 1 << 32
_PREEMPTION = {  # by CONFIG_ option; an earlier one may come with a later
    "PREEMPT_RT": "rt",
    "PREEMPT_RT_FULL": "rt",
    "PREEMPT_LAZY": "lazy",
    "PREEMPT": "full",
    "PREEMPT_VOLUNTARY": "voluntary",
    "PREEMPT_NONE": "none",
}


@dataclass
class _Part:
    """The machine, or the threads at one moment."""

    sections: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    arguments: dict[str, str] = field(default_factory=dict)  # what follows the name in a heading

    def pairs(self, section: str, mark: str = ":") -> dict[str, str]:
        split = (line.partition(mark) for line in self.sections[section])
        return {key.strip(): value.strip() for key, _, value in split}


def read_snapshot(text: str, system: System, origin: str) -> None:
    machine, before, after = _parts(text, origin)
    uname, config = machine.pairs("uname"), machine.pairs("config", "=")
    system.release, system.build, system.architecture = map(uname.get, ("release", "build", "architecture"))
    debugfs = {path.rpartition("/")[2]: value for path, value in machine.pairs("debugfs").items()}
    _read_preemption(system, debugfs.pop("preempt", ""), config, machine.pairs("cmdline", "="))
    system.tunables = dict(_tunables(machine.pairs("sysctl") | debugfs))
    _read_timers(system, config, before, after)
    system.processors = _processors(machine.pairs("cpus"))
    for path, value in machine.pairs("irqs").items():
        if (irq := number(path.partition("/")[0])) is not None and (cpus := cpu_list(value)):
            system.irq_cpus[irq] = cpus
    _read_cgroups(system, machine)
    read_threads(system, before.sections, after.sections)


def _parts(text: str, origin: str) -> tuple[_Part, _Part, _Part]:
    text = text.removeprefix("\ufeff").replace("\r\n", "\n")
    if not (first := _FIRST_LINE.match(text)) or not text.rstrip().endswith("\n[end]"):
        raise PykernError(f"{origin}: its {SNAPSHOT} is cut short or damaged: copy it again, or record again")
    if int(first[1]) > VERSION:
        raise PykernError(f"{origin}: it was recorded by a later pykern, in format {first[1]}")
    parts = {"": _Part(), "before": _Part(), "after": _Part()}
    part, section = parts[""], ""
    for line in text.split("\n"):
        if not (heading := _HEADING.fullmatch(line)):
            part.sections[section].append(line)
        elif heading[1] in parts:
            part = parts[heading[1]]
        else:
            section = heading[1]
            part.arguments.setdefault(section, heading[2])
    return parts[""], parts["before"], parts["after"]


def _read_preemption(
    system: System, choices: str, config: Mapping[str, str], boot: Mapping[str, str]
) -> None:
    """`choices` is debugfs's 'none voluntary (full)'."""
    build = (system.build or "").replace("PREEMPT RT", "PREEMPT_RT").split()
    options = {name.removeprefix("CONFIG_") for name in config} | set(build)
    built = next((model for option, model in _PREEMPTION.items() if option in options), None)
    if built == "rt":
        system.preempt = built
    elif chosen := re.search(r"\((\w+)\)", choices):
        system.preempt, system.preempt_choices = chosen[1], tuple(re.findall(r"\w+", choices))
    elif "PREEMPT_DYNAMIC" in options and boot.get("preempt") in _PREEMPTION.values():
        system.preempt = boot["preempt"]
    else:
        system.preempt = built


def _tunables(files: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for name, value in files.items():
        if name in ("features", "sched_features"):
            yield from (
                (it.removeprefix("NO_"), "0" if it.startswith("NO_") else "1") for it in value.split()
            )
        elif number(value) is not None:
            yield name, value


def _read_timers(system: System, config: Mapping[str, str], before: _Part, after: _Part) -> None:
    timers = before.pairs("timers")
    system.hz = number(config.get("CONFIG_HZ", ""), low=1) or _measured_hz(before, after)
    if resolution := timers.get(".resolution"):
        system.highres = resolution == "1 nsecs"
    if mode := timers.get(".nohz", timers.get(".nohz_mode")):
        system.nohz = mode != "0"


def _measured_hz(*moments: _Part) -> int | None:
    """For a kernel that keeps no copy of its configuration: how far jiffies moved during the recording."""
    texts = ("\n".join(moment.sections["timers"]) for moment in moments)
    first, last = (re.search(r"now at (\d{1,20}) .*?jiffies: (\d{1,20})", it, re.DOTALL) for it in texts)
    if not first or not last or (elapsed := int(last[1]) - int(first[1])) <= 0:
        return None
    rate = (int(last[2]) - int(first[2])) % _JIFFIES_WRAP * SECOND / elapsed
    nearest = min(_USUAL_HZ, key=lambda hz: abs(rate / hz - 1))
    return nearest if abs(rate / nearest - 1) < _HZ_TOLERANCE else None


def _processors(files: Mapping[str, str]) -> dict[int, Processor]:
    online = cpu_list(files.get("online", "")) or frozenset()
    listed = [
        found for path in files if (found := re.match(r"cpu(\d{1,4})/(?:cpuidle/state(\d\d?)/name)?", path))
    ]
    processors = {}
    for cpu in sorted(online | {int(found[1]) for found in listed}):
        siblings = cpu_list(files.get(f"cpu{cpu}/topology/thread_siblings_list", ""))
        processors[cpu] = Processor(
            online=cpu in online or not online,
            capacity=number(files.get(f"cpu{cpu}/cpu_capacity", ""), low=1),
            max_khz=number(files.get(f"cpu{cpu}/cpufreq/cpuinfo_max_freq", ""), low=1),
            core=min(siblings) if siblings else None,  # core_id repeats from cluster to cluster
            package=number(files.get(f"cpu{cpu}/topology/physical_package_id", ""), low=0),
            khz=number(files.get(f"cpu{cpu}/cpufreq/scaling_cur_freq", ""), low=1),
        )
    for found in filter(lambda it: it[2], listed):
        folder = found[0].removesuffix("name")
        if (latency := number(files.get(f"{folder}latency", ""), low=0)) is not None:
            state = IdleState(files[found.string], latency * US, files.get(f"{folder}disable") != "1")
            processors[int(found[1])].idle_states[int(found[2])] = state
    return processors


def _read_cgroups(system: System, machine: _Part) -> None:
    """The cpu controller is in one hierarchy alone: of version 1 if there is such a mount."""
    for section, version in (("cgroup", 1), ("cgroup2", 2)):
        if section in machine.arguments:
            system.cgroup_mount, system.cgroup_version = machine.arguments[section], version
            for line in machine.sections[section]:
                path, _, value = line.rpartition(":")
                folder, _, file = path.removeprefix(".").rpartition("/")
                if folder:
                    system.cgroups.setdefault(folder, {})[file] = value
            return
