#include "bfs.h"

#include "runqueue/ops.h"

enum { MAX_RT_PRIO = 100, ISO_PRIO = MAX_RT_PRIO, NORMAL_PRIO, IDLE_PRIO };
enum { SLICE_SHIFT = 10, RESCHED_US = 100 };
enum { OTHER_THREAD = 1, OTHER_CORE = 2, BUSY_PACKAGE = 4, OTHER_PACKAGE = 8, BUSY_CORE = 16 };

static struct bfs *bfs_of(struct queue *queue)
{
    return (struct bfs *)queue;
}

/* NULL if it idles, or runs a task of another class. */
static struct bfs_entity *running_on(struct queue *queue, struct runqueue *rq)
{
    return rq->curr->band == queue->band ? rq->curr->own : NULL;
}

static bool allowed(const struct entity *e, int cpu)
{
    return e->allowed[cpu / 64] >> cpu % 64 & 1;
}

static int distance(const struct settings *s, int a, int b)
{
    if (a == b)
        return 0;
    return 1 + (a / s->threads != b / s->threads) + (a / s->package_size != b / s->package_size);
}

static int effective_prio(struct bfs *bfs, struct bfs_entity *p)
{
    if (p->task->prio < MAX_RT_PRIO)
        return p->task->prio;
    if (p->iso && !bfs->iso_refractory)
        return ISO_PRIO;
    return p->idleprio ? IDLE_PRIO : NORMAL_PRIO;
}

static bool beats(const struct bfs_entity *a, const struct bfs_entity *b)
{
    return a->link.level != b->link.level ? a->link.level < b->link.level : a->deadline < b->deadline;
}

static bool any_busy(struct queues *q, int first, int count)
{
    for (int cpu = first; cpu < first + count; cpu++)
        if (!is_idle(&q->rq[cpu]))
            return true;
    return false;
}

static bool resched_best_idle(struct queues *q, struct entity *e, int near)
{
    static const int remoteness[] = {0, OTHER_THREAD, OTHER_CORE, OTHER_PACKAGE};
    const struct settings *s = &q->settings;
    int best = NOBODY, best_rank = 0;
    bool package_busy = false;

    for (int cpu = 0, package_end = 0; cpu < s->cpus; cpu++) {
        if (!is_idle(&q->rq[cpu]) || !allowed(e, cpu))
            continue;
        if (cpu >= package_end) {
            package_end = cpu - cpu % s->package_size + s->package_size;
            package_busy = any_busy(q, package_end - s->package_size, s->package_size);
        }

        int rank = cpu == near ? 0
                               : remoteness[distance(s, near, cpu)] + BUSY_PACKAGE * package_busy +
                                     BUSY_CORE * any_busy(q, cpu - cpu % s->threads, s->threads);

        if (best == NOBODY || rank < best_rank) {
            best = cpu;
            best_rank = rank;
        }
    }
    if (best != NOBODY)
        queues_resched(q, best, REASON_NONE);
    return best != NOBODY;
}

static void time_slice_expired(struct queue *queue, struct bfs_entity *p)
{
    p->time_slice = bfs_of(queue)->settings.timeslice;
    p->deadline = queue->q->now + p->deadline_offset;
    p->renewed = true;
}

static void use_slice(struct queues *q, struct bfs_entity *p)
{
    if (!p->fifo)
        p->time_slice -= (q->now - p->task->exec_start) >> SLICE_SHIFT;
    p->task->exec_start = q->now;
}

static void enqueue(struct queue *queue, struct entity *e, bool woken)
{
    struct bfs_entity *p = e->own;

    (void)woken;
    p->link.level = effective_prio(bfs_of(queue), p);
    levels_append(&bfs_of(queue)->waiting, &p->link);
}

static void dequeue(struct queue *queue, struct entity *e)
{
    struct bfs_entity *p = e->own;

    p->sticky = false;
    if (!e->on_cpu)
        levels_remove(&bfs_of(queue)->waiting, &p->link);
}

static int try_preempt(struct queue *queue, struct entity *e, int flags)
{
    struct queues *q = queue->q;
    struct bfs_entity *p = e->own, *worst = NULL;

    if (resched_best_idle(q, e, e->cpu))
        return REASON_NONE;
    if (flags & WAKE_SYNC)
        return BFS_SYNC_WAKEUP;
    if (flags & WAKE_FORK) {
        queues_resched(q, e->cpu, REASON_WAKEUP_PREEMPTION);
        return REASON_NONE;
    }
    if (p->idleprio)
        return REASON_POLICY_NEVER_PREEMPTS;
    FOR_EACH_RQ(rq, q) {
        struct bfs_entity *curr = running_on(queue, rq);

        if (curr && allowed(e, rq->cpu) && (!worst || beats(worst, curr)))
            worst = curr;
    }
    if (!worst || worst->link.level < p->link.level)
        return REASON_HIGHER_PRIORITY;
    if (!beats(p, worst))
        return p->renewed ? BFS_NEW_DEADLINE : BFS_LATER_DEADLINE;
    queues_resched(q, worst->task->cpu, REASON_WAKEUP_PREEMPTION);
    return REASON_NONE;
}

static struct entity *earliest_deadline_task(struct queue *queue, int cpu)
{
    struct level_lists *waiting = &bfs_of(queue)->waiting;

    FOR_EACH_LEVEL(level, waiting) {
        struct bfs_entity *best = NULL;
        int best_shift = 0;

        FOR_EACH_AT(link, waiting, level) {
            struct bfs_entity *p = (struct bfs_entity *)link;
            int shift = p->sticky ? distance(&queue->q->settings, p->task->cpu, cpu) : 0;
            bool better = !best || (shift != best_shift ? shift < best_shift : p->deadline < best->deadline);

            if (!better || !allowed(p->task, cpu))
                continue;
            if (level < MAX_RT_PRIO)
                return p->task;
            best = p;
            best_shift = shift;
        }
        if (best)
            return best->task;
    }
    return NULL;
}

