import lzma

import pytest

from pykern.api._inputs import locate

RECORDING = "sample:desktop.cfs.1cpu.hz1000"
TWO_SWITCHES = """\
<idle>-0 [000] 1.000000: sched_switch: prev_comm=swapper prev_pid=0 prev_prio=120 prev_state=R ==> \
next_comm={name} next_pid=7 next_prio=120
x-7 [000] 1.002000: sched_switch: prev_comm={name} prev_pid=7 prev_prio=120 prev_state=S ==> \
next_comm=swapper next_pid=0 next_prio=120
"""


def test_switches_are_the_files(pykern):
    with lzma.open(locate(RECORDING), "rt") as text:
        switches = sum("sched_switch:" in line for line in text)
    assert pykern("stats", RECORDING, "--json").json["switches"] == switches


def test_without_wakeups_latency_cannot_be_known(pykern, tmp_path):
    (path := tmp_path / "trace").write_text(TWO_SWITCHES.format(name="a"))
    data = pykern("stats", path, "--json").json
    assert (data["tasks"][0]["cpu_ns"], data["tasks"][0]["latency_ns"]["p99"]) == (2_000_000, None)
    assert sum("latency cannot be known" in warning for warning in data["warnings"]) == 1
    assert "latency cannot be known" in pykern("stats", path).out
    assert pykern("stats", path, "--require", "p99<1s").code == 1


def test_names_stay_text(pykern, tmp_path):
    (path := tmp_path / "trace").write_text(TWO_SWITCHES.format(name="[/b]\x1bc:x:"))
    screen = pykern("stats", path).out
    assert r"[/b]\x1bc:x:" in screen
    assert "\x1b" not in screen


def test_the_input_is_never_written_over(pykern, tmp_path):
    (path := tmp_path / "trace").write_text(text := TWO_SWITCHES.format(name="a"))
    for flag in ("--ftrace", "--html"):
        assert "that is the input" in pykern("stats", path, flag, path).refusal()
    assert path.read_text() == text


def test_windows_add_up_to_the_trace(pykern):
    whole, first, rest = (
        pykern("stats", RECORDING, *window, "--json").json
        for window in ([], ["--to", "1s"], ["--from", "1s"])
    )
    assert first["duration_ns"] == 1_000_000_000
    assert [first[it] + rest[it] for it in ("switches", "cpu_ns")] == [whole["switches"], whole["cpu_ns"]]


@pytest.mark.parametrize("command", [["replay"], ["compare"], ["sweep"], ["why", "--task", "audio"]])
def test_every_command_takes_a_window_of_a_trace_only(pykern, command):
    assert "cut a trace" in pykern(*command, "sample:desktop", "--to", "1s").refusal()
    screen = pykern(
        *command, RECORDING, "--from", "1s", "--to", "1.1s", *["--json"] * ("sweep" in command)
    ).out
    assert ('"duration_ns": 100000000' if "sweep" in command else ": 100 ms,") in screen
