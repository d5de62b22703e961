"""noop: in order of arrival. Enough for a device that has no head to move."""

from collections import OrderedDict

from pykern.kernel.block.request import Request
from pykern.kernel.block.schedulers.base import IoScheduler
from pykern.workload.platform.settings import DiskSettings


class Noop(IoScheduler):
    def __init__(self, settings: DiskSettings) -> None:
        super().__init__(settings)
        self._queue: OrderedDict[Request, None] = OrderedDict()

    def add(self, request: Request) -> None:
        self._queue[request] = None

    def remove(self, request: Request) -> None:
        del self._queue[request]

    def choose(self, now: int, head: int) -> Request:
        return next(iter(self._queue))
