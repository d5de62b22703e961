/* A red-black tree whose nodes know the least value below them, for schedulers written in Python. */
#pragma once
#include "rbtree.h"

struct valued_node {
    struct rb_node node; /* first, so that a node's address is its valued node's */
    int64_t value, least;
    int item;
};

void valued_insert(struct rb_tree *tree, struct valued_node *node, int64_t key, int64_t value);
void valued_erase(struct rb_tree *tree, struct valued_node *node);
/* These give an item, or -1. Among equal values, the first in the tree wins. */
int valued_first(const struct rb_tree *tree);
int valued_least_up_to(const struct rb_tree *tree, int64_t key);
