"""Every command that replays a trace says how near it came."""

import pytest

import pykern as api
from pykern.api import _inputs

RECORDING = "sample:desktop.cfs.1cpu.hz1000"  # audio's worst latency is 14.6 ms
START = (RECORDING, "--to", "300ms")  # which holds that wait


@pytest.fixture
def blind_model(monkeypatch):
    """Inference that takes audio for a real-time task, so that no replay shows its waits."""
    infer = _inputs._inferred
    monkeypatch.setattr(
        _inputs, "_inferred", lambda *given: _inputs.as_workload(infer(*given), "audio:policy=fifo")
    )


@pytest.mark.parametrize(
    "command",
    [
        ["replay"],
        ["replay", "--set", "video:nice=19"],
        ["replay", "--cpus", 4],
        ["compare", "--sched", "cfs"],
    ],
)
def test_what_the_recording_fails_and_the_unchanged_replay_meets_is_never_met(pykern, blind_model, command):
    run = pykern(*command, *START, "--require", "audio:max<2ms", "--json")
    (check,) = run.json["requirements"]
    assert (run.code, check["met"], check["value"] < 2e6) == (1, False, True)
    assert (round(check["trust"]["recorded"] / 1e5), check["trust"]["grade"]) == (146, "poor")
    assert "the recording fails it (audio: 14.6 ms)" in run.err


def test_nor_by_the_api(blind_model):
    assert not api.replay(RECORDING, to="300ms").meets("audio:max<2ms")
    assert not api.compare(RECORDING, to="300ms")["bfs"].meets("audio:max<10ms")
    assert api.replay(RECORDING, to="300ms").meets("audio:max<20ms")


def test_a_fix_for_what_the_replay_does_show_is_met(pykern):
    run = pykern("replay", *START, "--set", "audio:policy=fifo", "--require", "audio:max<2ms")
    assert (run.code, "Met: audio:max<2ms" in run.out) == (0, True)


@pytest.mark.parametrize(
    "command",
    [
        ["replay", "--require", "audio:max<1s"],
        ["compare", "--require", "audio:max<1s"],
        ["why", "--task", "audio", "--sched", "bfs"],
        ["sweep", "--task", "audio", "--by", "max", "--hz", "250,1000"],
    ],
)
def test_trust_goes_by_the_figure_that_was_asked_about(pykern, blind_model, command):
    trust = pykern(*command, *START, "--json").json["trust"]
    asked = next(it for it in trust["figures"] if it["figure"] in ("max", "longest_wait"))
    assert (trust["grade"], asked["tasks"], round(asked["recorded"] / 1e5)) == ("poor", "audio", 146)
    screen = " ".join(pykern(*command, *START).out.split())
    assert "Take this as a sketch: replayed unchanged" in screen
    assert "for a recorded 14.6 ms" in screen


def test_a_faithful_replay_is_called_close_whatever_the_what_if(pykern):
    data = pykern("replay", RECORDING, "--sched", "bfs", "--cpus", 2, "--set", "audio:nice=-9", "--json").json
    assert (data["trust"]["sched"], data["trust"]["hint"]) == ("cfs", None)
    assert {it["grade"] for it in data["trust"]["figures"] if it["tasks"] in ("*", "audio")} == {"close"}


def test_a_recording_and_a_workload_need_no_trust(pykern, player):
    assert pykern("stats", *START, "--json").json["trust"] is None
    assert pykern("replay", player, "--json").json["trust"] is None
    assert pykern("why", *START, "--task", "audio", "--json").json["trust"] is None


def test_a_workload_saved_from_a_trace_says_that_it_is_unchecked(pykern, tmp_path):
    pykern("convert", RECORDING, saved := tmp_path / "saved.json", "--to", "200ms")
    assert "Unknown: this workload was saved from a trace" in pykern("replay", saved).out
