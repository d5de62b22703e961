"""A block request, and the two orders that the I/O schedulers keep requests in."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from operator import attrgetter

from sortedcontainers import SortedKeyList

from pykern.kernel.platform.waiting import Waker
from pykern.workload.platform.spec import IoClass, IoPriority

DEFAULT_PRIORITY = IoPriority(IoClass.BE, 4)


@dataclass(slots=True, eq=False)
class Request:
    start: int  # in bytes
    end: int
    write: bool = False
    writeback: bool = False  # nobody is in a hurry for it
    process: Hashable = None  # that submitted it
    owner: int = -1  # the task whose data it is
    priority: IoPriority = DEFAULT_PRIORITY
    on_done: list[Callable[[Waker], None]] = field(default_factory=list)
    excess: int = 0  # time that it needs beyond what the disk's settings say
    arrived: int = 0
    # Where it began as it arrived, and its number in order of arrival. A merge changes neither.
    key: tuple[int, int] = (0, 0)

    @property
    def size(self) -> int:
        return self.end - self.start


class RequestList:
    """Requests by place on the disk, and by age."""

    __slots__ = ("_by_age", "_by_place")

    def __init__(self) -> None:
        self._by_place: SortedKeyList[Request, tuple[int, int]] = SortedKeyList(key=attrgetter("key"))
        self._by_age: OrderedDict[Request, None] = OrderedDict()

    def __len__(self) -> int:
        return len(self._by_age)

    def add(self, request: Request) -> None:
        self._by_place.add(request)
        self._by_age[request] = None

    def remove(self, request: Request) -> None:
        self._by_place.remove(request)
        del self._by_age[request]

    def oldest(self) -> Request:
        return next(iter(self._by_age))

    def ahead(self, head: int) -> Request | None:
        return next(self._by_place.irange_key((head, 0)), None)

    def after(self, request: Request) -> Request | None:
        return next(self._by_place.irange_key(request.key, inclusive=(False, True)), None)

    def sweep(self, head: int) -> Request:
        """The next of a rising sweep that starts again from the lowest."""
        return self.ahead(head) or self._by_place[0]
