import csv
import lzma

import pytest

from pykern.base.errors import PykernError
from pykern.trace.events import Kind
from tests.trace.helpers import RECORDING, assert_consistent, read_file, shared


@pytest.mark.parametrize("scheduler", ["cfs", "bfs"])
def test_a_recording_has_an_event_for_each_line(scheduler):
    path = RECORDING.with_name(RECORDING.name.replace("cfs", scheduler))
    text, trace = lzma.decompress(path.read_bytes()), read_file(path)
    assert (trace.scheduler, trace.cpus, trace.warnings) == (scheduler, 1, [])
    for kind, name in {
        Kind.SWITCH: b"sched_switch",
        Kind.WAKEUP: b"sched_wakeup",
        Kind.FORK: b"sched_process_fork",
        Kind.RUNTIME: b"sched_stat_runtime",
        Kind.SOFTIRQ_ENTRY: b"softirq_entry",
        Kind.HRTIMER_ENTRY: b"hrtimer_expire_entry",
        Kind.TIMER_START: b"timer_start",
    }.items():
        assert len(trace.select(kind)) == text.count(b": %s: " % name)
    assert trace.ticks == text.count(b"function=tick_sched_timer now=")


def test_published_traces_give_their_counts():
    folder = shared("field")
    with (folder / "SOURCES.tsv").open() as table:
        counts = {
            row["file"]: row["switches"] for row in csv.DictReader(table, delimiter="\t") if row["switches"]
        }
    for name, switches in counts.items():
        if switches == "0":
            with pytest.raises(PykernError, match="no sched_switch events"):
                read_file(folder / name)
        else:
            trace = read_file(folder / name)
            assert trace.switches == int(switches), name
            assert_consistent(trace)
