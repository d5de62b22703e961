import pytest

from pykern import PykernError
from pykern.trace.trace import Outcome
from tests.analysis.helpers import Script


@pytest.fixture
def result():
    script = Script().wake(0, "ui-0").switch(100, "ui-0").wake(200, "ui-1").sleep(3200, "ui-1")
    script.sleep(4000, "kworker/0:1[x]").job("ui-0", 0, 5000, 3200, Outcome.FINISHED)
    return script.job("ui-0", 0, 3000, 3200, Outcome.FINISHED).result(10_000, "cfs")


@pytest.mark.parametrize(
    ("text", "met"),
    [
        ("ui-0:p99<2ms", True),
        ("ui-1:p99<2ms", False),
        ("ui-*:mean<2ms", False),  # each must meet it, though together they would
        ("mean < 2 ms", True),
        ("100:max<=100us", True),
        ("100:max<100us", False),
        ("kworker/0:1[x]:cpu_share>=60%", True),
        ("kworker/0:1[x]:p99<1s", False),  # never woken, so not known
        ("ui-0:miss_rate<=0.5", True),
        ("misses=0", False),
        ("ui-0:lateness<-1ms", False),
        ("switches==3", True),
    ],
)
def test_requirements(result, text, met):
    assert result.meets(text) is met


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ui-0", "write TASKS:FIGURE<LIMIT"),
        ("ui-0:p999<1ms", "did you mean 'p99'"),
        ("ui-0:p99<2", "is not a time"),
        ("misses<nan", "is not a number"),
        ("misses<1%", "is not a number"),
        ("ui:p99<2ms", r"no task matches 'ui'; did you mean 'ui\*'"),
        ("ui-0:switches<5", "whole machine"),
    ],
)
def test_bad_requirements(result, text, message):
    with pytest.raises(PykernError, match=message):
        result.meets(text)
