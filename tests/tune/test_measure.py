import pytest

import pykern
from pykern.analysis.requirements import Requirement
from pykern.tuning.measure import Measure, evasion
from tests.workload.helpers import read

REQUIREMENTS = (Requirement.parse("t:p99<1ms"),)


def measured(task, **options):
    workload = read({"global": {"duration": 0.5}, "tasks": {"t": task}})
    return Measure(REQUIREMENTS)(pykern.replay(workload, **options))


def periodic(work, period=5000):
    return {"run": work, "timer": {"ref": "unique", "period": period}}


@pytest.mark.parametrize(
    ("after", "words"),
    [
        (periodic(1000), None),
        (periodic(1000, 6000), "t does less work"),
        (periodic(6000), "t stops sleeping, so its waits no longer count"),
    ],
)
def test_meeting_a_limit_by_evasion_is_no_fix(after, words):
    assert evasion(REQUIREMENTS, measured(periodic(1000)), measured(after)) == words
