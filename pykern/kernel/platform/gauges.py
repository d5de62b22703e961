"""Counts of pages over time, for the report's plots."""

from collections.abc import Sequence

from pykern.base.units import MS
from pykern.kernel.core import Kernel
from pykern.trace.extras import Series, Unit
from pykern.workload.platform.values import PAGE

RESOLUTION = MS  # of the changes within this time, the last is kept


class Gauges:
    def __init__(self, kernel: Kernel, plot: str, names: Sequence[str]) -> None:
        self._kernel, self._plot, self._names = kernel, plot, names
        self._times: list[int] = []
        self._rows: list[tuple[int, ...]] = []

    def note(self, *pages: int) -> None:
        if self._times and self._kernel.now - self._times[-1] < RESOLUTION:
            self._rows[-1] = pages
        else:
            self._times.append(self._kernel.now)
            self._rows.append(pages)

    def series(self) -> list[Series]:
        return [
            Series(self._plot, name, Unit.BYTES, self._times, [pages * PAGE for pages in column])
            for name, column in zip(self._names, zip(*self._rows, strict=True), strict=False)
        ]
