"""What a trace shows of the machine that it was recorded on."""

import re

from pykern.trace.trace import Trace
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events
from pykern.workload.workload import MachineHints

ANDROID_TASK = re.compile(r"surfaceflinger|system_server|zygote(64)?|[Bb]inder[:_]\d.*|RenderThread|adbd")
FEWEST_ANDROID_TASKS = 2
ANDROID_SYSCTLS = {"sched_latency_ns": "10000000", "sched_wakeup_granularity_ns": "2000000"}  # its init.rc's


def machine_hints(events: Events, clocks: Clocks) -> MachineHints:
    return MachineHints(
        sched=events.trace.scheduler,
        cpus=events.trace.cpus,
        hz=clocks.hz,
        nohz=clocks.nohz(),
        highres=clocks.highres(),
        uptime=clocks.uptime(),
        sysctl=ANDROID_SYSCTLS if _is_android(events.trace) else {},
    )


def _is_android(trace: Trace) -> bool:
    return (
        len({task.name for task in trace.tasks if ANDROID_TASK.fullmatch(task.name)}) >= FEWEST_ANDROID_TASKS
    )
