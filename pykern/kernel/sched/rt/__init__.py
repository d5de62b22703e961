"""The real-time class: SCHED_FIFO and SCHED_RR. The highest priority runs, for as long as it likes.

queue.py      one CPU: a list for each priority, and the round-robin slice. Start here
rt.py         several CPUs: placement, push and pull
bandwidth.py  throttling, which leaves normal tasks a little of each second
"""

from pykern.base.units import MS, US
from pykern.kernel.tunables import Tunable, features

_LARGEST_INT = (1 << 31) - 1
TUNABLES = (
    Tunable("sched_rt_period_us", 1_000_000, 1, _LARGEST_INT, unit=US),
    Tunable("sched_rt_runtime_us", 950_000, -1, _LARGEST_INT, unit=US, at_most="sched_rt_period_us"),
    Tunable("sched_rr_timeslice_ms", 100, 1, 1_000_000, unit=MS),
    *features(RT_RUNTIME_SHARE=True),
)
