"""What a workload says of its disks, files and apps. Settings stay text until a run resolves them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

DEFAULT_DISK = "sda"
IORUN_FILE = "iorun"  # where rt-app's event of that name writes

ANDROID_NICE = {
    "urgent_audio": -19,
    "audio": -16,
    "urgent_display": -8,
    "display": -4,
    "foreground": -2,
    "default": 0,
    "background": 10,
    "lowest": 19,
}
RANKS = {"foreground": 0, "visible": 1, "perceptible": 2, "service": 5}
"""What each kind of component is worth to the low-memory killer. Lower is safer."""


class IoClass(IntEnum):
    RT = 0
    BE = 1
    IDLE = 2


class IoPriority(NamedTuple):
    io_class: IoClass
    level: int  # 0 is best, 7 worst

    def __str__(self) -> str:
        return "idle" if self.io_class is IoClass.IDLE else f"{self.io_class.name.lower()}/{self.level}"


@dataclass(frozen=True, slots=True)
class FileSpec:
    size: int | None = None  # None: the setting file_size
    disk: str | None = None  # None: the first
    at: int | None = None  # where on the disk it starts; None: spread evenly with the others
    cached: bool = False  # in the page cache at the start


@dataclass(frozen=True, slots=True)
class AppSpec:
    components: tuple[str, ...] | None = None  # keys of RANKS; None: "foreground", unless it is launched
    clients: tuple[str, ...] = ()  # the apps that are bound to it
    running: bool | None = None  # at the start; None: unless it is launched
    settings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class PlatformSpec:
    settings: Mapping[str, str] = field(default_factory=dict)
    disks: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # each one's own settings
    files: Mapping[str, FileSpec] = field(default_factory=dict)
    apps: Mapping[str, AppSpec] = field(default_factory=dict)
    wake_interrupts: tuple[str, ...] = ()  # those that end a suspend
