"""Priority that a recorded waiter lends to its waker."""

from pykern.workload.program import Post, Run, Take
from tests.kernel.helpers import ms, run, task


def test_the_waker_runs_at_the_waiters_priority_until_it_posts():
    low = task("low", Run(ms(5)), Post("go"), Run(ms(1)))
    high = task("high", Take("go", lend_to="low"), Run(ms(1)), fifo=30, at=1)
    result = run(low, high, task("middle", Run(ms(10)), fifo=10, at=2))
    assert (result.spans("high"), result.spans("middle")) == ([(5, 6)], [(6, 16)])
    assert result.spans("low")[-1] == (16, 17)


def test_two_waiters_that_name_each_other_are_no_deadlock():
    first = task("first", Take("a", lend_to="second"), Run(ms(1)), fifo=20)
    second = task("second", Take("b", lend_to="first"), Run(ms(1)), fifo=10, at=1)
    result = run(first, second, task("waker", Post("a"), Post("b"), at=5))
    assert (result.spans("first"), result.spans("second")) == ([(5, 6)], [(6, 7)])
