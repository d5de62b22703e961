#include "augmented.h"

#include <stddef.h>

static struct valued_node *valued(struct rb_node *node)
{
    return (struct valued_node *)node;
}

static void update_least(struct rb_node *node)
{
    int64_t least = valued(node)->value;

    for (int side = RB_LEFT; side <= RB_RIGHT; side++)
        if (node->child[side] && valued(node->child[side])->least < least)
            least = valued(node->child[side])->least;
    valued(node)->least = least;
}

void valued_insert(struct rb_tree *tree, struct valued_node *node, int64_t key, int64_t value)
{
    tree->augment = update_least;
    node->value = value;
    rb_insert(tree, &node->node, key);
}

void valued_erase(struct rb_tree *tree, struct valued_node *node)
{
    rb_erase(tree, &node->node);
}

int valued_first(const struct rb_tree *tree)
{
    return tree->leftmost ? valued(tree->leftmost)->item : -1;
}

static struct rb_node *holder_of_least(struct rb_node *node)
{
    for (int64_t least = valued(node)->least;;) {
        if (node->child[RB_LEFT] && valued(node->child[RB_LEFT])->least == least)
            node = node->child[RB_LEFT];
        else if (valued(node)->value == least)
            return node;
        else
            node = node->child[RB_RIGHT];
    }
}

/* Wherever the path to `key` turns right, that node and its whole left subtree qualify. */
int valued_least_up_to(const struct rb_tree *tree, int64_t key)
{
    struct rb_node *best = NULL;
    int64_t least = 0;
    bool whole_subtree = false;

    for (struct rb_node *node = tree->root; node; node = node->child[node->key <= key]) {
        struct rb_node *left = node->child[RB_LEFT];

        if (node->key > key)
            continue;
        if (left && (!best || valued(left)->least < least))
            best = left, least = valued(left)->least, whole_subtree = true;
        if (!best || valued(node)->value < least)
            best = node, least = valued(node)->value, whole_subtree = false;
    }
    if (!best)
        return -1;
    return valued(whole_subtree ? holder_of_least(best) : best)->item;
}
