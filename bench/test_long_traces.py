"""`compare` on ten million events of a phone's kind, as a user on a terminal sees it."""

import os
import pty
import re
import select
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil
import pytest

from bench import inputs

_BAR = re.compile(rb"\w[\w -]* +\[[#-]+\] +\d+%")
_POLL_SECONDS = 0.2


@dataclass
class Watched:
    seconds: float = 0
    peak_bytes: int = 0  # of all its processes together, with shared pages counted once
    longest_standstill: float = 0  # of the progress bar, in seconds


def watch(*arguments) -> Watched:
    terminal, its_end = pty.openpty()
    seen, bar = Watched(), None
    start = moved = sampled = time.monotonic()
    process = psutil.Popen(
        [sys.executable, "-m", "pykern", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=its_end
    )
    while process.poll() is None:
        output = os.read(terminal, 1 << 16) if select.select([terminal], [], [], _POLL_SECONDS)[0] else b""
        now = time.monotonic()
        seen.longest_standstill = max(seen.longest_standstill, now - moved)
        if (bars := _BAR.findall(output)) and bars[-1] != bar:
            bar, moved = bars[-1], now
        if now - sampled >= _POLL_SECONDS:
            seen.peak_bytes, sampled = max(seen.peak_bytes, _memory(process)), now
    seen.seconds = time.monotonic() - start
    os.close(terminal)
    os.close(its_end)
    assert process.returncode == 0
    return seen


def _memory(process: psutil.Process) -> int:
    """The greater of now, and of the main process's own peak, which may have fallen between two samples."""
    with suppress(psutil.Error, OSError, TypeError), open(f"/proc/{process.pid}/status") as status:
        own_peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read())[1])
        workers = process.children()
        return max(own_peak, sum(it.memory_full_info().pss for it in [process, *workers]) if workers else 0)
    return 0


@pytest.fixture(scope="module")
def ten_million(tmp_path_factory):
    path = inputs.long_phone_trace(tmp_path_factory.mktemp("long"), 10_000_000)
    yield path
    path.unlink()  # 1.5 GB, and pytest keeps its folders


def test_ten_million_events(report, ten_million):
    seen = watch("compare", ten_million)
    report("ten million events through compare: seconds", seen.seconds, at_most=60)
    report("  GB, all processes", seen.peak_bytes / 1e9, at_most=1.5)
    report("  longest that the progress bar stands still, seconds", seen.longest_standstill)


def test_a_window_needs_only_its_own_memory(report, ten_million, tmp_path):
    short = inputs.long_phone_trace(tmp_path, 1_000_000)
    of_long, of_short = (watch("compare", it, "--from", "60s", "--to", "90s") for it in (ten_million, short))
    note = f"{of_long.peak_bytes / 1e6:.0f} and {of_short.peak_bytes / 1e6:.0f} MB"
    ratio = of_long.peak_bytes / of_short.peak_bytes
    report("memory for a window of 30 s, from ten times the trace", ratio, at_most=1.2, note=note)
