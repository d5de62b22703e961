/* The real-time class's per-CPU queue. The running task stays at the head of its list. */
#include "classes.h"

static void update_curr(struct queues *q, struct runqueue *rq, struct entity *curr)
{
    rq->rt_time += q->now - curr->exec_start;
    rq->rt_total += q->now - curr->exec_start;
    curr->exec_start = q->now;
    if (rq->rt_time > rq->rt_runtime && !rq->rt_throttled)
        tell_model(q, rq, STOP_RT_RUNTIME);
}

static void count(struct queues *q, struct runqueue *rq, int change)
{
    q->rt_overloaded_cpus += (rq->rt_count + change > 1) - (rq->rt_count > 1);
    rq->rt_count += change;
    rq->rt_top = MIN(levels_first(&rq->rt, 0), RT_LEVELS);
}

static void enqueue(struct queues *q, struct runqueue *rq, struct entity *e, bool woken)
{
    (void)woken;
    e->level = e->prio;
    levels_append(&rq->rt, e);
    count(q, rq, 1);
}

static void dequeue(struct queues *q, struct runqueue *rq, struct entity *e)
{
    if (e == rq->curr)
        update_curr(q, rq, e);
    levels_remove(&rq->rt, e);
    count(q, rq, -1);
}

static enum reason check_preempt(struct queues *q, struct runqueue *rq, struct entity *e, int flags)
{
    (void)flags;
    if (e->prio >= rq->curr->prio)
        return REASON_HIGHER_PRIORITY;
    queues_resched(q, rq->cpu, REASON_HIGHER_PRIORITY);
    return REASON_NONE;
}

static struct entity *pick(struct queues *q, struct runqueue *rq)
{
    (void)q;
    return rq->rt_count && !rq->rt_throttled ? rq->rt.head[rq->rt_top] : NULL;
}

static void set_curr(struct queues *q, struct runqueue *rq, struct entity *e)
{
    rq->rt.head[e->level] = e; /* news only to a task whose priority changed as it ran */
    e->exec_start = q->now;
}

void rt_requeue(struct runqueue *rq, struct entity *e)
{
    levels_remove(&rq->rt, e);
    levels_append(&rq->rt, e);
}

static void tick(struct queues *q, struct runqueue *rq, struct entity *curr)
{
    update_curr(q, rq, curr);
    if (curr->policy != POLICY_RR || --curr->time_slice > 0)
        return;
    curr->time_slice = q->settings.rr_ticks;
    if (curr->after != curr) {
        rt_requeue(rq, curr);
        queues_resched(q, rq->cpu, REASON_SLICE_ENDED);
    }
}

const struct queue_class rt_class = {enqueue, dequeue, check_preempt, pick, set_curr, update_curr, tick};
