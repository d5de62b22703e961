import pytest

RECORDING = "sample:desktop.cfs.1cpu.hz1000"


def test_an_inversion_names_the_medium_task(pykern):
    data = pykern("why", "sample:inversion", "--task", "high", "--json").json
    assert (data["ran"][0]["name"], data["waits"][0]["locks"][0]["holder"]) == ("medium", "low")
    assert "medium kept low off" in data["verdict"]
    assert "low held 'bus'" in pykern("why", "sample:inversion", "--task", "high").out


def test_bfs_explains_the_audio_tail(pykern):
    wait = pykern("why", "sample:desktop", "--task", "audio", "--sched", "bfs", "--json").json["waits"][0]
    assert "deadline" in wait["reasons"][0]
    assert wait["parts_ns"]["other_tasks"] > 0.9 * wait["total_ns"]


@pytest.mark.parametrize(
    ("flags", "emulated"), [([], False), (["--sched", "cfs"], True), (["--cpus", "2"], True)]
)
def test_every_wait_is_split_exactly(pykern, flags, emulated):
    data = pykern("why", RECORDING, "--task", "*", "--top", "200", *flags, "--json").json
    assert (data["emulated"], len(data["waits"])) == (emulated, 200)
    for wait in data["waits"]:
        assert sum(wait["parts_ns"].values()) == wait["total_ns"]
        assert min(wait["parts_ns"].values()) >= 0


def test_an_unknown_task(pykern):
    assert "did you mean 'audio'" in pykern("why", RECORDING, "--task", "adio").refusal()
