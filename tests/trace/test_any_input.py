"""Whatever comes in, a consistent Trace or one clear error comes out. fuzz/ does the same to the C alone."""

from contextlib import suppress
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.analysis.run import recorded
from pykern.analysis.why import worst_waits
from pykern.base.errors import PykernError
from pykern.base.units import US
from pykern.trace.window import Window, cut
from tests.trace.helpers import assert_consistent, line, read, switch, tick, wakeup, written

CORPUS = b"".join(path.read_bytes() for path in sorted(Path(__file__).with_name("fuzz").glob("corpus/*")))
QUICK = settings(derandomize=True, max_examples=200, deadline=None, database=None)

times, cpus, pids = st.integers(0, 20).map(lambda it: it**4), st.integers(0, 3), st.integers(0, 4)
OWN_EVENTS = [
    *(
        "softirq_entry: vec=3",
        "softirq_exit: vec=3",
        "tracing_mark_write: B|1|frame",
        "tracing_mark_write: E",
    ),
    *("suspend_resume: machine_suspend[3] begin", "suspend_resume: machine_suspend[3] end"),
    "sched_process_exec: filename=a pid=1 old_pid=2",
]
LINES = st.one_of(
    st.builds(switch, times, cpus, pids, pids, st.sampled_from(["R", "S", "X", "x"])),
    st.builds(wakeup, times, cpus, pids, pids, cpus, st.sampled_from(["sched_waking", "sched_wakeup"])),
    st.builds(tick, times, cpus, pids),
    st.builds(line, times, cpus, pids, pids.map("task_newtask: pid={} comm=new clone_flags=0".format)),
    st.builds(line, times, cpus, pids, st.sampled_from(OWN_EVENTS)),
    cpus.map("CPU:{} [LOST EVENTS]\n".format),
)


@QUICK
@given(st.lists(LINES, max_size=30))
def test_any_story_is_mended_and_can_be_written(lines):
    trace = read(switch(0, 0, 0, 1), *lines)
    assert trace.switches == 1 + sum("sched_switch" in it for it in lines)
    assert_consistent(trace)
    assert_consistent(read(written(trace)))


@QUICK
@given(
    st.lists(st.tuples(st.integers(0, len(CORPUS)), st.integers(0, 200), st.binary(max_size=3)), max_size=20)
)
def test_any_damage_is_mended_or_refused(edits):
    text = bytearray(CORPUS)
    for at, length, replacement in edits:
        text[at : at + length] = replacement
    with suppress(PykernError):
        assert_consistent(read(text))


@QUICK
@given(st.lists(LINES, max_size=30), times, times)
def test_any_window_is_consistent_and_its_waits_add_up(lines, start, length):
    with suppress(PykernError):
        trace = cut(read(switch(0, 0, 0, 1), *lines), Window(start * US, (start + length + 1) * US))
        assert_consistent(trace)
        run = recorded(trace)
        assert run.total.cpu_ns <= trace.duration_ns * trace.cpus
        assert all(sum(wait.parts_ns.values()) == wait.total_ns for wait in worst_waits(run, "*", 3)[1])
