/* The steps that every class shares: waking, blocking, moving and switching. */
#include "classes.h"

const struct queue_class *class_of(int band)
{
    static const struct queue_class *const classes[BAND_IDLE + 1] = {
        [BAND_RT] = &rt_class, [BAND_FAIR] = &fair_class, [BAND_BFS] = &bfs_class};

    return classes[band];
}

static void record(struct queues *q, struct event event)
{
    event.time = q->now;
    log_append(&q->log, event);
}

void queues_record(struct queues *q, int kind, int cpu, int task, int other, int arg, int64_t value)
{
    record(q, (struct event){.kind = kind, .cpu = cpu, .task = task, .other = other, .arg = arg, .value = value});
}

void queues_record_prio(struct queues *q, struct entity *e, int cpu, int old_prio)
{
    record(q, (struct event){.kind = EVENT_PI_SETPRIO, .cpu = cpu, .task = e->id, .other = q->rq[cpu].curr_id,
                             .prio = e->prio, .other_prio = old_prio});
}

static void explain(struct queues *q, struct entity *e, enum reason reason)
{
    if (!q->settings.explain || !reason)
        return;

    struct runqueue *rq = &q->rq[e->cpu];
    int others = e->band == BAND_BFS ? bfs_tasks_ahead(q, e) : MAX(rq->nr_running - 1, 1);

    queues_record(q, EVENT_REASON, e->cpu, e->id, NOBODY, reason, others);
}

/* Keep the machine-wide counts that tell whether balancing could do anything. */
static void recount(struct queues *q, struct runqueue *rq)
{
    int nr_running = rq->fair_count + rq->rt_count + (rq->curr->band < BAND_RT);
    bool overloaded = nr_running > 1 && rq->fair_count;

    q->busy_cpus += (nr_running > 0) - (rq->nr_running > 0);
    q->overloaded_cpus += overloaded - rq->overloaded;
    rq->nr_running = nr_running;
    rq->overloaded = overloaded;
}

static void activate(struct queues *q, struct entity *e, bool woken)
{
    const struct queue_class *class = class_of(e->band);

    e->on_rq = true;
    if (class)
        class->enqueue(q, &q->rq[e->cpu], e, woken);
    else
        q->in_model++;
    recount(q, &q->rq[e->cpu]);
}

static void deactivate(struct queues *q, struct entity *e)
{
    const struct queue_class *class = class_of(e->band);

    e->on_rq = false;
    if (class)
        class->dequeue(q, &q->rq[e->cpu], e);
    else
        q->in_model--;
    recount(q, &q->rq[e->cpu]);
}

static void set_task_cpu(struct queues *q, struct entity *e, int cpu, int acting_cpu)
{
    if (cpu == e->cpu)
        return;
    if (e->band == BAND_FAIR)
        e->vruntime += q->rq[cpu].min_vruntime - q->rq[e->cpu].min_vruntime;
    record(q, (struct event){.kind = EVENT_MIGRATE, .cpu = acting_cpu, .task = e->id,
                             .other = q->rq[acting_cpu].curr_id, .prio = e->prio, .arg = cpu, .value = e->cpu});
    e->cpu = cpu;
}

static void check_preempt_curr(struct queues *q, struct entity *e, int flags)
{
    const struct queue_class *class = class_of(e->band);
    struct runqueue *rq = &q->rq[e->cpu];

    if (!class)
        return;
    if (e->band == BAND_RT && rq->rt_throttled)
        explain(q, e, REASON_THROTTLED);
    else if (e->band == rq->curr->band || e->band == BAND_BFS)
        explain(q, e, class->check_preempt(q, rq, e, flags));
    else if (e->band < rq->curr->band)
        queues_resched(q, e->cpu, REASON_HIGHER_PRIORITY);
    else
        explain(q, e, REASON_HIGHER_PRIORITY);
}

static void end_idle_spell(struct queues *q, struct runqueue *rq)
{
    int64_t spell = q->now - rq->idle_since, longest = 2 * q->settings.cache_hot_time;

    if (rq->idle_since == NEVER)
        return;
    rq->avg_idle = spell > longest ? longest : rq->avg_idle + ((spell - rq->avg_idle) >> 3);
    rq->idle_since = NEVER;
}

void queues_wake(struct queues *q, struct entity *e, int cpu, int flags, int waker_cpu, int context,
                 int64_t late)
{
    bool left_its_cpu = !e->on_rq;

    e->state = STATE_RUNNABLE;
    queues_charge(q, waker_cpu, q->settings.wakeup_cost);
    if (left_its_cpu)
        set_task_cpu(q, e, cpu, waker_cpu);
    record(q, (struct event){.kind = flags & WAKE_FORK ? EVENT_WAKEUP_NEW : EVENT_WAKEUP, .cpu = waker_cpu,
                             .task = e->id, .other = q->rq[waker_cpu].curr_id, .prio = e->prio,
                             .arg = e->cpu, .context = context, .value = late});
    if (!left_its_cpu)
        return;
    activate(q, e, !(flags & WAKE_FORK));
    q->waker_cpu = waker_cpu;
    check_preempt_curr(q, e, flags);
    q->waker_cpu = NOBODY;
    end_idle_spell(q, &q->rq[cpu]);
}

