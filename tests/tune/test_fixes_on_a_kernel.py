"""Record a real kernel in QEMU, apply tune's best fix there, and record again. PYKERN_KERNEL names the image.

With -s it prints the rows of the table in docs/tune.md.
"""

import os
import subprocess
import sys

import pytest

import pykern
from pykern.analysis.requirements import Requirement
from pykern.report.tune.words import spread_words
from tests.recording.guest.guest import booted, built, run

pytestmark = pytest.mark.skipif("PYKERN_KERNEL" not in os.environ, reason="PYKERN_KERNEL names no kernel")

START = 'start() { "$@" </dev/null >/dev/null 2>&1 & echo $! >> /pids; }\n'
WORKLOADS = {
    "desktop": (
        "audio:p99<1ms",
        """
        start load audio run=500 every=5333; start load video run=3000 every=16667
        for job in 0 1 2; do start load build-$job run=100000; done
        """,
    ),
    "pipeline": (
        "show:p95<1ms",
        """
        mkfifo /packets /frames
        start load decode read=/packets run=1500 write=/frames; start load show read=/frames run=300
        start load capture run=200 write=/packets every=10500
        start sha256sum /dev/zero; start md5sum /dev/zero
        """,
    ),
    "container": (
        "handler:p99<20ms",
        """
        mount -t cgroup2 none /sys/fs/cgroup; cd /sys/fs/cgroup; echo +cpu > cgroup.subtree_control
        mkdir service; echo 30000 100000 > service/cpu.max
        start load handler run=400 every=9700; echo $! > service/cgroup.procs
        start load collector run=45000 every=230000; echo $! > service/cgroup.procs
        start load build run=100000
        """,
    ),
}


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    programs = [built("load", tmp_path_factory.mktemp("load")), "chrt"]
    with booted(os.environ["PYKERN_KERNEL"], ns_an_instruction=4, programs=programs) as environment:
        yield environment


def recorded(guest, path):
    command = [sys.executable, "-m", "pykern", "record", "--ssh", "guest", "--duration", "3s", path]
    subprocess.run(command, env=guest, check=True, capture_output=True)
    return path


@pytest.mark.parametrize("name", WORKLOADS)
def test_the_best_fix_works(guest, name, tmp_path):
    text, tasks = WORKLOADS[name]
    requirement = Requirement.parse(text)
    run(guest, START + tasks)
    try:
        before = recorded(guest, tmp_path / "before.tar.gz")
        fix = pykern.tune(before, text, top=1, budget="10min").fixes[0]
        run(guest, "\n".join(['set -e; chrt() { /usr/bin/chrt "$@"; }', *fix.commands]))
        after = recorded(guest, tmp_path / "after.tar.gz")
    finally:
        run(guest, "kill $(cat /pids); rm /pids")
    (effect,), real = fix.effects, [requirement.check(pykern.stats(it)) for it in (before, after)]
    cells = [
        name,
        f"`{text}`",
        fix.title,
        effect.unit.format(real[0].value),
        spread_words(effect.before, effect.unit),
    ]
    cells += [spread_words(effect.after, effect.unit), effect.unit.format(real[1].value)]
    print("\n|", " | ".join(cells), "|")
    assert [check.met for check in real] == [False, True]
