"""What the README and the worked example tell people to type must work."""

import re
import shlex
from pathlib import Path

import pytest

import pykern
from pykern.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("pykern ")]


@pytest.mark.parametrize(
    "command", [it for page in ("README.md", "docs/player.md", "docs/sweeps.md") for it in commands(page)]
)
def test_a_command_succeeds(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as done:
        main(shlex.split(command, comments=True)[1:])
    assert done.value.code == 0
    out, err = capsys.readouterr()
    assert out.strip()
    assert [line for line in err.splitlines() if not line.startswith("Warning: ")] == []


def test_the_gantt_chart_in_the_manual_is_what_is_drawn():
    (chart,) = blocks("docs/reports.md", "text")
    assert chart in str(pykern.replay("sample:task-set", sched="rm", duration="35ms"))


def test_the_readmes_python_runs(capsys):
    exec(blocks("README.md", "python")[0], {})
    assert "Wake-up latency" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings]
