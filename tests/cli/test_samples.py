def test_every_sample_is_described_and_replays(pykern):
    samples = pykern("samples", "--json").json["samples"]
    assert len(samples) > 5
    for sample in samples:
        assert sample["description"], sample["name"]
        assert pykern("replay", sample["name"], "--duration", "100ms", "--json").json["switches"] > 0


def test_the_demo_says_what_to_try_next(pykern):
    screen = pykern("demo").out
    assert pykern(*screen.rpartition("Try next  pykern")[2].split()).code == 0
