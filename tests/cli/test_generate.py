import pytest


def test_one_set_is_printed_and_follows_the_seed(pykern):
    first, again, other = (
        pykern("generate", "--utilisation", 0.8, "--tasks", 5, "--seed", it) for it in (1, 1, 2)
    )
    header, *rows = [line.split(",") for line in first.out.splitlines()]
    assert (header, len(rows)) == (["name", "wcet", "period"], 5)
    assert sum(float(wcet) / float(period) for _, wcet, period in rows) == pytest.approx(0.8, abs=1e-6)
    assert first == again != other


def test_a_folder_of_sets_sweeps_by_load(pykern, tmp_path):
    assert pykern("generate", tmp_path / "sets", "--utilisation", "0.5,1", "--sets", 2).code == 0
    files = sorted((tmp_path / "sets").iterdir())
    assert [file.stem for file in files] == ["u0.5-seed0", "u0.5-seed1", "u1-seed0", "u1-seed1"]
    means = pykern("sweep", *files, "--sched", "edf", "--duration", "500ms", "--json").json["means"]
    assert [(it["load"], it["value"], it["points"]) for it in means] == [(0.5, 0, 2), (1, 0, 2)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--utilisation"),
        (["--utilisation", "x"], "not a number"),
        (["--utilisation", "0.5,1"], "need a folder"),
    ],
)
def test_refusals(pykern, arguments, message):
    assert message in pykern("generate", *arguments).refusal()
