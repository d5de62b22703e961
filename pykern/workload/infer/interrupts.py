"""Device interrupts and their bottom halves, which leave the tasks' bursts and return as load."""

from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np

from pykern.base.costs import Costs
from pykern.trace.events import Kind, Softirq, TimerUse
from pykern.workload.infer.columns import Events, Ints, Spans, last_at_or_before, lookup
from pykern.workload.program import RaiseSoftirq
from pykern.workload.workload import Arrival, Interrupt

# The other four belong to the tick, which the model makes again.
DEVICE_SOFTIRQS = (
    Softirq.HI,
    Softirq.NET_TX,
    Softirq.NET_RX,
    Softirq.BLOCK,
    Softirq.BLOCK_IOPOLL,
    Softirq.TASKLET,
)
HRTIMER_SOURCE, SOFTIRQ_SOURCE = -1, -2  # beside the indices of the devices' names
_SOURCE_NAMES = {HRTIMER_SOURCE: "hrtimer", SOFTIRQ_SOURCE: "softirq"}


def _paired(events: Events, entry: Kind, exit_: Kind) -> tuple[Ints, Ints]:
    """The rows of the entries that their exit follows, and of those exits, by CPU."""
    rows = events.by("cpu", events.rows(entry, exit_, Kind.GAP))
    kinds = events.get("kind", rows)
    whole = (kinds[:-1] == entry) & (kinds[1:] == exit_) & (np.diff(events.get("cpu", rows)) == 0)
    return rows[:-1][whole], rows[1:][whole]


class RecordedInterrupts:
    def __init__(self, events: Events, ticks: Ints) -> None:
        self.events = events
        irqs, irq_exits = _paired(events, Kind.IRQ_ENTRY, Kind.IRQ_EXIT)
        timers, timer_exits = _paired(events, Kind.HRTIMER_ENTRY, Kind.HRTIMER_EXIT)
        softs, soft_exits = _paired(events, Kind.SOFTIRQ_ENTRY, Kind.SOFTIRQ_EXIT)
        all_irqs, all_timers, all_softs = (
            Spans(events.place(entries), events.place(exits))
            for entries, exits in ((irqs, irq_exits), (timers, timer_exits), (softs, soft_exits))
        )
        self.any_handler = Spans.union(all_irqs, all_timers, all_softs)

        timekeeping = np.concatenate(
            [all_irqs.holding(all_timers.start), all_irqs.holding(events.place(ticks))]
        )
        by_devices = ~np.isin(np.arange(len(irqs)), timekeeping)
        by_drivers = events.get("arg", timers) == TimerUse.OTHER
        starts = np.concatenate([all_irqs.start[by_devices], all_timers.start[by_drivers]])
        ends = np.concatenate([all_irqs.end[by_devices], all_timers.end[by_drivers]])
        sources = np.append(events.get("value", irqs[by_devices]), np.full(by_drivers.sum(), HRTIMER_SOURCE))
        order = np.argsort(starts, kind="stable")
        self._hard, self._hard_sources = Spans(starts[order], ends[order]), sources[order]

        replayed = np.isin(events.get("arg", softs), DEVICE_SOFTIRQS)
        self._soft = Spans(all_softs.start[replayed], all_softs.end[replayed])
        self._vectors = events.get("arg", softs[replayed])
        self.softirq_hosts = set(np.unique(events.get("task", softs[replayed])).tolist())
        self.stolen = Spans.union(self._hard, self._soft)

    def sources(self, costs: Costs | None = None) -> tuple[Interrupt, ...]:
        hard, soft = Spans.union(self._hard), self._soft
        raised_at = self._raised_at()
        owners = self._hard.holding(raised_at)
        # Bottom halves that no device raised get an interrupt of no length to carry them.
        orphans, orphan_of = np.unique(raised_at[owners < 0], return_inverse=True)
        owners[owners < 0] = len(self._hard.start) + orphan_of
        order = np.argsort(owners, kind="stable")
        lengths = soft.end - soft.start - (hard.covered(soft.end) - hard.covered(soft.start))
        handlers = np.maximum(self._hard.end - self._hard.start - (costs or Costs()).irq, 0)

        cpus, times = np.divmod(np.append(self._hard.start, orphans), self.events.span)
        first_runs = np.searchsorted(owners[order], np.arange(len(times) + 1))
        table = np.column_stack(
            [times, cpus, np.append(handlers, 0 * orphans), first_runs[:-1], first_runs[1:]]
        )
        runs = np.column_stack([self._vectors[order], lengths[order]])
        sources = np.append(self._hard_sources, np.full(len(orphans), SOFTIRQ_SOURCE))
        by_time = np.argsort(times, kind="stable")
        return tuple(
            Interrupt(
                _SOURCE_NAMES.get(source) or self.events.trace.strings[source],
                arrivals=Arrivals(table[by_time[sources[by_time] == source]], runs),
            )
            for source in np.unique(sources).tolist()
        )

    def _raised_at(self) -> Ints:
        """For each softirq run, where its chain of runs was first asked for."""
        events, raised_at = self.events, self._soft.start.copy()
        for vector in np.unique(self._vectors).tolist():
            own = self._vectors == vector
            runs = Spans(self._soft.start[own], self._soft.end[own])
            raises = np.sort(events.place(events.rows(Kind.SOFTIRQ_RAISE, arg=vector)))
            in_run = (runs.holding(raises) >= 0) & (runs.holding(raises - 1) >= 0)
            raises = raises[~in_run | (self._hard.holding(raises) >= 0)]
            latest = lookup(raises, last_at_or_before(raises, runs.start), -1)
            raised_at[own] = np.where(latest // events.span == runs.start // events.span, latest, runs.start)
        return raised_at


class Arrivals(Sequence[Arrival]):
    """Kept as columns; each Arrival is made when it is wanted."""

    def __init__(self, table: Ints, runs: Ints) -> None:
        self._table = table  # time, CPU, handler time, and its range in `runs`
        self._runs = runs  # vector, length

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Arrival]:
        return map(self.__getitem__, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Arrival: ...

    @overload
    def __getitem__(self, index: slice) -> "Arrivals": ...

    def __getitem__(self, index: int | slice) -> "Arrival | Arrivals":
        if isinstance(index, slice):
            return Arrivals(self._table[index], self._runs)
        time, cpu, handler, first, last = self._table[index].tolist()
        lengths: dict[int, list[int]] = {}
        for vector, length in self._runs[first:last].tolist():
            lengths.setdefault(vector, []).append(length)
        return Arrival(
            time, cpu, handler, tuple(RaiseSoftirq(Softirq(it), tuple(lengths[it])) for it in lengths)
        )
