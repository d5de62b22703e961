/* The table of operations behind which an accelerator stands, and what it may use of the run queues.
 * pykern/runqueue/queue.py says what each operation is for. */
#pragma once
#include <stddef.h>

#include "runqueue.h"

#define NEVER ((int64_t)1 << 61)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define FOR_EACH_RQ(it, q) for (struct runqueue *it = (q)->rq; it < (q)->rq + (q)->settings.cpus; it++)
#define FOR_EACH_IN(it, list) for (struct queue **at_ = (list), *it; (it = *at_); at_++)
#define FOR_EACH_QUEUE(it, q) FOR_EACH_IN(it, (q)->installed)

enum { STATE_RUNNABLE = 0, NOBODY = -1, STALE = 0, IDLE_BAND = BANDS, FULL_SPEED = 1024 };

struct queue_ops {
    void (*enqueue)(struct queue *queue, struct entity *e, bool woken);
    void (*dequeue)(struct queue *queue, struct entity *e);
    int (*check_preempt)(struct queue *queue, struct entity *e, int flags);
    struct entity *(*pick)(struct queue *queue, int cpu);
    void (*set_curr)(struct queue *queue, struct entity *e);
    void (*put_prev)(struct queue *queue, struct entity *e);
    void (*task_tick)(struct queue *queue, struct entity *e);

    /* The rest may be NULL. */
    void (*start)(struct queue *queue);
    void (*task_fork)(struct queue *queue, struct entity *child, struct entity *parent);
    void (*yield_task)(struct queue *queue, struct entity *e);
    void (*leave_cpu)(struct queue *queue, struct entity *e);
    void (*join_cpu)(struct queue *queue, struct entity *e);
    int (*waiting)(struct queue *queue, int cpu, int *ids, int most);
    int (*tasks_ahead)(struct queue *queue, struct entity *e);
    int (*why_displaced)(struct queue *queue, struct entity *e, int reason);

    void (*recounted)(struct queue *queue, struct runqueue *rq);
    void (*switched)(struct queue *queue, struct runqueue *rq, struct entity *prev);
    void (*cpu_tick)(struct queue *queue, struct runqueue *rq);
    bool (*machine_tick)(struct queue *queue); /* true if it may have told the model something */
    bool (*at_rest)(struct queue *queue);
    bool (*needs_model)(struct queue *queue, struct runqueue *rq);
};

/* Run a statement with `ops` as this queue's table. The build defines ACCELERATORS from their folder, so
 * each table gets a branch of its own, where the compiler can inline what would be a call by pointer. */
#define WITH_OPS(queue, ...)                               \
    do {                                                   \
        const struct queue_ops *table_ = (queue)->ops;     \
        ACCELERATORS(IF_TABLE_IS, __VA_ARGS__) {}          \
    } while (0)
#define IF_TABLE_IS(name, ...)                             \
    if (table_ == &name##_table) {                          \
        const struct queue_ops *ops = &name##_table;       \
        __VA_ARGS__;                                       \
    } else
#define DECLARE_TABLE(name, ...) extern const struct queue_ops name##_table;
ACCELERATORS(DECLARE_TABLE, )

void schedule(struct queues *q, struct runqueue *rq);
int preempt_lower_class(struct queues *q, struct entity *e);

static inline bool is_idle(const struct runqueue *rq)
{
    return rq->curr == &rq->idle;
}

static inline void forget_due(struct queues *q, unsigned cpu)
{
    q->due[cpu] = q->group_due[cpu / DUE_GROUP] = STALE;
}

static inline void raise_stop(struct queues *q, int cpu, int stop)
{
    q->rq[cpu].pending |= 1u << stop;
    forget_due(q, cpu);
}

static inline void tell_model(struct queue *queue, int cpu)
{
    raise_stop(queue->q, cpu, STOP_QUEUE + queue->band);
}
