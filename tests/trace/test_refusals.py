import gzip
import os
import subprocess
import sys

import pytest

from pykern.base.errors import PykernError
from pykern.trace import limits
from pykern.trace.source import open_source
from tests.trace.helpers import SMALL, header, read, read_file, switch, tick


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b"\n"), "the file is empty"),
        (b"Dear reader,\nsched_switch is an event.\n", "not a trace"),
        (b"\x7fELF\2\1\1" + bytes(range(256)), "not a trace or a workload: it is binary data"),
        (b"<html><script>sched_switch</script>", "HTML page with no systrace data"),
        (header(2), "no sched_switch events: record one with 'trace-cmd record"),
        (tick(0, 0, 1), "no sched_switch events: record one with 'trace-cmd record"),
        (SMALL.replace("100.0000", "1000000"), "the time stamps are counts, not seconds"),
        (SMALL + switch(60, 1024, 1, 2), "line 4: a CPU number above 1023"),
        (SMALL + switch(4e13, 0, 1, 2), "span more than a year"),
        (SMALL + "x" * (2 << 20), "line 4 is longer than 1 MB"),
        (
            gzip.compress(gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x"))))),
            "nested more than 4",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_refused(content, words):
    with pytest.raises(PykernError, match=f"^input: .*{words}"):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(PykernError, match="gone: no such file"):
        read_file(tmp_path / "gone")
    with pytest.raises(PykernError, match="it is a folder"):
        read_file(tmp_path)


@pytest.mark.parametrize(
    ("limit", "value", "content", "words"),
    [
        ("EVENTS", 2, SMALL, "more than 2 events"),
        ("UNPACKED_BYTES", 100, gzip.compress(SMALL.encode()), "unpacks to more than"),
        ("BYTES_WITHOUT_EVENT", 1 << 20, "\n" * (3 << 20) + SMALL, "no event in the 1 MB before line"),
        ("VIEWER_BYTES", 1 << 20, "<html>" + "x" * (2 << 20), "no ftrace text in 1 MB"),
    ],
    ids=["events", "unpacked", "no events", "viewer"],
)
def test_limits(limit, value, content, words, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(PykernError, match=words):
        read(content)


def test_the_limit_on_a_workload(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKLOAD_BYTES", 1 << 20)
    (tmp_path / "big").write_text("{" + " " * (2 << 20))
    with open_source(tmp_path / "big") as source, pytest.raises(PykernError, match="larger than 1 MB"):
        source.read_text()


def test_the_limit_on_tasks():
    dies_and_returns = b"a-1 [0] 1.000000: sched_switch: a:1 [1] X ==> swapper:0 [1]\n"
    with pytest.raises(PykernError, match="more than 1,000,000 tasks"):
        read(dies_and_returns * (limits.TASKS + 1))


OUT_OF_MEMORY = """
import itertools, resource
from pykern.trace.scan import Scanner
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (20 << 20),) * 2)
try:
    Scanner("input").scan(itertools.repeat(b"a-1 [0] 1.000000: softirq_raise: vec=1\\n" * 1000))
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.getenv("LD_PRELOAD", ""), reason="needs RLIMIT_AS to bite"
)
def test_no_memory_is_a_memory_error():
    done = subprocess.run([sys.executable, "-c", OUT_OF_MEMORY], capture_output=True, text=True, check=True)
    assert "no memory left" in done.stdout