void queues_fork(struct queues *q, struct entity *child, struct entity *parent)
{
    child->cpu = parent->cpu;
    if (child->band == BAND_FAIR)
        fair_fork(q, &q->rq[parent->cpu], child);
    else if (child->band == BAND_BFS)
        bfs_fork(q, child, parent);
    queues_record(q, EVENT_FORK, parent->cpu, parent->id, child->id, 0, 0);
}

void queues_block(struct queues *q, struct entity *e, int state)
{
    e->state = state;
    queues_resched(q, e->cpu, REASON_NONE);
}

void queues_yield(struct queues *q, struct entity *e)
{
    if (e->band == BAND_FAIR)
        fair_yield(q, &q->rq[e->cpu], e);
    else if (e->band == BAND_RT)
        rt_requeue(&q->rq[e->cpu], e);
    queues_resched(q, e->cpu, REASON_YIELDED);
}

void queues_move(struct queues *q, struct entity *e, int cpu)
{
    deactivate(q, e);
    set_task_cpu(q, e, cpu, cpu);
    activate(q, e, false);
    check_preempt_curr(q, e, 0);
}

/* Outside the fair class, vruntime is kept as a distance from min_vruntime. */
void queues_detach(struct queues *q, struct entity *e)
{
    if (e->on_rq) {
        deactivate(q, e);
        e->on_rq = true;
    }
    if (e->band == BAND_FAIR)
        e->vruntime -= q->rq[e->cpu].min_vruntime;
}

void queues_attach(struct queues *q, struct entity *e, int cpu)
{
    const struct queue_class *class = class_of(e->band);

    if (e->band == BAND_FAIR)
        e->vruntime += q->rq[e->cpu].min_vruntime;
    if (!e->on_rq)
        return;
    set_task_cpu(q, e, cpu, cpu);
    activate(q, e, false);
    if (!e->on_cpu)
        check_preempt_curr(q, e, 0);
    else if (class)
        class->set_curr(q, &q->rq[cpu], e);
}

bool queues_put_prev(struct queues *q, int cpu)
{
    struct runqueue *rq = &q->rq[cpu];
    struct entity *prev = rq->curr;
    const struct queue_class *class = class_of(prev->band);

    if (prev->state != STATE_RUNNABLE)
        deactivate(q, prev);
    if (class)
        class->put_prev(q, rq, prev);
    prev->on_cpu = false;
    return prev->on_rq;
}

int queues_pick(struct queues *q, int cpu, int band)
{
    struct entity *e = class_of(band)->pick(q, &q->rq[cpu]);

    return e ? e->id : NOBODY;
}

static void context_switch(struct queues *q, struct runqueue *rq, struct entity *prev, struct entity *next)
{
    if (prev->on_rq)
        explain(q, prev, prev->renewed ? REASON_NEW_DEADLINE : rq->reason);
    record(q, (struct event){.kind = EVENT_SWITCH, .cpu = rq->cpu, .task = prev->id, .prio = prev->prio,
                             .arg = prev->state, .other = next->id, .other_prio = next->prio});
    if (next->last_ran_on != rq->cpu && next->last_ran_on != NOBODY)
        queues_charge(q, rq->cpu, q->settings.migration_cost);
    next->last_ran_on = rq->cpu;
    recount(q, rq);
    if (is_idle(rq))
        rq->idle_since = q->now;
}

void queues_switch_to(struct queues *q, int cpu, struct entity *next)
{
    struct runqueue *rq = &q->rq[cpu];
    struct entity *prev = rq->curr;
    const struct queue_class *class = class_of(next->band);

    set_task_cpu(q, next, cpu, cpu);
    if (class)
        class->set_curr(q, rq, next);
    next->on_cpu = true;
    rq->curr = next;
    rq->curr_id = next->id;
    rq->need_resched = false;
    q->due[cpu] = STALE;
    if (next != prev)
        context_switch(q, rq, prev, next);
    if (q->settings.bfs)
        bfs_switched(q, rq, prev);
}

__attribute__((flatten)) void schedule(struct queues *q, struct runqueue *rq)
{
    struct entity *next;

    queues_put_prev(q, rq->cpu);
    if (q->settings.bfs)
        next = bfs_class.pick(q, rq);
    else if (!(next = rt_class.pick(q, rq)))
        next = fair_class.pick(q, rq);
    queues_switch_to(q, rq->cpu, next ? next : &rq->idle);
}

int queues_waiting(struct queues *q, int cpu, int band, int *ids)
{
    struct runqueue *rq = &q->rq[cpu];
    int count = 0;

    if (band == BAND_FAIR)
        for (struct rb_node *node = rq->timeline.leftmost; node; node = rb_next(node))
            ids[count++] = ((struct entity *)node)->id;
    else
        FOR_EACH_LEVEL(level, &rq->rt)
            FOR_EACH_AT(e, &rq->rt, level)
                if (!e->on_cpu)
                    ids[count++] = e->id;
    return count;
}

void queues_source_loads(struct queues *q, int first, int count, int index, int64_t *loads)
{
    for (struct runqueue *rq = q->rq + first; count--; rq++)
        *loads++ = index ? MIN(rq->load, rq->cpu_load[index - 1]) : rq->load;
}
