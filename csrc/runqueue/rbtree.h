/* An intrusive red-black tree that remembers its leftmost node. It never allocates. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

enum { RB_LEFT, RB_RIGHT };

struct rb_node {
    struct rb_node *parent, *child[2];
    int64_t key;
    bool red;
};

struct rb_tree {
    struct rb_node *root, *leftmost;
    void (*augment)(struct rb_node *node); /* if set, recomputes what a node knows of its subtree */
};

/* Equal keys keep their order of arrival. */
void rb_insert(struct rb_tree *tree, struct rb_node *node, int64_t key);
void rb_erase(struct rb_tree *tree, struct rb_node *node);
struct rb_node *rb_next(struct rb_node *node);
