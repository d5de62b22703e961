"""No output replaces an input, or another output."""

import os
import subprocess
import sys

import pytest

import pykern as api
from tests.batch.helpers import scheduler

LINKS = {"itself": None, "symbolic": os.symlink, "hard": os.link}


def other_name(path, link):
    if LINKS[link]:
        LINKS[link](path, path := path.with_name("link"))
    return path


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    "command",
    [
        ["replay", "--ftrace"],
        ["replay", "--html"],
        ["compare", "--html"],
        ["replay", "--svg"],
        ["why", "--task", "audio", "--html"],
        ["sweep", "--csv"],
        ["sweep", "--html"],
        ["bench", "--html"],
    ],
)
def test_a_schedulers_file_is_an_input(pykern, player, tmp_path, command, link):
    sched, file = scheduler(tmp_path), tmp_path / "queue_sched.py"
    text = file.read_text()
    assert "that is the input" in pykern(*command, other_name(file, link), player, "--sched", sched).refusal()
    assert file.read_text() == text


def test_in_the_api_too(player, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"sched": scheduler(tmp_path), "duration": "10ms"}
    result, comparison, sweep = (
        verb(player.name, **options) for verb in (api.replay, api.compare, api.sweep)
    )
    monkeypatch.chdir("/")
    writers = [
        result.write_ftrace,
        result.write_html,
        comparison.write_html,
        comparison["Queue"].write_ftrace,
    ]
    for write in [*writers, sweep.write_csv, sweep.write_html]:
        for path in (player, tmp_path / "queue_sched.py"):
            with pytest.raises(api.PykernError, match="that is the input"):
                write(path)


@pytest.mark.parametrize("link", LINKS)
def test_two_outputs_cannot_share_a_file(pykern, player, tmp_path, link):
    (out := tmp_path / "out").write_text("old")
    assert (
        "cannot share" in pykern("replay", player, "--html", out, "--ftrace", other_name(out, link)).refusal()
    )


def test_nor_can_standard_output(player, tmp_path):
    with (out := tmp_path / "out").open("w") as file:
        command = [sys.executable, "-m", "pykern", "replay", player, "--json", "--ftrace", out]
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (
        2,
        f"pykern: {out}: standard output and --ftrace cannot share a file\n",
    )
