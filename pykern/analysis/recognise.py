"""The recorded kernel: from its version, else from its events, else by which model replays it best."""

from dataclasses import dataclass, replace
from math import log
from weakref import WeakKeyDictionary

import numpy as np
import numpy.typing as npt

from pykern.analysis.arrays import Ints
from pykern.analysis.run import Run, emulated, recorded
from pykern.base.errors import PykernError
from pykern.base.units import US
from pykern.kernel.machine import Machine
from pykern.trace.events import Kind, is_kind
from pykern.trace.trace import Trace
from pykern.trace.window import Window, cut
from pykern.workload.infer import infer
from pykern.workload.infer.kernels import Evidence, kernel_evidence

TRIAL_SWITCHES = 2000  # from the trace's start: enough to tell the schedulers apart, in a moment
FEWEST_SWITCHES = 200  # with fewer, any model fits as well as another
FEWEST_WAKEUPS = 20  # of a task, to judge by its latency
MACHINE_NOISE = 100 * US  # latencies below this tell of the hardware, not of the scheduler
QUANTILES = np.arange(0.5, 50) / 50
CLEAR_LEAD = 0.1  # in mean log ratio: two runs of one real kernel differ by less
LONG_ODDS = 3  # times better: asked of a scheduler that the events allow for only a release or two


@dataclass(frozen=True)
class RecordedKernel:
    scheduler: str
    preempt_rt: bool
    known_by: str  # "version", "events", "replay", or "assumption" if nothing tells
    reason: str  # in words


_known = WeakKeyDictionary[Trace, RecordedKernel]()


def recorded_kernel(trace: Trace) -> RecordedKernel:
    if trace not in _known:
        evidence = kernel_evidence(trace)
        scheduler, known_by, words = (
            (evidence.schedulers[0], evidence.known_by, "") if evidence.known_by else _trial(trace, evidence)
        )
        reason = "; ".join(filter(None, (evidence.words, words)))
        _known[trace] = RecordedKernel(scheduler, evidence.preempt_rt, known_by, reason)
    return _known[trace]


def _trial(trace: Trace, evidence: Evidence) -> tuple[str, str, str]:
    """A newer scheduler is chosen only with a clear lead over the older ones."""
    oldest, among = evidence.schedulers[0], ", ".join(evidence.schedulers)
    undecided = oldest, "assumption", f"nothing tells {among} apart here, so {oldest} is assumed"
    switch_times = trace.events["time"][is_kind(trace.events, Kind.SWITCH)]
    if trace.emulated or len(switch_times) < FEWEST_SWITCHES or not trace.duration_ns:
        return undecided
    if len(switch_times) > TRIAL_SWITCHES and (length := int(switch_times[TRIAL_SWITCHES]) - trace.start):
        trace = cut(trace, Window(0, length))
    recording, workload = recorded(trace), infer(trace)
    distances = {}
    for sched in evidence.schedulers:
        as_recorded = replace(workload, hints=replace(workload.hints, sched=sched))
        try:
            distances[sched] = _distance(recording, emulated(as_recorded, Machine().resolve(as_recorded)))
        except PykernError:  # the replay proper will say why, if it meets the same
            return undecided
    best = min(distances, key=distances.__getitem__)
    good_enough = distances[best] * (LONG_ODDS if best == evidence.unlikely else 1) + CLEAR_LEAD
    close = [it for it, distance in distances.items() if distance <= good_enough]
    if len(close) == 1:
        return best, "replay", f"of {among}, this replays it best"
    return (
        close[0],
        "assumption",
        f"none of {', '.join(close)} replays it clearly better, so {close[0]} is assumed",
    )


def _distance(recording: Run, replay: Run) -> float:
    """A mean of log ratios: of the switches, and of each busy task's latencies, quantile by quantile.

    The tail alone would mislead: it may come from something that no model was told of, such as a quota.
    """
    ratios = [abs(log((recording.trace.switches + 1) / (replay.trace.switches + 1)))]
    for name, real in recording.by_name.items():
        if len(real.latencies) >= FEWEST_WAKEUPS and (twin := replay.by_name.get(name)):
            ratios.append(float(abs(_log_quantiles(real.latencies) - _log_quantiles(twin.latencies)).mean()))
    return sum(ratios) / len(ratios)


def _log_quantiles(latencies: Ints) -> npt.NDArray[np.float64]:
    ordered = np.sort(latencies) if len(latencies) else np.zeros(1)
    return np.asarray(np.log(ordered[(QUANTILES * len(ordered)).astype(int)] + MACHINE_NOISE))
