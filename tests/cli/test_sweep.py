import csv
import subprocess
import sys

import pytest

from tests.batch.helpers import scheduler


def test_a_grid_as_json_and_csv(pykern, player, tmp_path):
    out = tmp_path / "grid.csv"
    grid = ["--sched", "cfs,bfs", "--nohz", "on,off", "--sysctl", "rr_interval=3,6", "--duration", "200ms"]
    run = pykern("sweep", player, *grid, "--task", "audio", "--by", "max", "--csv", out, "--json")
    values = [point["value"] for point in run.json["points"]]
    assert (run.code, len(values), values) == (0, 8, sorted(values))
    assert run.json["axes"] == ["sched", "nohz", "sysctl.rr_interval"]
    with out.open() as file:
        rows = [
            (it["sched"], it["nohz"], it["sysctl.rr_interval"], it["task"]) for it in csv.DictReader(file)
        ]
    assert len(set(rows)) == len(rows) == 8 * 3


def test_the_screen_names_the_best(pykern):
    out = pykern("sweep", "sample:task-set", "--sched", "rm,edf", "--duration", "350ms").out
    assert "Best: edf, at 0.0%; the worst has 8.3%." in out  # 10 of 70 + 50 jobs


def test_a_utilisation_axis(pykern, tmp_path):
    page = tmp_path / "load.html"
    load = ["--utilisation", "50%,0.69", "--sets", 2, "--tasks", 4]
    run = pykern("sweep", *load, "--sched", "edf,rm", "--duration", "300ms", "--html", page)
    assert ["0.69", "0.0%", "0.0%"] in [line.split() for line in run.out.splitlines()]
    assert '"x":[0.5,0.69]' in page.read_text()


def test_a_failed_point_gives_exit_1(pykern, player, tmp_path):
    run = pykern("sweep", player, "--sched", f"cfs,{scheduler(tmp_path, '1 / 0')}", "--duration", "50ms")
    assert (run.code, run.err) == (1, "pykern: 1 of 2 points failed\n")
    assert "ZeroDivisionError" in run.out


def test_ctrl_c_still_writes_the_csv(player, tmp_path):
    presses = scheduler(tmp_path, "os.kill(os.getpid(), signal.SIGINT)")
    arguments = ["sweep", player, "--sched", f"cfs,{presses},bfs", "--csv", tmp_path / "out.csv"]
    done = subprocess.run(
        [sys.executable, "-m", "pykern", *arguments], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (2, "pykern: interrupted after 1 of 3 points, which are kept\n")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either an INPUT or --utilisation"),
        (["sample:desktop", "--sets", 3], "needs --utilisation"),
        (["sample:desktop", "--hz", "100,x"], "'x' is not a whole number"),
        (["sample:desktop", "--csv", "/no/such/folder/out.csv"], "does not exist"),
    ],
)
def test_refusals(pykern, arguments, message):
    assert message in pykern("sweep", *arguments).refusal()


def test_the_input_is_never_written_over(pykern, player):
    assert "that is the input" in pykern("sweep", player, "--csv", player).refusal()
