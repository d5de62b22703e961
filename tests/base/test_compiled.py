"""The compiled model must be the plain one in all but speed."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import pykern
from pykern.base import compiled

ROOT = Path(__file__).parents[2]
needs_the_build = pytest.mark.skipif(bool(compiled.why_plain()), reason=f"plain: {compiled.why_plain()}")

DIGESTS = """
import hashlib
from dataclasses import replace
import pykern
from pykern.kernel import core, emulate
from tests.kernel.random_workloads import random_case

def show(*trace):
    print(*trace[:-1], hashlib.sha256(trace[-1].events.tobytes() + trace[-1].jobs.tobytes()).hexdigest())

print(hasattr(core.Kernel.schedule, "__code__"))
for seed in range(40):
    workload, machine = random_case(seed)
    show(seed, emulate(workload, machine.resolve(workload), explain=True))
    machine = replace(machine, sched=("eevdf", "cfs-6.1", "o1")[seed % 3], sysctl={}, reclaim="none")
    show(seed, emulate(workload, machine.resolve(workload), explain=True))
for name, result in pykern.compare("sample:board", sched="cfs,bfs,cfs-6.1,eevdf", to="1s").results.items():
    show(name, result.trace)
"""


@needs_the_build
def test_the_plain_sources_give_the_same_bits():
    def digests(plain):
        environment = os.environ | {"PYKERN_PLAIN": plain}
        return subprocess.check_output([sys.executable, "-c", DIGESTS], cwd=ROOT, env=environment).split(
            b"\n"
        )

    (built_has_code, *built), (plain_has_code, *plain) = digests("0"), digests("1")
    assert (built_has_code, plain_has_code) == (b"False", b"True")
    assert len(built) > 80
    assert built == plain


@needs_the_build
@pytest.mark.parametrize("edited", ["pykern.kernel.core", "pykern.base.units"])  # the second is only imported
def test_after_an_edit_the_sources_run(monkeypatch, edited):
    checksum = compiled.checksum
    monkeypatch.setattr(compiled, "checksum", lambda module: checksum(module) + (module == edited))
    assert compiled.why_plain.__wrapped__() == f"{edited} has changed since pykern was installed"


def test_a_workload_may_be_built_from_lists():
    workload = pykern.load("sample:desktop")
    strict = replace(workload, tasks=tuple(replace(it, cpus=frozenset([1])) for it in workload.tasks))
    loose = [replace(it, cpus=[1], program=list(it.program), firm=0) for it in workload.tasks]
    one, other = (pykern.replay(it, duration="100ms") for it in (strict, replace(workload, tasks=loose)))
    assert one.trace.events.tobytes() == other.trace.events.tobytes()
