import io
import json
from dataclasses import replace

import numpy as np
import pytest

import pykern
from pykern.api._inputs import sample_files
from pykern.base.errors import PykernError
from pykern.workload import limits
from pykern.workload.overrides import apply_overrides
from pykern.workload.program import (
    Fork,
    Loop,
    Policy,
    Rename,
    Reservation,
    Run,
    Scheduling,
    SourceStep,
    SpanBegin,
    SpanEnd,
    Step,
)
from pykern.workload.workload import Arrival, Interrupt, LockProtocol, MachineHints, TaskSpec, Workload
from pykern.workload.write import write_workload
from tests.workload.helpers import read
from tests.workload.rtapp.test_events import EVENTS

EVERY_STEP = (*EVENTS.values(), Fork("child:9"))
SERVER = Scheduling(Policy.DEADLINE, 2, reservation=Reservation(1001, 2002, 3003))
EVERYTHING = Workload(
    tasks=(
        TaskSpec("t", "u", (Run(1), Loop((Loop(EVERY_STEP, 1), Run(7)), 2)), pid=5, first_name="sh"),
        TaskSpec("child:9", 'say "\u00e9"', (Loop((Run(1234567),)),), SERVER, delay=None, pid=9),
        TaskSpec("child:8", 'say "\u00e9"', (Loop((Run(1),), 1),), Scheduling(nice=-3), frozenset({0, 2}), 1),
        TaskSpec("same", "same", (Rename("x"),), deadline=9, firm=True, weight=2),
        TaskSpec("empty", "empty", (), first_cpu=0, slack=0, recorded_work=0),
    ),
    duration=3_000_000_001,
    interrupts=(
        Interrupt("irq", 50_000, 1, (EVENTS['"work": {"run": 1, "sleep": 2}'],), frozenset({1}), 2, 3, 4),
        Interrupt("irq", arrivals=(Arrival(5, 1, 2, (EVENTS['"signal": "c"'],)), Arrival(6, 0, 0))),
    ),
    default_protocol=LockProtocol.BANDWIDTH,
    protocols={"m": LockProtocol.CEILING},
    semaphores={"s": 2},
    hints=MachineHints("bfs", 4, 250, False, True, 1_700_000_000_123_456_789),
    origin="in",
    warnings=("a guess",),
)


def written(workload):
    file = io.StringIO()
    write_workload(workload, file)
    return file.getvalue()


def test_every_step_and_field_comes_back():
    assert {type(step) for step in EVERY_STEP} | {Loop} == set(Step.__args__) - {
        SourceStep,
        SpanBegin,
        SpanEnd,
    }
    assert read(written(EVERYTHING)) == EVERYTHING


def test_what_later_kernels_and_theory_add_comes_back():
    hints = MachineHints("cfs-6.1", preempt="rt", topology="1x2x2", sysctl={"base_slice_ns": "700000"})
    workload = apply_overrides(
        replace(EVERYTHING, hints=hints), ["empty:value=2.5,levels=6ms 4ms,continuous=yes"]
    )
    assert workload.tasks[-1].traits.levels == (6_000_000, 4_000_000)
    assert read(written(workload)) == workload


def test_spans_come_back():
    workload = replace(
        EVERYTHING, tasks=(*EVERYTHING.tasks, TaskSpec("ui", "ui", (SpanBegin("a#b"), SpanEnd())))
    )
    assert read(written(workload)) == workload


def test_it_survives_other_json_tools():
    workload = replace(EVERYTHING, hints=MachineHints())
    assert read(json.loads(written(workload))) == workload


@pytest.mark.parametrize("sample", sample_files())
def test_a_converted_input_replays_identically(sample, tmp_path):
    pykern.convert(f"sample:{sample}", tmp_path / "saved.json")
    first, second = (pykern.replay(it, duration="1s") for it in (f"sample:{sample}", tmp_path / "saved.json"))
    assert np.array_equal(first.trace.events, second.trace.events)
    assert first.to_dict() | {"input": "", "trust": None, "recorded_kernel": None} == second.to_dict() | {
        "input": ""
    }


def test_what_could_not_be_read_back_is_not_saved(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "VALUES", 50)
    with pytest.raises(PykernError, match="too long to save"):
        pykern.convert(EVERYTHING, tmp_path / "saved.json")
    assert not list(tmp_path.iterdir())


def test_it_is_json_in_any_locale():
    file = io.TextIOWrapper(io.BytesIO(), "ascii", "backslashreplace")
    write_workload(EVERYTHING, file)
    file.seek(0)
    assert read(file.read()) == EVERYTHING
