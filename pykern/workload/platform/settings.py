"""Every number and switch of the sources of waiting: Linux 3.7's and Android 4.2's, or else our own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import MS, SECOND, US, parse_time
from pykern.workload.platform import values
from pykern.workload.platform.values import GB, KB, MB, PAGE

IO_SCHEDULERS = ("noop", "elevator", "deadline", "anticipatory", "cfq")
_T = TypeVar("_T")
_Texts = Mapping[str, str]

_PHONE = {"disk": "flash", "ram": "512MB", "suspend": "on"}  # both run the same kernel and drivers
PROFILES: dict[str, _Texts] = {
    "linux": {},
    "android": _PHONE | {"vm": "on", "groups": "on", "killer": "on", "limits": "on"},
    "ubuntu-phone": _PHONE,
}
_FLASH = {
    "read_rate": "40MB/s", "write_rate": "10MB/s", "read_time": "100us", "write_time": "1ms",
    "seek_time": "0", "stroke_time": "0",
}  # fmt: skip


def _setting(default: _T, parse: Callable[[str], _T]) -> _T:
    return field(default=default, metadata={"parse": parse})


def _time(default: int) -> int:
    return _setting(default, parse_time)


def _period(default: int) -> int:
    return _setting(default, _parse_period)


def _size(default: int, least: int = 0) -> int:
    return _setting(default, values.sizes_from(least))


def _count(default: int, least: int = 1) -> int:
    return _setting(default, values.wholes(least, 10**9))


def _flag(default: bool) -> bool:
    return _setting(default, values.parse_flag)


def _parse_period(text: str) -> int:
    if (time := parse_time(text)) < US:
        raise PykernError("it must be at least 1 us")
    return time


def _parse_limits(text: str) -> tuple[tuple[int, int], ...]:
    pairs = [word.partition(":") for word in text.replace("+", " ").split()]
    limits = tuple((values.parse_size(size), values.wholes(0, 15)(rank)) for size, _, rank in pairs)
    if not limits or list(limits) != sorted(limits):
        raise PykernError("write SIZE:RANK pairs in rising order, such as 8MB:0+28MB:9")
    return limits


@dataclass(frozen=True)
class DiskSettings:
    """A disk may have its own."""

    iosched: str = _setting("cfq", values.one_of(*IO_SCHEDULERS))
    disk: str = _setting("disk", values.one_of("disk", "flash"))
    capacity: int = _size(500 * GB, MB)
    read_rate: int = _setting(100 * MB, values.parse_rate)
    write_rate: int = _setting(100 * MB, values.parse_rate)
    read_time: int = _time(0)  # of every request, beside its transfer
    write_time: int = _time(0)
    seek_time: int = _time(6 * MS)  # of one that does not start where the last ended
    stroke_time: int = _time(12 * MS)  # on top, for a seek across the whole disk
    queues_commands: bool = _flag(False)
    spin_down: int = _period(5 * SECOND)  # idle this long, it sleeps
    spin_up: int = _time(0)
    nr_requests: int = _count(128)
    max_request: int = _size(512 * KB, PAGE)
    irq_time: int = _time(2 * US)
    softirq_time: int = _time(5 * US)
    irq_cpu: int = _count(0, 0)
    elevator_read_passes: int = _count(2048, 0)
    elevator_write_passes: int = _count(8192, 0)
    deadline_read_expire: int = _time(500 * MS)
    deadline_write_expire: int = _time(5 * SECOND)
    deadline_batch: int = _count(16)
    deadline_writes_starved: int = _count(2, 0)
    deadline_resumes: bool = _flag(False)  # each kind goes on where it left off, as in 6.1's mq-deadline
    antic_read_expire: int = _time(125 * MS)
    antic_write_expire: int = _time(250 * MS)
    antic_read_batch: int = _period(500 * MS)
    antic_write_batch: int = _period(125 * MS)
    antic_expire: int = _time(6 * MS)
    antic_near: int = _size(MB)
    cfq_slice_sync: int = _period(100 * MS)
    cfq_slice_async: int = _period(40 * MS)
    cfq_slice_idle: int = _time(8 * MS)
    cfq_target_latency: int = _period(300 * MS)


@dataclass(frozen=True)
class AppSettings:
    """An app may have its own."""

    code_size: int = _size(4 * MB)  # what a cold start reads
    app_memory: int = _size(8 * MB)  # what it allocates as it starts, beside its heap
    copied_memory: int = _size(2 * MB)  # what it writes of the memory that it has from Zygote
    start_time: int = _time(200 * MS)  # the CPU time of a cold start
    warm_start_time: int = _time(30 * MS)
    start_limit: int = _time(0)  # 0: Android's for an app of its name, if there is one
    live_heap: int = _size(8 * MB)
    gc: str = _setting("concurrent", values.one_of("concurrent", "stop", "off"))
    gc_time: int = _period(75 * MS)
    gc_pauses: int = _time(5 * MS)  # a concurrent collection's two, together
    gc_start_free: int = _size(128 * KB)
    heap_min_free: int = _size(512 * KB, PAGE)
    heap_max_free: int = _size(2 * MB, PAGE)
    jit: bool = _flag(True)
    jit_factor: int = _setting(5, values.wholes(1, 100))
    jit_threshold: int = _count(40)
    jit_time: int = _time(2 * MS)  # to compile one method
    code_cache: int = _size(MB, KB)
    code_cache_clear_time: int = _time(2 * MS)


@dataclass(frozen=True)
class Settings(DiskSettings, AppSettings):
    profile: str = _setting("linux", values.one_of(*PROFILES))

    file_size: int = _size(GB, PAGE)
    copy_rate: int = _setting(GB, values.parse_rate)  # between a task and the page cache
    submit_time: int = _time(10 * US)  # the CPU time of making a request for the page cache
    read_ahead: int = _size(128 * KB)
    dirty_writeback: int = _period(5 * SECOND)
    dirty_expire: int = _time(30 * SECOND)
    dirty_background_ratio: float = _setting(0.1, values.parse_percent)
    dirty_ratio: float = _setting(0.2, values.parse_percent)
    dirty_max_pause: int = _period(200 * MS)
    laptop_mode: bool = _flag(False)

    ram: int = _size(GB, MB)
    fault_time: int = _time(US)
    page_copy_time: int = _time(3 * US)
    reclaim_time: int = _period(US)  # for each page
    exit_time: int = _time(100)  # for each page of a killed app
    reclaim_batch: int = _count(32)
    min_free: int = _size(0)  # 0: by the size of RAM
    mem_buffer_size: int = _size(4 * MB, 1)  # these two are rt-app's, for its `mem`
    lock_pages: bool = _flag(True)
    dma_slowdown: float = _setting(0.0, values.parse_percent)

    vm: bool = _flag(False)
    zygote: bool = _flag(True)
    zygote_memory: int = _size(24 * MB)
    preload_time: int = _time(2 * SECOND)  # what a VM with no Zygote spends on its classes
    groups: bool = _flag(False)
    background_weight: int = _setting(52, values.wholes(2, 1 << 18))
    killer: bool = _flag(False)
    killer_limits: tuple[tuple[int, int], ...] = _setting(
        _parse_limits("8MB:0 12MB:1 16MB:2 24MB:4 28MB:9 32MB:15"), _parse_limits
    )
    killer_wait: int = _time(SECOND)
    suspend: bool = _flag(False)
    screen: bool = _flag(True)  # at the start
    resume_time: int = _time(10 * MS)
    wake_hold: int = _period(500 * MS)  # how long a wake-up waits for a wakelock to take over
    limits: bool = _flag(False)
    frame_limit: int = _period(16_667 * US)
    input_limit: int = _period(5 * SECOND)
    broadcast_limit: int = _period(10 * SECOND)
    audio_cold_limit: int = _period(100 * MS)
    audio_limit: int = _period(45 * MS)
    audio_standby: int = _period(3 * SECOND)  # silent this long, the output is cold again


PARSERS: dict[str, Callable[[str], Any]] = {it.name: it.metadata["parse"] for it in fields(Settings)}
DISK_KEYS = tuple(it.name for it in fields(DiskSettings))
APP_KEYS = tuple(it.name for it in fields(AppSettings))
TIME_KEYS = frozenset(name for name, parse in PARSERS.items() if parse in (parse_time, _parse_period))


def checked(asked: Mapping[str, object], iosched: str | None, profile: str | None) -> dict[str, str]:
    """The user's options as one table of texts, each of which is known to make sense."""
    named = {name: value for name, value in (("iosched", iosched), ("profile", profile)) if value is not None}
    texts = {name.replace("-", "_"): str(value) for name, value in {**asked, **named}.items()}
    for name, text in texts.items():
        if name not in PARSERS:
            raise PykernError(f"unknown platform setting '{name}': {suggestion(name, PARSERS)}")
        try:
            PARSERS[name](text)
        except PykernError as error:
            raise PykernError(f"{name if name in named else 'platform setting ' + name}: {error}") from None
    return texts


def resolve(*layers: _Texts) -> Settings:
    """Later layers win, and all win over the profile. Naming a kind of disk forgets earlier timings."""
    profile = next((layer["profile"] for layer in reversed(layers) if "profile" in layer), "linux")
    texts: dict[str, str] = {}
    for layer in (PROFILES[PARSERS["profile"](profile)], *layers):
        if "disk" in layer:
            texts = {name: text for name, text in texts.items() if name not in _FLASH}
            texts |= _FLASH if PARSERS["disk"](layer["disk"]) == "flash" else {}
        texts |= layer
    settings = Settings(**{name: PARSERS[name](text) for name, text in texts.items()})
    if settings.dirty_background_ratio >= settings.dirty_ratio:
        raise PykernError("platform setting dirty_background_ratio must be below dirty_ratio")
    if settings.heap_min_free > settings.heap_max_free:
        raise PykernError("platform setting heap_min_free must not be above heap_max_free")
    if 2 * settings.min_free > settings.ram:
        raise PykernError("platform setting min_free must not be above half of ram")
    return settings
