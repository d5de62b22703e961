#include "stopwatch.h"

#include <time.h>

#include "ops.h"

enum { BATCH = 32, STATE_SLEEPING = 1 };

static int64_t clock_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static int64_t *field(struct entity *e, int offset)
{
    return (int64_t *)((char *)e->own + offset);
}

/* Take a batch of waiting tasks out and put them back, each somewhere else in the order. */
static double time_requeue(struct subject subject, int operation, struct queues **machines, int copies,
                           struct entity **entities, int waiting, int rounds)
{
    int band = entities[0]->band;
    int each = MIN(MAX(BATCH / copies, 1), waiting), size = MIN(each * copies, BATCH);
    uint32_t random = 1;
    int64_t total = 0;

    for (int round = 0; round < rounds; round++) {
        struct entity *batch[BATCH];
        struct queue *home[BATCH];

        for (int i = 0; i < size; i++) {
            struct entity **own = entities + i / each * (waiting + 1);

            home[i] = machines[i / each]->by_band[band];
            batch[i] = own[((int64_t)round * each + i % each) % waiting];
            batch[i] = batch[i]->on_cpu ? own[waiting] : batch[i];
        }

        int64_t start = clock_ns();

        for (int i = 0; i < size; i++)
            home[i]->ops->dequeue(home[i], batch[i]);

        int64_t dequeued = clock_ns();

        for (int i = 0; i < size && subject.key_at >= 0; i++) {
            random = random * 1664525 + 1013904223;
            *field(batch[i], subject.key_at) = *field(home[i]->q->rq->curr, subject.key_at) + (random >> 8);
        }

        int64_t before = clock_ns(), resumed = clock_ns();

        for (int i = 0; i < size; i++)
            home[i]->ops->enqueue(home[i], batch[i], true);
        total += operation == OPERATION_ENQUEUE ? clock_ns() - resumed : dequeued - start;
        total -= resumed - before; /* what reading the clock takes */
    }
    return (double)total / rounds / size;
}

static double time_decisions(struct subject subject, int operation, struct queues *q, int rounds)
{
    struct runqueue *rq = q->rq;
    int64_t start = clock_ns();

    for (int round = 0; round < rounds; round++) {
        struct entity *curr = rq->curr;

        q->now += q->settings.tick_period;
        q->log.count = 0;
        if (operation == OPERATION_TICK) {
            queues_tick_cpu(q, 0);
        } else if (operation == OPERATION_PICK_NEXT) {
            if (subject.yields)
                q->by_band[curr->band]->ops->yield_task(q->by_band[curr->band], curr);
            if (subject.slice_at >= 0)
                *field(curr, subject.slice_at) = 0;
            schedule(q, rq);
        } else {
            queues_block(q, curr, STATE_SLEEPING);
            schedule(q, rq);
            queues_wake(q, curr, 0, 0, 0, 0, 0);
        }
    }
    return (double)(clock_ns() - start) / rounds;
}

double time_operation(struct subject subject, int operation, struct queues **machines, int copies,
                      struct entity **entities, int waiting, int rounds)
{
    if (operation == OPERATION_ENQUEUE || operation == OPERATION_DEQUEUE)
        return time_requeue(subject, operation, machines, copies, entities, waiting, rounds);
    return time_decisions(subject, operation, machines[0], rounds);
}

double time_tree(struct rb_tree *tree, const int32_t *steps, int count)
{
    int64_t start = clock_ns();

    for (int i = 0; i < count; i++) {
        struct rb_node *least = tree->leftmost;

        rb_erase(tree, least);
        rb_insert(tree, least, least->key + steps[i]);
    }
    return (double)(clock_ns() - start) / count;
}
