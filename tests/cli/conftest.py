import json
from typing import NamedTuple

import pytest

from pykern.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def refusal(self):
        """The one message of a run that failed as bad input should."""
        assert (self.code, self.out, self.err.count("\n")) == (2, "", 1)
        return self.err


@pytest.fixture
def pykern(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def player(tmp_path):
    """A workload of 1 s: 1 ms of audio every 10 ms, beside two hogs."""
    tasks = {
        "audio": {"run": 1000, "timer": {"ref": "unique", "period": 10_000}},
        "hog": {"instance": 2, "run": 100_000},
    }
    path = tmp_path / "player.json"
    path.write_text(json.dumps({"global": {"duration": 1}, "tasks": tasks}))
    return path
