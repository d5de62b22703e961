#include "rt.h"

#include "runqueue/ops.h"

enum { MAX_RT_PRIO = 100 };

static struct rt *rt_of(struct queue *queue)
{
    return (struct rt *)queue;
}

static struct rt_rq *rt_rq_of(struct queue *queue, const struct entity *e)
{
    return &rt_of(queue)->rq[e->cpu];
}

static void start(struct queue *queue)
{
    FOR_EACH_RQ(cpu, queue->q)
        rt_of(queue)->rq[cpu->cpu] = (struct rt_rq){.highest_prio = MAX_RT_PRIO, .rt_runtime = NEVER};
}

static void update_curr_rt(struct queue *queue, struct entity *curr)
{
    struct rt_rq *rq = rt_rq_of(queue, curr);
    int64_t ran = queue->q->now - curr->exec_start;

    curr->exec_start += ran;
    rq->rt_time += ran;
    queue->q->rq[curr->cpu].pressure += ran;
    if (rq->rt_time > rq->rt_runtime && !rq->throttled)
        tell_model(queue, curr->cpu);
}

static void count(struct queue *queue, struct rt_rq *rq, int change)
{
    rt_of(queue)->overloaded_cpus += (rq->nr_running + change > 1) - (rq->nr_running > 1);
    rq->nr_running += change;
    rq->highest_prio = MIN(levels_first(&rq->active, 0), MAX_RT_PRIO);
}

static void enqueue(struct queue *queue, struct entity *e, bool woken)
{
    struct rt_entity *se = e->own;

    (void)woken;
    se->link.level = e->prio;
    levels_append(&rt_rq_of(queue, e)->active, &se->link);
    count(queue, rt_rq_of(queue, e), 1);
}

static void dequeue(struct queue *queue, struct entity *e)
{
    if (e == queue->q->rq[e->cpu].curr)
        update_curr_rt(queue, e);
    levels_remove(&rt_rq_of(queue, e)->active, e->own);
    count(queue, rt_rq_of(queue, e), -1);
}

static int check_preempt(struct queue *queue, struct entity *e, int flags)
{
    struct entity *curr = queue->q->rq[e->cpu].curr;

    (void)flags;
    if (rt_rq_of(queue, e)->throttled)
        return RT_THROTTLED;
    if (curr->band != queue->band)
        return preempt_lower_class(queue->q, e);
    if (e->prio >= curr->prio)
        return REASON_HIGHER_PRIORITY;
    queues_resched(queue->q, e->cpu, REASON_HIGHER_PRIORITY);
    return REASON_NONE;
}

static struct entity *pick(struct queue *queue, int cpu)
{
    struct rt_rq *rq = &rt_of(queue)->rq[cpu];

    if (!rq->nr_running || rq->throttled)
        return NULL;
    return ((struct rt_entity *)rq->active.head[rq->highest_prio])->task;
}

static void set_curr(struct queue *queue, struct entity *e)
{
    struct rt_entity *se = e->own;

    rt_rq_of(queue, e)->active.head[se->link.level] = &se->link;
    e->exec_start = queue->q->now;
}

static void requeue(struct queue *queue, struct entity *e)
{
    levels_remove(&rt_rq_of(queue, e)->active, e->own);
    levels_append(&rt_rq_of(queue, e)->active, e->own);
}

static void task_tick(struct queue *queue, struct entity *e)
{
    struct rt_entity *se = e->own;

    update_curr_rt(queue, e);
    if (!se->round_robin || --se->time_slice > 0)
        return;
    se->time_slice = rt_of(queue)->settings.rr_ticks;
    if (se->link.after != &se->link) {
        requeue(queue, e);
        queues_resched(queue->q, e->cpu, REASON_SLICE_ENDED);
    }
}

static int waiting(struct queue *queue, int cpu, int *ids, int most)
{
    struct level_lists *active = &rt_of(queue)->rq[cpu].active;
    int count = 0;

    FOR_EACH_LEVEL(level, active)
        FOR_EACH_AT(link, active, level) {
            struct entity *e = ((struct rt_entity *)link)->task;

            if (count == most)
                return count;
            if (!e->on_cpu)
                ids[count++] = e->id;
        }
    return count;
}

static bool needs_model(struct queue *queue, struct runqueue *cpu)
{
    struct rt_rq *rq = &rt_of(queue)->rq[cpu->cpu];

    if (cpu->curr->band == queue->band && rq->rt_time + queue->q->now - cpu->curr->exec_start > rq->rt_runtime)
        return true;
    return rt_of(queue)->overloaded_cpus && queue->q->settings.cpus > 1;
}

const struct queue_ops rt_table = {
    enqueue, dequeue, check_preempt, pick, set_curr, update_curr_rt, task_tick,
    .start = start, .yield_task = requeue, .waiting = waiting, .needs_model = needs_model,
};
const struct queue_ops *const rt_ops = &rt_table;
