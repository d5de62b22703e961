"""The examples in the pages on workloads, task sets and sweeps work as printed."""

import re
import shlex
from pathlib import Path

import pytest

import pykern
from pykern.cli import main
from pykern.workload.rtapp.events import EVENTS
from pykern.workload.settings import PARSERS
from pykern.workload.tasksets.traits import TRAIT_KEYS
from tests.workload.helpers import read

DOCS = Path(__file__).parents[2] / "docs"
TEXT = "".join((DOCS / f"{page}.md").read_text() for page in ("workloads", "task-sets", "sweeps"))


def blocks(language):
    found = re.findall(rf"^```{language}\n(.*?)^```", TEXT, re.DOTALL | re.MULTILINE)
    return [pytest.param(block, id=f"{language}{number}") for number, block in enumerate(found)]


@pytest.mark.parametrize("text", blocks("json") + blocks("csv"))
def test_every_task_of_an_example_runs(text):
    assert all(task.cpu_ns for task in pykern.replay(read(text), duration="1s").tasks)


@pytest.mark.parametrize("commands", blocks("sh"))
def test_commands(commands, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in commands.splitlines():
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(command)[1:])
        assert ending.value.code == 0


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code, capsys):
    exec(code, {})
    assert "1.0 edf 0.0" in capsys.readouterr().out


def test_every_event_and_setting_is_documented():
    manual = "".join(page.read_text() for page in DOCS.glob("*.md"))
    words = [*EVENTS, *PARSERS.keys() - TRAIT_KEYS]
    assert [word for word in words if not re.search(rf'`"?{word}["`]', manual)] == []
