"""The tree that schedulers in Python use, against a plain list."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.runqueue import make_tree
from pykern.runqueue.tree import NOTHING

backends = pytest.mark.parametrize("backend", ["c", "python"])


@backends
def test_the_earliest_deadline_among_the_eligible(backend):
    tree = make_tree(backend)
    nodes = list(map(tree.new_node, range(4)))
    assert (tree.first(), tree.least_value_up_to(0)) == (NOTHING, NOTHING)
    for item, (vruntime, deadline) in enumerate([(10, 70), (20, 50), (30, 40), (20, 50)]):
        tree.add(nodes[item], vruntime, deadline)
    assert [tree.least_value_up_to(key) for key in (9, 10, 29, 30)] == [NOTHING, 0, 1, 2]
    assert list(tree) == [0, 1, 3, 2]


@backends
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(), st.sampled_from([3, 50, 2**62]))
def test_it_answers_as_a_sorted_list_would(backend, seed, spread):
    random, tree, entries = Random(seed), make_tree(backend), {}
    nodes = list(map(tree.new_node, range(80)))
    for _ in range(300):
        item = random.randrange(80)
        if entries.pop(item, None):
            tree.remove(nodes[item])
        else:
            entries[item] = random.randint(-spread, spread), random.randint(-spread, spread)
            tree.add(nodes[item], *entries[item])
        order, limit = sorted(entries, key=lambda it: entries[it][0]), random.randint(-spread, spread)
        within = [it for it in order if entries[it][0] <= limit]
        assert tree.least_value_up_to(limit) == min(within, key=lambda it: entries[it][1], default=NOTHING)
        assert tree.first() == (order[0] if order else NOTHING)
