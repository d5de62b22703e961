#include "cfs.h"

#include "runqueue/ops.h"

enum { NICE_0_WEIGHT = 1024 };

static struct cfs *cfs_of(struct queue *queue)
{
    return (struct cfs *)queue;
}

static struct cfs_rq *cfs_rq_of(struct queue *queue, const struct entity *e)
{
    return &cfs_of(queue)->rq[e->cpu];
}

static struct cfs_entity *leftmost(struct cfs_rq *rq)
{
    return (struct cfs_entity *)rq->timeline.leftmost;
}

static int64_t shift_rounded(int64_t value, int bits)
{
    return (value + ((int64_t)1 << (bits - 1))) >> bits;
}

static inline int64_t calc_delta_fair(int64_t time, const struct cfs_entity *se)
{
    int64_t scaled = time * NICE_0_WEIGHT;

    if (se->weight == NICE_0_WEIGHT)
        return time;
    if (scaled >> 32)
        return shift_rounded(shift_rounded(scaled, 16) * se->inverse_weight, 16);
    return shift_rounded(scaled * se->inverse_weight, 32);
}

static int64_t sched_slice(struct queue *queue, int64_t weight, int count, int64_t load)
{
    const struct cfs_settings *s = &cfs_of(queue)->settings;

    return MAX(s->latency, count * s->min_granularity) * weight / load;
}

static inline void update_min_vruntime(struct cfs_rq *rq)
{
    struct cfs_entity *first = leftmost(rq);

    if (!first || (rq->curr && rq->curr->vruntime < first->vruntime))
        first = rq->curr;
    if (first)
        rq->min_vruntime = MAX(rq->min_vruntime, first->vruntime);
}

static inline void update_curr(struct queue *queue, struct cfs_rq *rq)
{
    struct cfs_entity *curr = rq->curr;
    int64_t ran = curr ? queue->q->now - curr->task->exec_start : 0;

    if (!ran)
        return;
    curr->ran_since_pick += ran;
    curr->vruntime += calc_delta_fair(ran, curr);
    curr->task->exec_start += ran;
    update_min_vruntime(rq);
}

static void clear_buddies(struct cfs_rq *rq, struct cfs_entity *se)
{
    rq->next = rq->next == se ? NULL : rq->next;
    rq->last = rq->last == se ? NULL : rq->last;
    rq->skip = rq->skip == se ? NULL : rq->skip;
}

static bool leads(struct queue *queue, struct cfs_entity *ahead, struct cfs_entity *behind)
{
    return ahead->vruntime - behind->vruntime >
           calc_delta_fair(cfs_of(queue)->settings.wakeup_granularity, behind);
}

static void enqueue(struct queue *queue, struct entity *e, bool woken)
{
    struct cfs_rq *rq = cfs_rq_of(queue, e);
    struct cfs_entity *se = e->own;

    update_curr(queue, rq);
    rq->load += se->weight;
    rq->nr_running++;
    rq->slice = 0;
    se->earlier = rq->latest_arrival;
    se->later = NULL;
    if (se->earlier)
        se->earlier->later = se;
    rq->latest_arrival = se;
    if (woken)
        se->vruntime = MAX(se->vruntime, rq->min_vruntime - cfs_of(queue)->settings.sleeper_credit);
    rb_insert(&rq->timeline, &se->node, se->vruntime);
}

static void dequeue(struct queue *queue, struct entity *e)
{
    struct cfs_rq *rq = cfs_rq_of(queue, e);
    struct cfs_entity *se = e->own;

    update_curr(queue, rq);
    clear_buddies(rq, se);
    if (rq->curr == se)
        rq->curr = NULL;
    else
        rb_erase(&rq->timeline, &se->node);
    *(se->later ? &se->later->earlier : &rq->latest_arrival) = se->earlier;
    if (se->earlier)
        se->earlier->later = se->later;
    rq->load -= se->weight;
    rq->nr_running--;
    rq->slice = 0;
    update_min_vruntime(rq);
}

