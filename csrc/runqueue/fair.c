/* CFS's per-CPU queue. The running task is out of the timeline, but counts in the load. */
#include "classes.h"

enum { NICE_0_WEIGHT = 1024 };

static struct entity *leftmost(struct runqueue *rq)
{
    return (struct entity *)rq->timeline.leftmost;
}

static int64_t shift_rounded(int64_t value, int bits)
{
    return (value + ((int64_t)1 << (bits - 1))) >> bits;
}

/* time x 1024 / weight, with the rounding that the kernel's fixed point gives. */
static inline int64_t virtual_time(int64_t time, const struct entity *e)
{
    int64_t scaled = time * NICE_0_WEIGHT;

    if (e->weight == NICE_0_WEIGHT)
        return time;
    if (scaled >> 32)
        return shift_rounded(shift_rounded(scaled, 16) * e->inverse_weight, 16);
    return shift_rounded(scaled * e->inverse_weight, 32);
}

static int64_t sched_slice(const struct settings *s, int64_t weight, int count, int64_t load)
{
    return MAX(s->latency, count * s->min_granularity) * weight / load;
}

static inline void update_min_vruntime(struct runqueue *rq)
{
    struct entity *first = leftmost(rq);

    if (!first || (rq->fair_curr && rq->fair_curr->vruntime < first->vruntime))
        first = rq->fair_curr;
    if (first)
        rq->min_vruntime = MAX(rq->min_vruntime, first->vruntime);
}

static inline void update_curr(struct queues *q, struct runqueue *rq)
{
    struct entity *curr = rq->fair_curr;

    if (!curr || curr->exec_start == q->now)
        return;
    curr->ran_since_pick += q->now - curr->exec_start;
    curr->vruntime += virtual_time(q->now - curr->exec_start, curr);
    curr->exec_start = q->now;
    update_min_vruntime(rq);
}

static void clear_buddies(struct runqueue *rq, struct entity *e)
{
    rq->next = rq->next == e ? NULL : rq->next;
    rq->last = rq->last == e ? NULL : rq->last;
    rq->skip = rq->skip == e ? NULL : rq->skip;
}

static void set_buddy(struct entity **buddy, struct entity *e)
{
    if (e->policy != POLICY_IDLE)
        *buddy = e;
}

/* Has `ahead` had so much more than `behind` that it should give way? */
static bool leads(struct queues *q, struct entity *ahead, struct entity *behind)
{
    return ahead->vruntime - behind->vruntime > virtual_time(q->settings.wakeup_granularity, behind);
}

static void enqueue(struct queues *q, struct runqueue *rq, struct entity *e, bool woken)
{
    update_curr(q, rq);
    rq->load += e->weight;
    rq->fair_count++;
    rq->slice = 0;
    e->arrival = ++q->arrivals;
    if (woken)
        e->vruntime = MAX(e->vruntime, rq->min_vruntime - q->settings.sleeper_credit);
    rb_insert(&rq->timeline, &e->node, e->vruntime);
}

static void dequeue(struct queues *q, struct runqueue *rq, struct entity *e)
{
    update_curr(q, rq);
    clear_buddies(rq, e);
    if (rq->fair_curr == e)
        rq->fair_curr = NULL;
    else
        rb_erase(&rq->timeline, &e->node);
    rq->load -= e->weight;
    rq->fair_count--;
    rq->slice = 0;
    update_min_vruntime(rq);
}

static enum reason check_preempt_wakeup(struct queues *q, struct runqueue *rq, struct entity *e, int flags)
{
    const struct settings *s = &q->settings;
    struct entity *curr = rq->curr;
    bool crowded = rq->fair_count * s->min_granularity >= s->latency;

    if (s->next_buddy && crowded && !(flags & WAKE_FORK))
        set_buddy(&rq->next, e);
    if (rq->need_resched)
        return REASON_NONE;
    if (curr->policy != POLICY_IDLE || e->policy == POLICY_IDLE) {
        if (e->policy != POLICY_NORMAL || !s->wakeup_preemption)
            return REASON_POLICY_NEVER_PREEMPTS;
        if (!leads(q, curr, e))
            return REASON_NO_LEAD;
        set_buddy(&rq->next, e);
    }
    queues_resched(q, rq->cpu, REASON_WAKEUP_PREEMPTION);
    if (s->last_buddy && crowded)
        set_buddy(&rq->last, curr);
    return REASON_NONE;
}

static struct entity *pick(struct queues *q, struct runqueue *rq)
{
    struct entity *first = leftmost(rq), *choice = first;

    if (!first)
        return NULL;
    if (rq->skip == first) {
        struct entity *second = (struct entity *)rb_next(&first->node);

        if (second && !leads(q, second, first))
            choice = second;
    }
    if (rq->last && !leads(q, rq->last, first))
        choice = rq->last;
    if (rq->next && !leads(q, rq->next, first))
        choice = rq->next;
    return choice;
}

static void set_curr(struct queues *q, struct runqueue *rq, struct entity *e)
{
    clear_buddies(rq, e);
    rb_erase(&rq->timeline, &e->node);
    rq->fair_curr = e;
    rq->slice = 0;
    e->exec_start = q->now;
    e->ran_since_pick = 0;
}

static void put_prev(struct queues *q, struct runqueue *rq, struct entity *e)
{
    if (!e->on_rq)
        return;
    update_curr(q, rq);
    rb_insert(&rq->timeline, &e->node, e->vruntime);
    rq->fair_curr = NULL;
}

static void tick(struct queues *q, struct runqueue *rq, struct entity *curr)
{
    update_curr(q, rq);
    if (rq->fair_count < 2)
        return;
    if (!rq->slice)
        rq->slice = sched_slice(&q->settings, curr->weight, rq->fair_count, rq->load);
    if (curr->ran_since_pick > rq->slice) {
        clear_buddies(rq, curr);
        queues_resched(q, rq->cpu, REASON_SLICE_ENDED);
    } else if (curr->ran_since_pick >= q->settings.min_granularity &&
               curr->vruntime - leftmost(rq)->vruntime > rq->slice) {
        queues_resched(q, rq->cpu, REASON_SLICE_ENDED);
    }
}

void fair_fork(struct queues *q, struct runqueue *rq, struct entity *child)
{
    const struct settings *s = &q->settings;
    struct entity *parent = rq->fair_curr;
    int64_t slice = sched_slice(s, child->weight, rq->fair_count + 1, rq->load + child->weight);

    update_curr(q, rq);
    child->vruntime = rq->min_vruntime + (s->start_debit ? virtual_time(slice, child) : 0);
    if (!parent)
        return;

    int64_t later = MAX(child->vruntime, parent->vruntime);

    if (s->child_runs_first && parent->vruntime < later) {
        child->vruntime = parent->vruntime;
        parent->vruntime = later;
        queues_resched(q, rq->cpu, REASON_WAKEUP_PREEMPTION);
    } else {
        child->vruntime = later;
    }
}

void fair_yield(struct queues *q, struct runqueue *rq, struct entity *e)
{
    if (rq->nr_running < 2)
        return;
    clear_buddies(rq, e);
    update_curr(q, rq);
    rq->skip = e;
}

const struct queue_class fair_class = {enqueue, dequeue, check_preempt_wakeup, pick, set_curr, put_prev, tick};
