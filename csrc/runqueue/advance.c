/* Time passing on the run queues: work getting done, ticks, and the switches that they cause. */
#include "ops.h"

enum { IDLE_PRIO = 120, STOP_BITS = 4 };
/* What comes first among things due at the same instant; then the lower CPU does. */
enum order { ORDER_CPU, ORDER_TICK, ORDER_UNTIL, ORDER_SCHEDULE };

void queues_start(struct queues *q, struct runqueue *rqs, int64_t now)
{
    int64_t period = q->settings.tick_period;

    q->rq = rqs;
    q->now = now;
    q->waker_cpu = q->kicked_cpu = NOBODY;
    q->next_tick = now - now % period + period;
    FOR_EACH_RQ(rq, q) {
        int cpu = rq - rqs;

        *rq = (struct runqueue){
            .cpu = cpu, .curr = &rq->idle, .curr_id = NOBODY, .resume_at = now, .last_tick = -NEVER,
            .speed = FULL_SPEED, .last_switch = now, .idle_since = NEVER,
            .idle = {.id = NOBODY, .cpu = cpu, .last_ran_on = cpu, .band = IDLE_BAND, .prio = IDLE_PRIO},
        };
    }
}

/* value x over / under, rounded up or down. Most CPUs run at full speed, so it is kept out of their way. */
__attribute__((cold, noinline)) static int64_t scaled(int64_t value, int over, int under, bool up)
{
    return MIN(((__int128)value * over + up * (under - 1)) / under, NEVER);
}

static int64_t work_in(const struct runqueue *rq, int64_t time)
{
    return rq->speed == FULL_SPEED ? time : scaled(time, rq->speed, FULL_SPEED, false);
}

static int64_t time_for(const struct runqueue *rq, int64_t work)
{
    return rq->speed == FULL_SPEED ? work : scaled(work, FULL_SPEED, rq->speed, true);
}

/* The running task has worked since resume_at, which the kernel's own work pushes on. */
static void settle_work(struct queues *q, struct runqueue *rq)
{
    struct entity *curr = rq->curr;
    int64_t done = MIN(work_in(rq, q->now - rq->resume_at), curr->work_left);

    if (done > 0) {
        curr->work_left -= done;
        curr->work_done += done;
        curr->burst_done = !curr->work_left;
    }
    rq->resume_at = MAX(rq->resume_at, q->now);
}

static void charge(struct queues *q, struct runqueue *rq, int64_t cost)
{
    if (is_idle(rq) && rq->resume_at < q->now)
        cost += q->settings.idle_latency;
    settle_work(q, rq);
    rq->resume_at += cost;
    forget_due(q, rq->cpu);
}

void queues_charge(struct queues *q, int cpu, int64_t cost)
{
    charge(q, &q->rq[cpu], cost);
}

void queues_set_speed(struct queues *q, int cpu, int speed)
{
    if (!is_idle(&q->rq[cpu])) /* a sleeping CPU sleeps on */
        charge(q, &q->rq[cpu], 0);
    q->rq[cpu].speed = speed;
}

void queues_resched_from(struct queues *q, int waker_cpu, int cpu, int reason)
{
    struct runqueue *rq = &q->rq[cpu];
    bool remote = waker_cpu != NOBODY && waker_cpu != cpu;

    if (rq->need_resched)
        return;
    charge(q, rq, q->settings.switch_cost + remote * q->settings.ipi_cost);
    q->kicked_cpu = is_idle(rq) ? cpu : q->kicked_cpu;
    rq->need_resched = true;
    rq->reason = reason;
}

void queues_resched(struct queues *q, int cpu, int reason)
{
    queues_resched_from(q, q->waker_cpu, cpu, reason);
}

static void tick_cpu(struct queues *q, struct runqueue *rq)
{
    struct queue *own = q->by_band[rq->curr->band];

    rq->last_tick = q->now;
    q->ticks++;
    charge(q, rq, q->settings.tick_cost);
    FOR_EACH_IN(queue, q->tick_watchers)
        queue->ops->cpu_tick(queue, rq);
    if (own)
        WITH_OPS(own, ops->task_tick(own, rq->curr));
    if (rq->curr->wants_ticks || q->settings.every_tick)
        raise_stop(q, rq->cpu, STOP_TICK);
}

void queues_tick_cpu(struct queues *q, int cpu)
{
    if (q->rq[cpu].last_tick != q->now)
        tick_cpu(q, &q->rq[cpu]);
}

/* True if it has left some CPU with something to do. */
__attribute__((flatten)) static bool tick(struct queues *q)
{
    bool stirred = false;

    q->now = q->next_tick;
    q->next_tick += q->settings.tick_period;
    FOR_EACH_RQ(rq, q) {
        if (!q->settings.nohz || !is_idle(rq) || rq->in_interrupt)
            tick_cpu(q, rq);
        stirred |= rq->need_resched || rq->pending;
    }
    FOR_EACH_QUEUE(queue, q)
        WITH_OPS(queue, stirred |= ops->machine_tick && ops->machine_tick(queue));
    return stirred;
}

