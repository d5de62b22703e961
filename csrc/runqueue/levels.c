#include "levels.h"

#include <stddef.h>

void levels_append(struct level_lists *lists, struct level_link *link)
{
    struct level_link **head = &lists->head[link->level];

    if (!*head)
        *head = link->before = link;
    link->before = (*head)->before;
    link->after = *head;
    link->before->after = (*head)->before = link;
    lists->used[link->level / 64] |= (uint64_t)1 << link->level % 64;
}

void levels_remove(struct level_lists *lists, struct level_link *link)
{
    link->before->after = link->after;
    link->after->before = link->before;
    if (lists->head[link->level] == link)
        lists->head[link->level] = link->after == link ? NULL : link->after;
    if (!lists->head[link->level])
        lists->used[link->level / 64] &= ~((uint64_t)1 << link->level % 64);
}

int levels_first(const struct level_lists *lists, int level)
{
    for (int word = level / 64, skip = level % 64; word < LEVELS / 64; word++, skip = 0) {
        uint64_t used = lists->used[word] >> skip << skip;

        if (used)
            return 64 * word + __builtin_ctzll(used);
    }
    return LEVELS;
}

struct level_link *levels_after(const struct level_lists *lists, const struct level_link *link)
{
    return link->after == lists->head[link->level] ? NULL : link->after;
}
