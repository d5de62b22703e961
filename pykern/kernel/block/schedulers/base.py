"""What a disk asks of its I/O scheduler: the kernel's elevator_ops."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

from pykern.kernel.block.request import Request
from pykern.workload.platform.settings import DiskSettings


class Idle(NamedTuple):
    """Leave the disk idle, and ask again when a request arrives or at this time."""

    until: int


class IoScheduler(ABC):
    def __init__(self, settings: DiskSettings) -> None:
        self.settings = settings

    @abstractmethod
    def add(self, request: Request) -> None: ...

    @abstractmethod
    def remove(self, request: Request) -> None:
        """It goes to the disk, or has been merged into another."""

    @abstractmethod
    def choose(self, now: int, head: int) -> Request | Idle:
        """Asked only while the disk is free and a request waits. `head` is where the last one ended."""

    def completed(self, request: Request, now: int) -> None:
        return

    def merge_group(self, request: Request) -> Hashable:
        """Neighbours merge only if this is equal."""
        return request.write, request.writeback
