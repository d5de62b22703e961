/* What the run-queue files share among themselves. Python sees none of it. */
#pragma once
#include "runqueue.h"

#define NEVER ((int64_t)1 << 61)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define FOR_EACH_RQ(it, q) for (struct runqueue *it = (q)->rq; it < (q)->rq + (q)->settings.cpus; it++)

enum { RT_LEVELS = 100, STATE_RUNNABLE = 0, NOBODY = -1, STALE = 0 };

/* A class whose queue lives here. The other bands keep theirs in the Python model. */
struct queue_class {
    void (*enqueue)(struct queues *q, struct runqueue *rq, struct entity *e, bool woken);
    void (*dequeue)(struct queues *q, struct runqueue *rq, struct entity *e);
    /* Ask for a reschedule if `e` should run now; else say why it waits. */
    enum reason (*check_preempt)(struct queues *q, struct runqueue *rq, struct entity *e, int flags);
    struct entity *(*pick)(struct queues *q, struct runqueue *rq);
    void (*set_curr)(struct queues *q, struct runqueue *rq, struct entity *e);
    void (*put_prev)(struct queues *q, struct runqueue *rq, struct entity *e);
    void (*tick)(struct queues *q, struct runqueue *rq, struct entity *e);
};

extern const struct queue_class fair_class, rt_class, bfs_class;
const struct queue_class *class_of(int band);

void schedule(struct queues *q, struct runqueue *rq);

void fair_fork(struct queues *q, struct runqueue *rq, struct entity *child);
void fair_yield(struct queues *q, struct runqueue *rq, struct entity *e);
void rt_requeue(struct runqueue *rq, struct entity *e);
void bfs_fork(struct queues *q, struct entity *child, struct entity *parent);
void bfs_switched(struct queues *q, struct runqueue *rq, struct entity *prev);
void bfs_track_iso(struct queues *q, struct runqueue *rq);
int bfs_tasks_ahead(struct queues *q, struct entity *e);

static inline bool is_idle(const struct runqueue *rq)
{
    return rq->curr == &rq->idle;
}

static inline void tell_model(struct queues *q, struct runqueue *rq, enum stop stop)
{
    rq->pending |= 1u << stop;
    q->due[rq->cpu] = STALE;
}

static inline void levels_append(struct level_lists *lists, struct entity *e)
{
    struct entity **head = &lists->head[e->level];

    if (!*head)
        *head = e->before = e;
    e->before = (*head)->before;
    e->after = *head;
    e->before->after = (*head)->before = e;
    lists->used[e->level / 64] |= (uint64_t)1 << e->level % 64;
}

static inline void levels_remove(struct level_lists *lists, struct entity *e)
{
    e->before->after = e->after;
    e->after->before = e->before;
    if (lists->head[e->level] == e)
        lists->head[e->level] = e->after == e ? NULL : e->after;
    if (!lists->head[e->level])
        lists->used[e->level / 64] &= ~((uint64_t)1 << e->level % 64);
}

/* The first level in use from `level` on, or LEVELS. */
static inline int levels_first(const struct level_lists *lists, int level)
{
    for (int word = level / 64, skip = level % 64; word < 2; word++, skip = 0) {
        uint64_t used = lists->used[word] >> skip << skip;

        if (used)
            return 64 * word + __builtin_ctzll(used);
    }
    return LEVELS;
}

#define FOR_EACH_LEVEL(level, lists) \
    for (int level = levels_first(lists, 0); level < LEVELS; level = levels_first(lists, level + 1))
#define FOR_EACH_AT(e, lists, level) \
    for (struct entity *e = (lists)->head[level]; e; e = e->after == (lists)->head[level] ? NULL : e->after)
