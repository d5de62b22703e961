"""Small traces, written line by line. Times are in microseconds after second 100."""

import io
from contextlib import ExitStack
from pathlib import Path

import pytest

from pykern.analysis.tasks import task_figures
from pykern.trace.events import IDLE, Kind
from pykern.trace.read import read_trace
from pykern.trace.source import Source, open_source
from pykern.trace.write import write_ftrace

ROOT = Path(__file__).parents[2]
RECORDING = ROOT / "traces" / "desktop.cfs.1cpu.hz1000.ftrace.xz"
EPOCH = 100 * 10**9


def name_of(pid, cpu=0):
    return f"t{pid}" if pid else f"swapper/{cpu}"


def line(us, cpu, pid, text, flags="d..3", name=None):
    left = name or (f"t{pid}" if pid else "<idle>")
    return f"{left:>16}-{pid:<5} [{cpu:03}] {flags} {100 + us / 1e6:12.6f}: {text}\n"


def switch(us, cpu, prev, following, state=None, names=None, prios=(120, 120)):
    state = ("S" if prev else "R") if state is None else state
    old, new = names or (name_of(prev, cpu), name_of(following, cpu))
    leaving = f"prev_comm={old} prev_pid={prev} prev_prio={prios[0]} prev_state={state}"
    text = f"sched_switch: {leaving} ==> next_comm={new} next_pid={following} next_prio={prios[1]}"
    return line(us, cpu, prev, text, name=prev and old)


def wakeup(us, cpu, waker, pid, target=None, event="sched_wakeup", flags="d..3", name=None):
    where = f"target_cpu={cpu if target is None else target:03}"
    return line(us, cpu, waker, f"{event}: comm={name or name_of(pid)} pid={pid} prio=120 {where}", flags)


def tick(us, cpu, pid):
    return line(us, cpu, pid, "softirq_raise: vec=1 [action=TIMER]", "d.h1")


def header(cpus, kept=9, written=9):
    return f"# tracer: nop\n#\n# entries-in-buffer/entries-written: {kept}/{written}   #P:{cpus}\n"


SMALL = (
    wakeup(0, 0, 0, 7, name="caf\u00e9")
    + switch(10, 0, 0, 7, "R", ("swapper/0", "caf\u00e9"))
    + switch(50, 0, 7, 0, "S", ("caf\u00e9", "swapper/0"))
)


def as_bytes(parts):
    return b"".join(part.encode() if isinstance(part, str) else part for part in parts)


def read(*parts):
    with ExitStack() as cleanup:
        return read_trace(Source("input", io.BytesIO(as_bytes(parts)), cleanup))


def read_file(path):
    with open_source(path) as source:
        return read_trace(source)


def written(trace):
    file = io.StringIO()
    write_ftrace(trace, file)
    return file.getvalue()


def rows(trace, kind, *fields):
    """These fields of the events of one kind, with pids for tasks and microseconds for times."""

    def shown(event, field):
        value = int(event[field])
        if field in ("task", "other") and (field == "task" or kind <= Kind.PI_SETPRIO or kind == Kind.GAP):
            return 0 if value == IDLE else trace.tasks[value].pid
        return (value - EPOCH) / 1000 if field == "time" or (field, kind) == ("value", Kind.GAP) else value

    return [tuple(shown(event, field) for field in fields) for event in trace.select(kind)]


def figures(trace):
    """Each task's, by pid."""
    assert_consistent(trace)
    return {task.pid: task for task in task_figures(trace)}


def warned(trace, words):
    return any(words in warning for warning in trace.warnings)


def gaps(trace):
    return rows(trace, Kind.GAP, "cpu", "value", "time", "task", "other")


def assert_is_small(trace):
    assert rows(trace, Kind.SWITCH, "time", "task", "other", "arg") == [(10, 0, 7, 0), (50, 7, 0, 1)]
    assert rows(trace, Kind.WAKEUP, "time", "task") == [(0, 7)]
    assert [task.name for task in trace.tasks] == ["caf\u00e9"]


def assert_consistent(trace):
    """The promises in Trace's docstring."""
    times = trace.events["time"]
    assert (times[1:] >= times[:-1]).all()
    assert ((trace.start <= times) & (times <= trace.end)).all()
    assert ((trace.events["cpu"] >= 0) & (trace.events["cpu"] < trace.cpus)).all()
    running = {}
    for cpu, task, other in trace.select(Kind.SWITCH, Kind.GAP)[["cpu", "task", "other"]].tolist():
        assert running.pop(cpu, task) == task
        assert other == IDLE or other not in running.values()
        running[cpu] = other


def shared(name):
    """A folder of other people's traces that some checkouts have beside them."""
    folder = ROOT.parent / "shared" / name
    if not folder.is_dir():
        pytest.skip(f"no {name} folder beside the checkout")
    return folder
