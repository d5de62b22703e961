#include "rbtree.h"

#include <stddef.h>

static bool is_red(const struct rb_node *node)
{
    return node && node->red;
}

static int side_of(const struct rb_node *node)
{
    return node->parent->child[RB_RIGHT] == node;
}

static void adopt(struct rb_node *parent, int side, struct rb_node *child)
{
    parent->child[side] = child;
    if (child)
        child->parent = parent;
}

/* Hang `heir`, which may be NULL, where `node` hangs now. */
static void replace(struct rb_tree *tree, struct rb_node *node, struct rb_node *heir)
{
    if (node->parent)
        node->parent->child[side_of(node)] = heir;
    else
        tree->root = heir;
    if (heir)
        heir->parent = node->parent;
}

/* `node` sinks to the given side of its child from the other side. */
static inline void rotate(struct rb_tree *tree, struct rb_node *node, int side)
{
    struct rb_node *riser = node->child[!side];

    adopt(node, !side, riser->child[side]);
    replace(tree, node, riser);
    adopt(riser, side, node);
    if (tree->augment) {
        tree->augment(node);
        tree->augment(riser);
    }
}

static void augment_upwards(struct rb_tree *tree, struct rb_node *node)
{
    for (; tree->augment && node; node = node->parent)
        tree->augment(node);
}

struct rb_node *rb_next(struct rb_node *node)
{
    if (node->child[RB_RIGHT]) {
        for (node = node->child[RB_RIGHT]; node->child[RB_LEFT];)
            node = node->child[RB_LEFT];
        return node;
    }
    while (node->parent && side_of(node) == RB_RIGHT)
        node = node->parent;
    return node->parent;
}

static void mend_red_under_red(struct rb_tree *tree, struct rb_node *node)
{
    while (is_red(node->parent)) {
        struct rb_node *parent = node->parent, *grandparent = parent->parent;
        int side = side_of(parent);
        struct rb_node *uncle = grandparent->child[!side];

        grandparent->red = true;
        if (is_red(uncle)) {
            parent->red = uncle->red = false;
            node = grandparent;
            continue;
        }
        if (side_of(node) != side) {
            rotate(tree, parent, side);
            parent = node;
        }
        parent->red = false;
        rotate(tree, grandparent, !side);
        break;
    }
    tree->root->red = false;
}

void rb_insert(struct rb_tree *tree, struct rb_node *node, int64_t key)
{
    struct rb_node *parent = NULL;

    *node = (struct rb_node){.key = key, .red = true};
    /* Fetching both children beside the key halves the wait for memory at each level. */
    for (struct rb_node *at = tree->root; at;) {
        struct rb_node *left = at->child[RB_LEFT], *right = at->child[RB_RIGHT];

        parent = at;
        at = key < at->key ? left : right;
    }
    node->parent = parent;
    *(parent ? &parent->child[key >= parent->key] : &tree->root) = node;
    if (!tree->leftmost || key < tree->leftmost->key)
        tree->leftmost = node;
    augment_upwards(tree, node);
    mend_red_under_red(tree, node);
}

/* Paths through the given side of `parent` are one black node short. */
static void mend_missing_black(struct rb_tree *tree, struct rb_node *parent, int side)
{
    for (;;) {
        struct rb_node *sibling = parent->child[!side];

        if (sibling->red) {
            sibling->red = false;
            parent->red = true;
            rotate(tree, parent, side);
            sibling = parent->child[!side];
        }
        if (is_red(sibling->child[RB_LEFT]) || is_red(sibling->child[RB_RIGHT])) {
            if (!is_red(sibling->child[!side])) {
                rotate(tree, sibling, !side);
                sibling = sibling->parent;
            }
            sibling->red = parent->red;
            parent->red = sibling->child[!side]->red = false;
            rotate(tree, parent, side);
            return;
        }
        sibling->red = true;
        if (parent->red || !parent->parent) {
            parent->red = false;
            return;
        }
        side = side_of(parent);
        parent = parent->parent;
    }
}

static void erase_anywhere(struct rb_tree *tree, struct rb_node *node)
{
    /* A node with two children stays in the tree's shape; its successor's place goes instead. */
    struct rb_node *gone = node->child[RB_LEFT] && node->child[RB_RIGHT] ? rb_next(node) : node;
    struct rb_node *orphan = gone->child[gone->child[RB_LEFT] ? RB_LEFT : RB_RIGHT], *parent = gone->parent;
    int side = parent ? side_of(gone) : RB_LEFT;
    bool was_red = gone->red;

    replace(tree, gone, orphan);
    if (gone != node) {
        replace(tree, node, gone);
        adopt(gone, RB_LEFT, node->child[RB_LEFT]);
        adopt(gone, RB_RIGHT, node->child[RB_RIGHT]);
        gone->red = node->red;
        if (parent == node)
            parent = gone;
    }
    augment_upwards(tree, parent);
    if (orphan)
        orphan->red = false;
    else if (!was_red && parent)
        mend_missing_black(tree, parent, side);
}

/* The usual node to go is the leftmost: a left child whose own only child, if any, is a red leaf. */
void rb_erase(struct rb_tree *tree, struct rb_node *node)
{
    struct rb_node *orphan = node->child[RB_RIGHT], *parent = node->parent;

    if (node == tree->leftmost)
        tree->leftmost = orphan ? orphan : parent;
    if (!parent || parent->child[RB_LEFT] != node || node->child[RB_LEFT]) {
        erase_anywhere(tree, node);
        return;
    }

    struct rb_node *heir = orphan ? orphan : node; /* writing to a node that has gone saves a branch */
    bool short_of_a_black = !orphan & !node->red;

    parent->child[RB_LEFT] = orphan;
    heir->parent = parent;
    heir->red = false;
    augment_upwards(tree, parent);
    if (short_of_a_black)
        mend_missing_black(tree, parent, RB_LEFT);
}
