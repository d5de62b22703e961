#include "rbtree.h"

#include <stddef.h>

enum { LEFT, RIGHT };

static bool is_red(const struct rb_node *node)
{
    return node && node->red;
}

static int side_of(const struct rb_node *node)
{
    return node->parent->child[RIGHT] == node;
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
}

struct rb_node *rb_next(struct rb_node *node)
{
    if (node->child[RIGHT]) {
        for (node = node->child[RIGHT]; node->child[LEFT];)
            node = node->child[LEFT];
        return node;
    }
    while (node->parent && side_of(node) == RIGHT)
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
        struct rb_node *left = at->child[LEFT], *right = at->child[RIGHT];

        parent = at;
        at = key < at->key ? left : right;
    }
    node->parent = parent;
    *(parent ? &parent->child[key >= parent->key] : &tree->root) = node;
    if (!tree->leftmost || key < tree->leftmost->key)
        tree->leftmost = node;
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
        if (is_red(sibling->child[LEFT]) || is_red(sibling->child[RIGHT])) {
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
    struct rb_node *gone = node->child[LEFT] && node->child[RIGHT] ? rb_next(node) : node;
    struct rb_node *orphan = gone->child[gone->child[LEFT] ? LEFT : RIGHT], *parent = gone->parent;
    int side = parent ? side_of(gone) : LEFT;
    bool was_red = gone->red;

    replace(tree, gone, orphan);
    if (gone != node) {
        replace(tree, node, gone);
        adopt(gone, LEFT, node->child[LEFT]);
        adopt(gone, RIGHT, node->child[RIGHT]);
        gone->red = node->red;
        if (parent == node)
            parent = gone;
    }
    if (orphan)
        orphan->red = false;
    else if (!was_red && parent)
        mend_missing_black(tree, parent, side);
}

/* The usual node to go is the leftmost: a left child whose own only child, if any, is a red leaf. */
void rb_erase(struct rb_tree *tree, struct rb_node *node)
{
    struct rb_node *orphan = node->child[RIGHT], *parent = node->parent;

    if (node == tree->leftmost)
        tree->leftmost = orphan ? orphan : parent;
    if (!parent || parent->child[LEFT] != node || node->child[LEFT]) {
        erase_anywhere(tree, node);
        return;
    }

    struct rb_node *heir = orphan ? orphan : node; /* writing to a node that has gone saves a branch */
    bool short_of_a_black = !orphan & !node->red;

    parent->child[LEFT] = orphan;
    heir->parent = parent;
    heir->red = false;
    if (short_of_a_black)
        mend_missing_black(tree, parent, LEFT);
}
