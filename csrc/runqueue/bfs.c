/* BFS's one queue, which holds the runnable tasks that are not running. Slices count in 1024 ns. */
#include "classes.h"

enum { LEVEL_ISO = RT_LEVELS, LEVEL_NORMAL, LEVEL_IDLEPRIO };
enum { SLICE_SHIFT = 10, NEARLY_SPENT = 100 };
/* What makes an idle CPU a worse home for a task, least first. */
enum { OTHER_THREAD = 1, OTHER_CORE = 2, BUSY_PACKAGE = 4, OTHER_PACKAGE = 8, BUSY_CORE = 16 };

static bool allowed(const struct entity *e, int cpu)
{
    return e->allowed[cpu / 64] >> cpu % 64 & 1;
}

/* 0 for the same CPU, 1 within a core, 2 within a package, else 3. */
static int distance(const struct settings *s, int a, int b)
{
    if (a == b)
        return 0;
    return 1 + (a / s->threads != b / s->threads) + (a / s->package_size != b / s->package_size);
}

static int level_for(struct queues *q, struct entity *e)
{
    if (e->prio < RT_LEVELS)
        return e->prio;
    if (e->policy == POLICY_ISO && !q->iso_refractory)
        return LEVEL_ISO;
    return e->policy == POLICY_IDLE ? LEVEL_IDLEPRIO : LEVEL_NORMAL;
}

static bool beats(const struct entity *a, const struct entity *b)
{
    return a->level != b->level ? a->level < b->level : a->deadline < b->deadline;
}

static bool any_busy(struct queues *q, int first, int count)
{
    for (int cpu = first; cpu < first + count; cpu++)
        if (!is_idle(&q->rq[cpu]))
            return true;
    return false;
}

/* Have the idle CPU that suits `e` best look at the queue. False if it may use none. */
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

static void renew(struct queues *q, struct entity *e)
{
    e->time_slice = q->settings.bfs_slice;
    e->deadline = q->now + e->deadline_offset;
    e->renewed = true;
}

static void use_slice(struct queues *q, struct entity *e)
{
    if (e->policy != POLICY_FIFO)
        e->time_slice -= (q->now - e->exec_start) >> SLICE_SHIFT;
    e->exec_start = q->now;
}

static void enqueue(struct queues *q, struct runqueue *rq, struct entity *e, bool woken)
{
    (void)rq, (void)woken;
    e->level = level_for(q, e);
    levels_append(&q->global, e);
}

static void dequeue(struct queues *q, struct runqueue *rq, struct entity *e)
{
    (void)rq;
    e->sticky = false;
    if (!e->on_cpu)
        levels_remove(&q->global, e);
}

static enum reason try_preempt(struct queues *q, struct runqueue *rq, struct entity *e, int flags)
{
    struct runqueue *worst = NULL;

    if (resched_best_idle(q, e, rq->cpu))
        return REASON_NONE;
    if (flags & WAKE_SYNC)
        return REASON_SYNC_WAKEUP;
    if (flags & WAKE_FORK) { /* the child gets a chance to run first */
        queues_resched(q, rq->cpu, REASON_WAKEUP_PREEMPTION);
        return REASON_NONE;
    }
    if (e->policy == POLICY_IDLE)
        return REASON_POLICY_NEVER_PREEMPTS;
    FOR_EACH_RQ(other, q)
        if (other->curr->band == BAND_BFS && allowed(e, other->cpu) &&
            (!worst || beats(worst->curr, other->curr)))
            worst = other;
    if (!worst || worst->curr->level < e->level)
        return REASON_HIGHER_PRIORITY;
    if (!beats(e, worst->curr))
        return e->renewed ? REASON_NEW_DEADLINE : REASON_LATER_DEADLINE;
    queues_resched(q, worst->cpu, REASON_WAKEUP_PREEMPTION);
    return REASON_NONE;
}

static struct entity *earliest_deadline_task(struct queues *q, struct runqueue *rq)
{
    FOR_EACH_LEVEL(level, &q->global) {
        struct entity *best = NULL;
        int best_shift = 0;

        FOR_EACH_AT(e, &q->global, level) {
            if (!allowed(e, rq->cpu))
                continue;
            if (level < RT_LEVELS)
                return e;

            /* BFS shifts a sticky task's deadline left: once booted, later than any shifted less. */
            int shift = e->sticky ? distance(&q->settings, e->cpu, rq->cpu) : 0;

            if (!best || (shift != best_shift ? shift < best_shift : e->deadline < best->deadline)) {
                best = e;
                best_shift = shift;
            }
        }
        if (best)
            return best;
    }
    return NULL;
}

