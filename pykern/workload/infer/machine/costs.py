"""What a wake-up, an interrupt and a switch cost on the recorded machine."""

from dataclasses import replace

import numpy as np

from pykern.base.costs import Costs
from pykern.trace.events import Context
from pykern.workload.infer.columns import Ints, ints
from pykern.workload.infer.machine.stays import Wakeups

FEWEST_SAMPLES = 20
CLEARLY_SLOWER = 3  # times the defaults, which are round figures


def learn_costs(wakeups: Wakeups) -> Costs | None:
    """From wake-ups that preempted their own CPU, with nothing but the kernel's path before the switch.

    None if there are too few, or if the defaults will do.
    """
    defaults, at_once = Costs(), wakeups.preempted & wakeups.came_last & wakeups.local
    in_interrupt = wakeups.context == Context.HARDIRQ
    path = _undisturbed(wakeups.until_switch(at_once & ~in_interrupt & (wakeups.context != Context.SOFTIRQ)))
    if path is None or path < CLEARLY_SLOWER * (defaults.wakeup + defaults.switch):
        return None
    wakeup = min(_undisturbed(_between_wakeups(wakeups)) or path, path // 2)
    from_interrupt = _undisturbed(wakeups.until_switch(at_once & in_interrupt)) or path
    return replace(
        defaults, wakeup=wakeup, switch=path - wakeup, irq=max(from_interrupt - path, defaults.irq)
    )


def _undisturbed(times: Ints) -> int | None:
    """The lower quartile: the longer ones also held a lock, or missed the cache."""
    return (
        int(np.partition(times, len(times) // 4)[len(times) // 4]) if len(times) >= FEWEST_SAMPLES else None
    )


def _between_wakeups(wakeups: Wakeups) -> Ints:
    """The gaps between wake-ups that one task made in a row."""
    order = np.argsort(wakeups.stays.events.key(wakeups.waker_cpu, wakeups.row), kind="stable")
    stays = wakeups.stays.holding(wakeups.waker_cpu[order], wakeups.row[order])
    return ints(np.diff(wakeups.time[order])[np.diff(stays) == 0])