/* Ticks that find the whole machine at rest change nothing, so all but the last are only counted. */
static void skip_idle_ticks(struct queues *q, int64_t until)
{
    const struct settings *s = &q->settings;

    if (s->every_tick || q->busy_cpus || (!s->nohz && s->tick_cost + s->idle_latency >= s->tick_period))
        return;
    FOR_EACH_RQ(rq, q)
        if (rq->resume_at >= q->next_tick)
            return;
    FOR_EACH_QUEUE(queue, q)
        if (queue->ops->at_rest && !queue->ops->at_rest(queue))
            return;

    int64_t skipped = (until - q->next_tick) / s->tick_period;

    q->next_tick += skipped * s->tick_period;
    q->ticks += s->nohz ? 0 : skipped * s->cpus;
}

static uint64_t moment(int64_t time, enum order order)
{
    return (uint64_t)time << 2 | order;
}

static inline uint64_t next_due(struct queues *q, struct runqueue *rq)
{
    if (rq->pending)
        return moment(q->now, ORDER_CPU);
    if (rq->in_interrupt || rq->curr->burst_done)
        return moment(rq->resume_at, ORDER_CPU);
    if (rq->need_resched && !rq->preempt_off)
        return moment(rq->resume_at, ORDER_SCHEDULE);
    return is_idle(rq) ? UINT64_MAX : moment(rq->resume_at + time_for(rq, rq->curr->work_left), ORDER_CPU);
}

static void scan_group(struct queues *q, int group)
{
    uint64_t due = UINT64_MAX;

    for (int cpu = group * DUE_GROUP, end = MIN(cpu + DUE_GROUP, q->settings.cpus); cpu < end; cpu++) {
        if (q->due[cpu] == STALE)
            q->due[cpu] = next_due(q, &q->rq[cpu]);
        if (q->due[cpu] < due) {
            due = q->due[cpu];
            q->group_first[group] = cpu;
        }
    }
    q->group_due[group] = due;
}

/* The CPU whose next moment comes first, if any has one. On a large machine most groups need no new look. */
static struct runqueue *first_due(struct queues *q, uint64_t *due)
{
    struct runqueue *first = NULL;

    *due = UINT64_MAX;
    for (int group = 0; group * DUE_GROUP < q->settings.cpus; group++) {
        if (q->group_due[group] == STALE)
            scan_group(q, group);
        if (q->group_due[group] < *due) {
            *due = q->group_due[group];
            first = &q->rq[q->group_first[group]];
        }
    }
    return first;
}

static bool tick_is_next(struct queues *q, int64_t until, uint64_t due)
{
    return q->next_tick <= until && moment(q->next_tick, ORDER_TICK) < due;
}

static enum stop take_stop(struct queues *q, struct runqueue *rq)
{
    forget_due(q, rq->cpu); /* the model may write to this CPU's fields */
    if (rq->pending) {
        enum stop stop = __builtin_ctz(rq->pending);

        rq->pending &= rq->pending - 1;
        return stop;
    }
    if (rq->in_interrupt)
        return STOP_INTERRUPT_DONE;
    settle_work(q, rq);
    rq->curr->burst_done = false;
    return STOP_STEP;
}

/* Could the next pick involve a class in the model, or a task of another CPU's queue? */
static bool schedule_needs_model(struct queues *q, struct runqueue *rq)
{
    if (q->in_model || q->settings.every_tick)
        return true;
    FOR_EACH_QUEUE(queue, q)
        if (q->runnable[queue->band])
            WITH_OPS(queue, if (ops->needs_model && ops->needs_model(queue, rq)) return true);
    return false;
}

int queues_advance(struct queues *q, int64_t until)
{
    while (!q->log.out_of_memory) {
        uint64_t due;
        struct runqueue *first = first_due(q, &due);

        if (tick_is_next(q, until, due)) {
            if (!first)
                skip_idle_ticks(q, until);
            /* A quiet tick only puts things off, so until `due` there is no need to look again. */
            while (!tick(q) && first && tick_is_next(q, until, due))
                ;
            continue;
        }
        if (moment(until, ORDER_UNTIL) < due) {
            q->now = until;
            return STOP_UNTIL;
        }
        q->now = due >> 2;
        if (due == moment(q->now, ORDER_CPU))
            return first->cpu << STOP_BITS | take_stop(q, first);
        /* Slices end together, so one sweep serves the CPUs that switch now, unless a switch stirs more. */
        for (struct runqueue *rq = first; rq < q->rq + q->settings.cpus; rq++) {
            if ((q->due[rq->cpu] == STALE ? next_due(q, rq) : q->due[rq->cpu]) != due)
                continue;
            if (schedule_needs_model(q, rq))
                return rq->cpu << STOP_BITS | STOP_SCHEDULE;
            schedule(q, rq);
            if (next_due(q, rq) <= due || !q->settings.switch_cost)
                break;
        }
    }
    return STOP_NO_MEMORY;
}
