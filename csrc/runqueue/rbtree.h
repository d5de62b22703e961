/* An intrusive red-black tree that remembers its leftmost node. It never allocates. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct rb_node {
    struct rb_node *parent, *child[2];
    int64_t key;
    bool red;
};

struct rb_tree {
    struct rb_node *root, *leftmost;
};

/* Equal keys keep their order of arrival. */
void rb_insert(struct rb_tree *tree, struct rb_node *node, int64_t key);
void rb_erase(struct rb_tree *tree, struct rb_node *node);
struct rb_node *rb_next(struct rb_node *node);
