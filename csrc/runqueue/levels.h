/* A priority array: a circular FIFO list for each level, and a bitmap of the levels in use. */
#pragma once
#include <stdint.h>

#define LEVELS 128

struct level_link {
    struct level_link *before, *after;
    int level;
};

struct level_lists {
    uint64_t used[2];
    struct level_link *head[LEVELS];
};

void levels_append(struct level_lists *lists, struct level_link *link);
void levels_remove(struct level_lists *lists, struct level_link *link);
/* The first level in use from `level` on, or LEVELS. */
int levels_first(const struct level_lists *lists, int level);
/* The next link at the same level, or NULL. */
struct level_link *levels_after(const struct level_lists *lists, const struct level_link *link);

#define FOR_EACH_LEVEL(n, lists) for (int n = levels_first(lists, 0); n < LEVELS; n = levels_first(lists, n + 1))
#define FOR_EACH_AT(it, lists, n) for (struct level_link *it = (lists)->head[n]; it; it = levels_after(lists, it))
