def test_every_sample_is_described_and_replays(pykern):
    samples = pykern("samples", "--json").json["samples"]
    assert {"sample:desktop", "sample:inversion", "sample:task-set"} <= {it["name"] for it in samples}
    for sample in samples:
        assert sample["description"], sample["name"]
        data = pykern("replay", sample["name"], "--duration", "100ms", "--json").json
        assert (data["input"], data["duration_ns"]) == (sample["path"], 100_000_000)
        assert (
            0 < sum(task["cpu_ns"] for task in data["tasks"]) == data["cpu_ns"] <= data["cpus"] * 100_000_000
        )


def test_the_demo_says_what_to_try_next(pykern):
    screen = pykern("demo").out
    assert "CFS has the lower p99 wake-up latency" in screen
    explained = pykern(*screen.rpartition("Try next  pykern")[2].split()).out
    assert "behind other tasks" in explained.partition("\n\n")[0]
