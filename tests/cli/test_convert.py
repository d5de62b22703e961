import json

RECORDING = "sample:desktop.cfs.1cpu.hz1000"


def test_an_edit_of_the_saved_file_takes_effect(pykern, tmp_path):
    saved = tmp_path / "saved.json"
    assert pykern("convert", RECORDING, saved).code == 0
    workload = json.loads(saved.read_text())
    workload["tasks"]["audio"] |= {"policy": "SCHED_FIFO", "priority": 50}
    saved.write_text(json.dumps(workload))
    tasks = pykern("replay", saved, "--sched", "bfs", "--json").json["tasks"]
    assert next(it for it in tasks if it["name"] == "audio")["latency_ns"]["p99"] < 50_000


def test_settings_are_saved_too(pykern, player):
    assert pykern("convert", player, "-", "--set", "hog-1:nice=7").json["tasks"]["hog-1"]["priority"] == 7


def test_no_input_is_written_over(pykern, player, tmp_path):
    trace = tmp_path / "precious.ftrace"
    trace.write_text("the only copy")
    assert "that is the input" in pykern("convert", player, player).refusal()
    assert "the input comes first" in pykern("convert", player, trace).refusal()
    assert trace.read_text() == "the only copy"
