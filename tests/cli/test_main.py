import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import click
import pytest

from pykern.cli import COMMANDS, stats

RECORDING = "sample:desktop.cfs.1cpu.hz1000"


def modules_after(*arguments):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    code += "from pykern.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_help_needs_no_numpy():
    assert not {"numpy", "rich"} & modules_after("--help")


def test_json_needs_no_rich():
    assert not {"rich", "plotly", "jinja2"} & modules_after("compare", RECORDING, "--json")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(pykern, name):
    text, command = pykern(name, "--help").out, import_module(f"pykern.cli.{name}").command
    assert text.startswith(f"Usage: pykern {name} ")
    assert [
        it.name for it in command.params if isinstance(it, click.Option) and not (it.help or it.hidden)
    ] == []
    assert f"`pykern {name}" in (Path(__file__).parents[2] / "docs" / "cli.md").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["stat"], "did you mean 'stats'"),
        (["--frobnicate"], "No such option"),
        (["replay"], "Missing argument"),
        (["why", RECORDING], "--task"),
        (["stats", "absent.txt"], "absent.txt: no such file"),
        (["stats", "sample:desktp"], "did you mean 'desktop'"),
        (["stats", "sample:desktop"], "this is a workload"),
        (["replay", RECORDING, "--hz", "fast"], "--hz: 'fast' is not a whole number"),
        (["replay", RECORDING, "--sched", "cfs,bfs"], "'pykern compare' takes a list"),
        (["replay", RECORDING, "--cpus", "0"], "cpus must be"),
        (["replay", RECORDING, "--sysctl", "rr_interval"], "write NAME=VALUE"),
        (["replay", RECORDING, "--sched", "cfz"], "cfs"),
        (["replay", RECORDING, "--set", "nobody:nice=1"], "nobody"),
    ],
)
def test_bad_input_gets_one_message(pykern, arguments, message):
    assert message in pykern(*arguments).refusal()


@pytest.mark.parametrize(
    ("error", "message"), [(MemoryError, "out of memory"), (KeyboardInterrupt, "interrupted")]
)
def test_no_traceback(pykern, monkeypatch, error, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(stats, "stats", fail)
    assert message in pykern("stats", RECORDING).refusal()


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe(flags):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pykern", "stats", RECORDING, *flags]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (
        2,
        "pykern: the output was closed before all of it was written\n",
    )
