/* The steps that every class shares: waking, blocking, moving and switching. */
#include "ops.h"

/* Call an optional operation of an entity's own queue, or of every queue. */
#define TELL_OWN(q, e, op, ...)                                           \
    do {                                                                  \
        struct queue *own_ = (q)->by_band[(e)->band];                     \
        if (own_)                                                         \
            WITH_OPS(own_, if (ops->op) ops->op(own_, e, ##__VA_ARGS__)); \
    } while (0)
#define TELL_ALL(q, op, ...) FOR_EACH_QUEUE(queue, q) WITH_OPS(queue, if (ops->op) ops->op(queue, __VA_ARGS__))

void queues_install(struct queues *q, struct queue *queue)
{
    queue->q = q;
    q->by_band[queue->band] = queue;
    for (int band = 0, count = 0, watchers = 0; band < BANDS; band++) {
        if (q->by_band[band])
            q->installed[count++] = q->by_band[band];
        if (q->by_band[band] && q->by_band[band]->ops->cpu_tick)
            q->tick_watchers[watchers++] = q->by_band[band];
    }
    if (queue->ops->start)
        queue->ops->start(queue);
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

static void explain(struct queues *q, struct entity *e, int reason)
{
    if (!q->settings.explain || !reason)
        return;

    struct queue *queue = q->by_band[e->band];
    int others = queue && queue->ops->tasks_ahead ? queue->ops->tasks_ahead(queue, e)
                                                  : MAX(q->rq[e->cpu].nr_running - 1, 1);

    queues_record(q, EVENT_REASON, e->cpu, e->id, NOBODY, reason, others);
}

static void recount(struct queues *q, struct runqueue *rq)
{
    int nr_running = rq->nr_queued + (!is_idle(rq) && !q->per_cpu[rq->curr->band]);

    q->busy_cpus += (nr_running > 0) - (rq->nr_running > 0);
    rq->nr_running = nr_running;
    TELL_ALL(q, recounted, rq);
}

static void count_runnable(struct queues *q, struct entity *e, int change)
{
    q->in_model += q->by_band[e->band] ? 0 : change;
    q->runnable[e->band] += change;
    q->runnable_bands = (q->runnable_bands & ~(1 << e->band)) | (q->runnable[e->band] > 0) << e->band;
    q->rq[e->cpu].nr_queued += q->per_cpu[e->band] ? change : 0;
    recount(q, &q->rq[e->cpu]);
}

static void activate(struct queues *q, struct entity *e, bool woken)
{
    e->on_rq = true;
    TELL_OWN(q, e, enqueue, woken);
    count_runnable(q, e, 1);
}

static void deactivate(struct queues *q, struct entity *e)
{
    e->on_rq = false;
    TELL_OWN(q, e, dequeue);
    count_runnable(q, e, -1);
}

static void set_task_cpu(struct queues *q, struct entity *e, int cpu, int acting_cpu)
{
    if (cpu == e->cpu)
        return;
    record(q, (struct event){.kind = EVENT_MIGRATE, .cpu = acting_cpu, .task = e->id,
                             .other = q->rq[acting_cpu].curr_id, .prio = e->prio, .arg = cpu, .value = e->cpu});
    TELL_OWN(q, e, leave_cpu);
    e->cpu = cpu;
    TELL_OWN(q, e, join_cpu);
}

int preempt_lower_class(struct queues *q, struct entity *e)
{
    if (e->band > q->rq[e->cpu].curr->band)
        return REASON_HIGHER_PRIORITY;
    queues_resched(q, e->cpu, REASON_HIGHER_PRIORITY);
    return REASON_NONE;
}

static void check_preempt_curr(struct queues *q, struct entity *e, int flags)
{
    struct queue *queue = q->by_band[e->band];

    if (queue)
        explain(q, e, queue->ops->check_preempt(queue, e, flags));
}

static void end_idle_spell(struct queues *q, struct runqueue *rq)
{
    int64_t spell = q->now - rq->idle_since, longest = q->longest_idle;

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
    TELL_OWN(q, child, task_fork, parent);
    queues_record(q, EVENT_FORK, parent->cpu, parent->id, child->id, 0, 0);
}

void queues_block(struct queues *q, struct entity *e, int state)
{
    e->state = state;
    queues_resched(q, e->cpu, REASON_NONE);
}

void queues_yield_cpu(struct queues *q, struct entity *e)
{
    TELL_OWN(q, e, yield_task);
    queues_resched(q, e->cpu, REASON_YIELDED);
}

void queues_move(struct queues *q, struct entity *e, int cpu)
{
    deactivate(q, e);
    set_task_cpu(q, e, cpu, cpu);
    activate(q, e, false);
    check_preempt_curr(q, e, 0);
}

void queues_detach(struct queues *q, struct entity *e)
{
    if (e->on_rq) {
        deactivate(q, e);
        e->on_rq = true;
    }
    TELL_OWN(q, e, leave_cpu);
}

void queues_attach(struct queues *q, struct entity *e, int cpu)
{
    TELL_OWN(q, e, join_cpu);
    if (!e->on_rq)
        return;
    set_task_cpu(q, e, cpu, cpu);
    activate(q, e, false);
    if (e->on_cpu)
        TELL_OWN(q, e, set_curr);
    else
        check_preempt_curr(q, e, 0);
}

bool queues_put_prev(struct queues *q, int cpu)
{
    struct entity *prev = q->rq[cpu].curr;

    if (prev->state != STATE_RUNNABLE)
        deactivate(q, prev);
    TELL_OWN(q, prev, put_prev);
    prev->on_cpu = false;
    return prev->on_rq;
}

int queues_pick(struct queues *q, int cpu, int band)
{
    struct entity *e = q->by_band[band]->ops->pick(q->by_band[band], cpu);

    return e ? e->id : NOBODY;
}

static void explain_displaced(struct queues *q, struct entity *e, int reason)
{
    struct queue *queue = q->by_band[e->band];

    explain(q, e, queue && queue->ops->why_displaced ? queue->ops->why_displaced(queue, e, reason) : reason);
}

static void context_switch(struct queues *q, struct runqueue *rq, struct entity *prev, struct entity *next)
{
    if (q->settings.explain && prev->on_rq)
        explain_displaced(q, prev, rq->reason);
    record(q, (struct event){.kind = EVENT_SWITCH, .cpu = rq->cpu, .task = prev->id, .prio = prev->prio,
                             .arg = prev->state, .other = next->id, .other_prio = next->prio});
    if (next->last_ran_on != rq->cpu && next->last_ran_on != NOBODY)
        queues_charge(q, rq->cpu, q->settings.migration_cost);
    next->last_ran_on = rq->cpu;
    rq->last_switch = q->now;
    q->switches++;
    if (prev->band != next->band)
        recount(q, rq);
    if (is_idle(rq))
        rq->idle_since = q->now;
}

void queues_switch_to(struct queues *q, int cpu, struct entity *next)
{
    struct runqueue *rq = &q->rq[cpu];
    struct entity *prev = rq->curr;

    set_task_cpu(q, next, cpu, cpu);
    TELL_OWN(q, next, set_curr);
    next->on_cpu = true;
    rq->curr = next;
    rq->curr_id = next->id;
    rq->need_resched = false;
    forget_due(q, cpu);
    if (next != prev)
        context_switch(q, rq, prev, next);
    TELL_ALL(q, switched, rq, prev);
}

__attribute__((flatten)) void schedule(struct queues *q, struct runqueue *rq)
{
    struct entity *next = NULL;

    queues_put_prev(q, rq->cpu);
    FOR_EACH_QUEUE(queue, q)
        if (!next && q->runnable[queue->band])
            WITH_OPS(queue, next = ops->pick(queue, rq->cpu));
    queues_switch_to(q, rq->cpu, next ? next : &rq->idle);
}

int queues_waiting(struct queues *q, int cpu, int band, int *ids, int most)
{
    struct queue *queue = q->by_band[band];

    return queue->ops->waiting ? queue->ops->waiting(queue, cpu, ids, most) : 0;
}