static int check_preempt_wakeup(struct queue *queue, struct entity *e, int flags)
{
    const struct cfs_settings *s = &cfs_of(queue)->settings;
    struct runqueue *cpu = &queue->q->rq[e->cpu];
    struct cfs_rq *rq = cfs_rq_of(queue, e);
    struct cfs_entity *se = e->own, *curr = cpu->curr->own;
    bool crowded = rq->nr_running * s->min_granularity >= s->latency;

    if (cpu->curr->band != queue->band)
        return preempt_lower_class(queue->q, e);
    if (s->next_buddy && crowded && !(flags & WAKE_FORK) && !se->idle)
        rq->next = se;
    if (cpu->need_resched)
        return REASON_NONE;
    if (!curr->idle || se->idle) {
        if (se->batch || se->idle || !s->wakeup_preemption)
            return REASON_POLICY_NEVER_PREEMPTS;
        if (!leads(queue, curr, se))
            return CFS_NO_LEAD;
        rq->next = se;
    }
    queues_resched(queue->q, e->cpu, REASON_WAKEUP_PREEMPTION);
    if (s->last_buddy && crowded && !curr->idle)
        rq->last = curr;
    return REASON_NONE;
}

static struct entity *pick_next_entity(struct queue *queue, int cpu)
{
    struct cfs_rq *rq = &cfs_of(queue)->rq[cpu];
    struct cfs_entity *first = leftmost(rq), *choice = first;

    if (!first)
        return NULL;
    if (rq->skip == first) {
        struct cfs_entity *second = (struct cfs_entity *)rb_next(&first->node);

        if (second && !leads(queue, second, first))
            choice = second;
    }
    if (rq->last && !leads(queue, rq->last, first))
        choice = rq->last;
    if (rq->next && !leads(queue, rq->next, first))
        choice = rq->next;
    return choice->task;
}

static void set_next_entity(struct queue *queue, struct entity *e)
{
    struct cfs_rq *rq = cfs_rq_of(queue, e);
    struct cfs_entity *se = e->own;

    clear_buddies(rq, se);
    rb_erase(&rq->timeline, &se->node);
    rq->curr = se;
    rq->slice = se->ran_since_pick = 0;
    e->exec_start = queue->q->now;
}

static void put_prev_entity(struct queue *queue, struct entity *e)
{
    struct cfs_rq *rq = cfs_rq_of(queue, e);
    struct cfs_entity *se = e->own;

    if (!e->on_rq)
        return;
    update_curr(queue, rq);
    rb_insert(&rq->timeline, &se->node, se->vruntime);
    rq->curr = NULL;
}

static void check_preempt_tick(struct queue *queue, struct entity *e)
{
    struct cfs_rq *rq = cfs_rq_of(queue, e);
    struct cfs_entity *curr = e->own;

    update_curr(queue, rq);
    if (rq->nr_running < 2)
        return;
    if (!rq->slice)
        rq->slice = sched_slice(queue, curr->weight, rq->nr_running, rq->load);
    if (curr->ran_since_pick > rq->slice) {
        clear_buddies(rq, curr);
        queues_resched(queue->q, e->cpu, REASON_SLICE_ENDED);
    } else if (curr->ran_since_pick >= cfs_of(queue)->settings.min_granularity &&
               curr->vruntime - leftmost(rq)->vruntime > rq->slice) {
        queues_resched(queue->q, e->cpu, REASON_SLICE_ENDED);
    }
}

static void task_fork(struct queue *queue, struct entity *e, struct entity *forker)
{
    const struct cfs_settings *s = &cfs_of(queue)->settings;
    struct cfs_rq *rq = cfs_rq_of(queue, forker);
    struct cfs_entity *child = e->own, *parent = rq->curr;
    int64_t slice = sched_slice(queue, child->weight, rq->nr_running + 1, rq->load + child->weight);

    update_curr(queue, rq);
    child->vruntime = rq->min_vruntime + (s->start_debit ? calc_delta_fair(slice, child) : 0);
    if (!parent)
        return;

    int64_t later = MAX(child->vruntime, parent->vruntime);

    if (s->child_runs_first && parent->vruntime < later) {
        child->vruntime = parent->vruntime;
        parent->vruntime = later;
        queues_resched(queue->q, e->cpu, REASON_WAKEUP_PREEMPTION);
    } else {
        child->vruntime = later;
    }
}

static void yield_task(struct queue *queue, struct entity *e)
{
    struct cfs_rq *rq = cfs_rq_of(queue, e);

    if (queue->q->rq[e->cpu].nr_running < 2)
        return;
    clear_buddies(rq, e->own);
    update_curr(queue, rq);
    rq->skip = e->own;
}

static void leave_cpu(struct queue *queue, struct entity *e)
{
    ((struct cfs_entity *)e->own)->vruntime -= cfs_rq_of(queue, e)->min_vruntime;
}