static void set_curr(struct queues *q, struct runqueue *rq, struct entity *e)
{
    (void)rq;
    levels_remove(&q->global, e);
    e->sticky = e->renewed = false;
    e->exec_start = q->now;
}

/* A CPU has one sticky task at most, and real-time tasks never stick. */
static void swap_sticky(struct queues *q, struct runqueue *rq, struct entity *e)
{
    if (rq->sticky && rq->sticky != e && rq->sticky->sticky) {
        rq->sticky->sticky = false;
        resched_best_idle(q, rq->sticky, rq->cpu);
    }
    e->sticky = e->level >= RT_LEVELS;
    rq->sticky = e->sticky ? e : NULL;
    if (!e->sticky)
        resched_best_idle(q, e, rq->cpu);
}

static bool anyone_waits(struct queues *q)
{
    return q->global.used[0] || q->global.used[1];
}

static void put_prev(struct queues *q, struct runqueue *rq, struct entity *e)
{
    use_slice(q, e);
    if (e->time_slice < NEARLY_SPENT || e->policy == POLICY_BATCH)
        renew(q, e);
    if (!e->on_rq)
        return;
    if (anyone_waits(q) && allowed(e, rq->cpu))
        swap_sticky(q, rq, e);
    enqueue(q, rq, e, false);
}

void bfs_switched(struct queues *q, struct runqueue *rq, struct entity *prev)
{
    rq->dither = q->now - rq->last_tick <= q->settings.tick_period / 2;
    if (prev == rq->curr)
        return;
    if (prev != &rq->idle && anyone_waits(q))
        resched_best_idle(q, prev, rq->cpu);
    if (!is_idle(rq) && (rq->curr->band != BAND_BFS || rq->curr->level < RT_LEVELS)) {
        prev->sticky = false; /* it might wait long for this CPU */
        rq->sticky = NULL;
    }
}

/* iso_load / iso_period is the recent percentage of ticks that met real-time or ISO work. */
void bfs_track_iso(struct queues *q, struct runqueue *rq)
{
    const struct settings *s = &q->settings;

    if (rq->curr->band == BAND_BFS && rq->curr->level <= LEVEL_ISO) {
        if (q->iso_load < 128 * (s->iso_period - 1))
            q->iso_load += 100;
        q->iso_refractory |= q->iso_load > s->iso_period * s->iso_percent;
    } else if (q->iso_load) {
        q->iso_load -= q->iso_load / s->iso_period + 1;
        q->iso_refractory &= q->iso_load >= s->iso_period * (s->iso_percent * 115 / 128);
    }
}

static void tick(struct queues *q, struct runqueue *rq, struct entity *curr)
{
    use_slice(q, curr);
    if (curr->policy == POLICY_FIFO)
        return;
    if ((curr->level == LEVEL_ISO && q->iso_refractory) ||
        (rq->dither && curr->time_slice <= q->settings.tick_period / 2000))
        curr->time_slice = 0;
    if (curr->time_slice < NEARLY_SPENT)
        queues_resched(q, rq->cpu, REASON_NEW_DEADLINE);
}

void bfs_fork(struct queues *q, struct entity *child, struct entity *parent)
{
    if (parent->band != BAND_BFS)
        return;
    child->deadline = parent->deadline;
    if (parent->policy == POLICY_FIFO)
        return;
    if (parent->time_slice >= 2 * NEARLY_SPENT) {
        child->time_slice = parent->time_slice /= 2;
    } else {
        parent->time_slice = 0;
        queues_resched(q, parent->cpu, REASON_NEW_DEADLINE);
        renew(q, child);
    }
}

int bfs_tasks_ahead(struct queues *q, struct entity *e)
{
    int count = 0;

    FOR_EACH_LEVEL(level, &q->global)
        FOR_EACH_AT(other, &q->global, level)
            count += beats(other, e);
    FOR_EACH_RQ(rq, q)
        count += rq->curr->band == BAND_BFS && beats(rq->curr, e);
    return count;
}

const struct queue_class bfs_class = {
    enqueue, dequeue, try_preempt, earliest_deadline_task, set_curr, put_prev, tick,
};
