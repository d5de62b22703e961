import re
from pathlib import Path

import pykern

PAGE = (Path(__file__).parents[2] / "docs/walkthrough.md").read_text()


def test_the_first_fix_is_the_one_that_worked_on_the_board():
    (fix,) = pykern.tune("sample:board", "audio:p99<1ms", top=1, jobs=1, budget="10min", to="500ms").fixes
    assert [f"$ ssh root@board {it}" for it in fix.commands] == re.findall(r"\$ ssh .*", PAGE)
