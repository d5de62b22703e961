"""The C tree keeps its invariants after every operation."""

from hypothesis import given, settings
from hypothesis import strategies as st

from pykern._native import ffi, lib


def black_height(node, in_order):
    if not node:
        return 1
    left, right = node.child
    for child in filter(None, (left, right)):
        assert child.parent == node
        assert not (node.red and child.red)
    height = black_height(left, in_order)
    in_order.append(node)
    assert black_height(right, in_order) == height
    return height + (not node.red)


def check(tree, nodes):
    """`nodes` is in order of arrival, which a stable sort keeps among equal keys."""
    expected, in_order, walked = sorted(nodes, key=lambda node: node.key), [], []
    black_height(tree.root, in_order)
    node = tree.leftmost
    while node:
        walked.append(node)
        node = lib.rb_next(node)
    assert in_order == walked == expected
    assert not tree.root or not (tree.root.red or tree.root.parent)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.randoms(use_true_random=True), st.sampled_from([3, 50, 2**62]))
def test_invariants_hold_while_the_tree_grows_and_shrinks(random, spread):
    tree, nodes = ffi.new("struct rb_tree *"), []
    for insertions in [0.8] * 90 + [0.2] * 110:
        if nodes and random.random() > insertions:
            lib.rb_erase(tree, nodes.pop(random.randrange(len(nodes))))
        else:
            nodes.append(ffi.new("struct rb_node *"))
            lib.rb_insert(tree, nodes[-1], random.randint(-spread, spread))
        check(tree, nodes)