static void take_task(struct queue *queue, struct entity *e)
{
    struct bfs_entity *p = e->own;

    levels_remove(&bfs_of(queue)->waiting, &p->link);
    p->sticky = p->renewed = false;
    e->exec_start = queue->q->now;
}

static void swap_sticky(struct queue *queue, struct bfs_entity *p)
{
    int cpu = p->task->cpu;
    struct bfs_rq *rq = &bfs_of(queue)->rq[cpu];

    if (rq->sticky && rq->sticky != p && rq->sticky->sticky) {
        rq->sticky->sticky = false;
        resched_best_idle(queue->q, rq->sticky->task, cpu);
    }
    p->sticky = p->link.level >= MAX_RT_PRIO;
    rq->sticky = p->sticky ? p : NULL;
    if (!p->sticky)
        resched_best_idle(queue->q, p->task, cpu);
}

static bool anyone_waits(struct queue *queue)
{
    return levels_first(&bfs_of(queue)->waiting, 0) < LEVELS;
}

static void return_task(struct queue *queue, struct entity *e)
{
    struct bfs_entity *p = e->own;

    use_slice(queue->q, p);
    if (p->time_slice < RESCHED_US || p->batch)
        time_slice_expired(queue, p);
    if (!e->on_rq)
        return;
    if (anyone_waits(queue) && allowed(e, e->cpu))
        swap_sticky(queue, p);
    enqueue(queue, e, false);
}

static void switched(struct queue *queue, struct runqueue *rq, struct entity *prev)
{
    struct queues *q = queue->q;
    struct bfs_entity *curr = running_on(queue, rq);

    bfs_of(queue)->rq[rq->cpu].dither = q->now - rq->last_tick <= q->settings.tick_period / 2;
    if (prev == rq->curr)
        return;
    if (prev != &rq->idle && anyone_waits(queue))
        resched_best_idle(q, prev, rq->cpu);
    if (!is_idle(rq) && (!curr || curr->link.level < MAX_RT_PRIO)) {
        if (prev->band == queue->band)
            ((struct bfs_entity *)prev->own)->sticky = false;
        bfs_of(queue)->rq[rq->cpu].sticky = NULL;
    }
}

static void track_iso(struct queue *queue, struct runqueue *rq)
{
    struct bfs *bfs = bfs_of(queue);
    struct bfs_entity *curr = running_on(queue, rq);
    const struct bfs_settings *s = &bfs->settings;

    if (curr && curr->link.level <= ISO_PRIO) {
        if (bfs->iso_load < 128 * (s->iso_period - 1))
            bfs->iso_load += 100;
        bfs->iso_refractory |= bfs->iso_load > s->iso_period * s->iso_percent;
    } else if (bfs->iso_load) {
        bfs->iso_load -= bfs->iso_load / s->iso_period + 1;
        bfs->iso_refractory &= bfs->iso_load >= s->iso_period * (s->iso_percent * 115 / 128);
    }
}

static bool at_rest(struct queue *queue)
{
    return queue->q->settings.nohz || !bfs_of(queue)->iso_load;
}

static void task_running_tick(struct queue *queue, struct entity *e)
{
    struct bfs *bfs = bfs_of(queue);
    struct bfs_entity *p = e->own;

    use_slice(queue->q, p);
    if (p->fifo)
        return;
    if ((p->link.level == ISO_PRIO && bfs->iso_refractory) ||
        (bfs->rq[e->cpu].dither && p->time_slice <= queue->q->settings.tick_period / 2000))
        p->time_slice = 0;
    if (p->time_slice < RESCHED_US)
        queues_resched(queue->q, e->cpu, BFS_NEW_DEADLINE);
}

static void task_fork(struct queue *queue, struct entity *e, struct entity *forker)
{
    struct bfs_entity *child = e->own, *parent = forker->own;

    if (forker->band != queue->band)
        return;
    child->deadline = parent->deadline;
    if (parent->fifo)
        return;
    if (parent->time_slice >= 2 * RESCHED_US) {
        child->time_slice = parent->time_slice /= 2;
    } else {
        parent->time_slice = 0;
        queues_resched(queue->q, forker->cpu, BFS_NEW_DEADLINE);
        time_slice_expired(queue, child);
    }
}

static int tasks_ahead(struct queue *queue, struct entity *e)
{
    struct level_lists *waiting = &bfs_of(queue)->waiting;
    int count = 0;

    FOR_EACH_LEVEL(level, waiting)
        FOR_EACH_AT(link, waiting, level)
            count += beats((struct bfs_entity *)link, e->own);
    FOR_EACH_RQ(rq, queue->q)
        count += running_on(queue, rq) && beats(rq->curr->own, e->own);
    return count;
}

static int why_displaced(struct queue *queue, struct entity *e, int reason)
{
    (void)queue;
    return ((struct bfs_entity *)e->own)->renewed ? BFS_NEW_DEADLINE : reason;
}

const struct queue_ops bfs_table = {
    enqueue, dequeue, try_preempt, earliest_deadline_task, take_task, return_task, task_running_tick,
    .task_fork = task_fork, .tasks_ahead = tasks_ahead, .why_displaced = why_displaced,
    .switched = switched, .cpu_tick = track_iso, .at_rest = at_rest,
};
const struct queue_ops *const bfs_ops = &bfs_table;