static void join_cpu(struct queue *queue, struct entity *e)
{
    ((struct cfs_entity *)e->own)->vruntime += cfs_rq_of(queue, e)->min_vruntime;
}

static int waiting(struct queue *queue, int cpu, int *ids, int most)
{
    struct cfs_entity *se = cfs_of(queue)->rq[cpu].latest_arrival;
    int count = 0;

    for (; se && count < most; se = se->earlier)
        ids[count++] = se->task->id;
    return count;
}

/* From here on: pykern/kernel/sched/cfs/watch.py. */

static void start(struct queue *queue)
{
    FOR_EACH_RQ(cpu, queue->q)
        cfs_of(queue)->rq[cpu->cpu].next_balance = cfs_of(queue)->rq[cpu->cpu].next_idle_balance = queue->q->now;
}

static void recounted(struct queue *queue, struct runqueue *cpu)
{
    struct cfs_rq *rq = &cfs_of(queue)->rq[cpu->cpu];
    bool overloaded = cpu->nr_running > 1 && rq->nr_running;

    cfs_of(queue)->overloaded_cpus += overloaded - rq->overloaded;
    rq->overloaded = overloaded;
}

static int64_t heaviest_load(struct cfs *cfs)
{
    struct queues *q = cfs->queue.q;
    bool flat = q->settings.threads == 1 && q->settings.package_size == q->settings.cpus;
    int64_t heaviest = 0;

    if (cfs->overloaded_cpus || (!flat && q->busy_cpus > 1))
        FOR_EACH_RQ(cpu, q)
            heaviest = MAX(heaviest, cpu->pressure ? NEVER / 100 : cfs->rq[cpu->cpu].load);
    return heaviest;
}

static bool is_due_to_balance(int64_t now, const struct runqueue *cpu, const struct cfs_rq *rq)
{
    return now >= (cpu->nr_running ? rq->next_balance : rq->next_idle_balance);
}

static bool trigger_load_balance(struct cfs *cfs)
{
    struct queues *q = cfs->queue.q;
    int64_t heaviest = heaviest_load(cfs);

    FOR_EACH_RQ(cpu, q) {
        struct cfs_rq *rq = &cfs->rq[cpu->cpu];

        if (!is_due_to_balance(q->now, cpu, rq))
            continue;
        if (100 * heaviest > rq->tolerated_pct * rq->load)
            tell_model(&cfs->queue, cpu->cpu);
        else if (cpu->nr_running)
            rq->next_balance = q->now + cfs->settings.balance_period;
    }
    return heaviest;
}

static bool machine_tick(struct queue *queue)
{
    struct cfs_rq *rq = cfs_of(queue)->rq;
    const struct runqueue *cpu = queue->q->rq, *end = cpu + queue->q->settings.cpus;
    int64_t now = queue->q->now;
    bool balance_due = false;

    for (; cpu < end; cpu++, rq++) {
        rq->cpu_load[0] = rq->load;
        rq->cpu_load[1] = (rq->cpu_load[1] + rq->load + (rq->load > rq->cpu_load[1])) >> 1;
        balance_due |= is_due_to_balance(now, cpu, rq);
    }
    return balance_due && cfs_of(queue)->settings.balance_period && trigger_load_balance(cfs_of(queue));
}

static bool at_rest(struct queue *queue)
{
    FOR_EACH_RQ(cpu, queue->q)
        if (cfs_of(queue)->rq[cpu->cpu].cpu_load[1])
            return false;
    return true;
}

static bool needs_model(struct queue *queue, struct runqueue *cpu)
{
    bool about_to_idle = cpu->nr_running == (cpu->curr->state != STATE_RUNNABLE);

    return about_to_idle && cfs_of(queue)->overloaded_cpus &&
           cpu->avg_idle >= cfs_of(queue)->settings.cache_hot_time;
}

const struct queue_ops cfs_table = {
    enqueue, dequeue, check_preempt_wakeup, pick_next_entity, set_next_entity, put_prev_entity,
    check_preempt_tick, .start = start, .task_fork = task_fork, .yield_task = yield_task,
    .leave_cpu = leave_cpu, .join_cpu = join_cpu, .waiting = waiting, .recounted = recounted,
    .machine_tick = machine_tick, .at_rest = at_rest, .needs_model = needs_model,
};
const struct queue_ops *const cfs_ops = &cfs_table;
