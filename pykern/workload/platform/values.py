"""Sizes, rates, shares and I/O priorities as people write them."""

import re
from collections.abc import Callable
from decimal import Decimal

from pykern.base.errors import PykernError, suggestion
from pykern.workload.platform.spec import ANDROID_NICE, IoClass, IoPriority

KB, MB, GB, TB = 1 << 10, 1 << 20, 1 << 30, 1 << 40  # binary, as the kernel counts
PAGE = 4 * KB
LARGEST_SIZE = 1024 * TB
IO_LEVELS = 8

_UNITS = {"": 1, "k": KB, "m": MB, "g": GB, "t": TB}
_NUMBER = r"(\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})"
_SIZE = re.compile(_NUMBER + r"\s*(?:([kmgt])i?)?b?")
_FLAGS = dict.fromkeys(("on", "yes", "true", "1"), True) | dict.fromkeys(("off", "no", "false", "0"), False)


def parse_size(text: str) -> int:
    """'1.5MB' in bytes."""
    if not (match := _SIZE.fullmatch(text.strip().lower())):
        raise PykernError(f"'{text}' is not a size, such as 4096, 128kB or 1.5GB")
    size = round(Decimal(match[1]) * _UNITS[match[2] or ""])
    if size > LARGEST_SIZE:
        raise PykernError(f"'{text}' is above {format_size(LARGEST_SIZE)}, the largest size pykern takes")
    return size


def format_size(size: int) -> str:
    for name, unit in (("TB", TB), ("GB", GB), ("MB", MB), ("kB", KB)):
        if size >= unit:
            return f"{size / unit:.4g} {name}"
    return f"{size} bytes"


def sizes_from(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if (size := parse_size(text)) < least:
            raise PykernError(f"it must be at least {format_size(least)}")
        return size

    return parse


def parse_rate(text: str) -> int:
    """'40MB/s' in bytes a second."""
    if not text.strip().lower().endswith("/s"):
        raise PykernError(f"'{text}' is not a rate, such as 40MB/s")
    return sizes_from(KB)(text.strip()[:-2])


def parse_percent(text: str) -> float:
    """'10%' or '10' as 0.1."""
    match = re.fullmatch(_NUMBER + r"\s*%?", text.strip())
    if not match or Decimal(match[1]) >= 100:
        raise PykernError(f"'{text}' is not a percentage below 100, such as 10%")
    return float(Decimal(match[1]) / 100)


def parse_flag(text: str) -> bool:
    if (word := text.strip().lower()) not in _FLAGS:
        raise PykernError(f"'{text}' is not on or off")
    return _FLAGS[word]


def wholes(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text.strip()) or not low <= int(text) <= high:
            raise PykernError(f"'{text}' is not a whole number from {low} to {high}")
        return int(text)

    return parse


def one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if (word := text.strip().lower()) not in choices:
            raise PykernError(f"unknown value '{text}': {suggestion(word, choices)}")
        return word

    return parse


def parse_ioprio(text: str) -> IoPriority:
    """'rt/0', 'be/7' or 'idle', as iotop prints them."""
    match = re.fullmatch(r"idle|(rt|be)(?:/([0-7]))?", text.strip().lower())
    if not match:
        raise PykernError(f"'{text}' is not an I/O priority: write rt/0 to rt/7, be/0 to be/7, or idle")
    if not match[1]:
        return IoPriority(IoClass.IDLE, IO_LEVELS - 1)
    return IoPriority(IoClass[match[1].upper()], int(match[2] or IO_LEVELS // 2))


parse_android_priority = one_of(*ANDROID_NICE)
