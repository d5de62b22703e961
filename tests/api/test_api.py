import doctest
import pickle
import re
from pathlib import Path

import pytest

import pykern

DOCS = Path(__file__).parents[2] / "docs"


def test_the_examples_in_the_guide_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, blocks = {}, re.findall(r"```(python|pycon)\n(.*?)```", (DOCS / "api.md").read_text(), re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, "api.md", None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs


@pytest.mark.parametrize("name", pykern.__all__)
def test_every_public_name_exists_and_is_documented(name):
    assert getattr(pykern, name).__doc__
    assert re.search(rf"`(pykern\.)?{name}\b", (DOCS / "api.md").read_text())


def keys(data):
    if isinstance(data, dict):
        return set(data) | {
            key
            for name, value in data.items()
            if name not in ("sysctl", "costs_ns", "idle_exit")
            for key in keys(value)
        }
    return {key for item in data for key in keys(item)} if isinstance(data, list) else set()


def test_every_json_key_and_figure_is_documented():
    from pykern.analysis.figures import FIGURES

    documented = set(re.findall(r"`(\w+)`", (DOCS / "cli.md").read_text()))
    found = keys(pykern.compare("sample:desktop.cfs.1cpu.hz1000", repeat=2).to_dict())
    found |= keys(pykern.why("sample:inversion", "high").to_dict())
    found |= {name for name in FIGURES if not re.match("response|lateness|tardiness", name)}
    assert found - documented == set()


def test_an_unknown_option_gets_a_suggestion():
    with pytest.raises(pykern.PykernError, match="did you mean 'cpus'"):
        pykern.replay("sample:desktop", cpu=2)


def test_a_result_survives_pickling():
    result = pykern.replay("sample:desktop.cfs.1cpu.hz1000", sched="bfs", to="200ms")
    data = result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == data


def test_progress_is_told_of_every_stage_and_never_goes_back():
    told = []
    pykern.compare("sample:desktop.cfs.1cpu.hz1000", to="300ms", jobs=1, progress=lambda *it: told.append(it))
    stages = {name.split()[0]: [] for name, _ in told}
    for name, share in told:
        stages[name.split()[0]].append(share)
    assert list(stages) == ["Reading", "Inferring", "Emulating", "Analysing"]
    assert all(shares == sorted(shares) and shares[-1] <= 1 for shares in stages.values())
    assert len(set(stages["Inferring"])) > 2
