/* Follow tasks and CPUs through the scanned events, and mark with a GAP what does not add up. */
#include "mend.h"

#include <stdlib.h>

static void leave(struct mender *m, struct event e)
{
    bool unsure = e.arg == SCAN_PARKED_OR_DEAD;

    e.arg = unsure ? DEAD : e.arg;
    int64_t index = emit(m, e);
    if (e.task < 0)
        return;
    struct mended_task *t = &m->tasks[e.task];
    t->maybe_parked = unsure && !t->exited;
    t->parted = index;
    t->dead = e.arg == DEAD;
    if (t->waking != NONE && e.arg != RUNNABLE && !t->dead) {
        /* Another CPU can start to wake a task that is still on its way out. */
        struct event wakeup = m->log.events[t->waking];
        if (e.time - wakeup.time < SKEW_NS && wakeup.cpu != m->cpus[e.cpu].number && index != NONE) {
            m->log.events[t->waking].kind = EVENT_STRUCK_OUT;
            wakeup.value += e.time - wakeup.time;
            wakeup.time = e.time;
            log_append(&m->log, wakeup);
            t->waking = t->woken = m->log.count - 1;
            t->guessed = true;
            return;
        }
    }
    t->waking = NONE;
}

/* The waiting task went to a CPU that was not traced, so nobody knows when its wait ended. */
static void lose_sight(struct mender *m, struct mended_task *t)
{
    if (t->woken != NONE)
        m->log.events[t->woken].kind = EVENT_STRUCK_OUT;
    if (t->parted != NONE && m->log.events[t->parted].arg == RUNNABLE)
        m->log.events[t->parted].arg = SLEEPING;
}

/* No CPU goes idle while a task waits for it: that task was taken elsewhere. */
static void check_wait(struct mender *m, const struct event *in)
{
    struct mended_task *t = &m->tasks[in->other];
    int64_t last = t->woken > t->parted ? t->woken : t->parted;

    if (last != NONE && m->log.events[last].time <= m->cpus[in->cpu].idled &&
        in->time - m->log.events[last].time > SKEW_NS)
        lose_sight(m, t);
}

/* Under PREEMPT_RT a task can leave the CPU inside a softirq. That ends here, and goes on when it is back. */
static void pause_handlers(struct mender *m, const struct event *out)
{
    struct mended_cpu *c = &m->cpus[out->cpu];
    struct event end = {out->time, 0, out->task, SCAN_IDLE, out->cpu, .context = IN_SOFTIRQ};

    if (out->task < 0 || c->softirq == NONE || !m->has_softirq_exits)
        return;
    if (c->timer_exit != NONE) {
        end.kind = c->timer_exit;
        emit(m, end);
    }
    end.kind = EVENT_SOFTIRQ_EXIT;
    end.arg = m->tasks[out->task].softirq = c->softirq;
    emit(m, end);
}

static void come_in(struct mender *m, const struct event *in)
{
    struct mended_task *t = &m->tasks[in->other];
    struct mended_cpu *c = &m->cpus[in->cpu];

    if (t->waking != NONE && !m->has_migrations) /* sched_waking names the task's last CPU, not its next */
        m->log.events[t->waking].arg = c->number;
    t->waking = NONE;
    t->prio = in->other_prio;
    if ((c->softirq = t->softirq) != NONE)
        emit(m, (struct event){in->time, 0, in->other, SCAN_IDLE, in->cpu, t->softirq, EVENT_SOFTIRQ_ENTRY,
                               .context = IN_SOFTIRQ});
    t->softirq = NONE;
}

static void on_switch(struct mender *m, struct event e)
{
    struct mended_cpu *c = &m->cpus[e.cpu];

    if (e.task < 0 && c->vacant) /* nothing has shown who is there */
        c->stranger_since = NONE;
    if (e.task < 0)
        e.prio = c->task < 0 ? NORMAL_PRIO : m->tasks[c->task].prio;
    e.task = identify_current(m, e.task, &e);
    e.other = identify(m, e.other, &e);
    e.arg = e.task < 0 ? RUNNABLE : e.arg;
    e.value = 0;
    if (!c->known && e.task >= 0 && (m->tasks[e.task].ran || m->tasks[e.task].forked))
        c->late = true; /* it cannot have been there from the start */
    if (c->known ? c->task != e.task || c->vacant : c->late) {
        m->breaks += c->known && !c->vacant && counts(m, e.time);
        close_break(m, e.cpu, e.task, e.time);
    }
    pause_handlers(m, &e);
    seat(m, e.cpu, e.task, e.time);
    seat(m, e.cpu, SCAN_IDLE, e.time);
    evict(m, e.other, e.time);
    leave(m, e);
    if (e.other < 0)
        c->idled = e.time;
    else if (m->partial)
        check_wait(m, &e);
    seat(m, e.cpu, e.other, e.time);
    if (e.other >= 0)
        come_in(m, &e);
}

/* CPUs' clocks differ a little, so a task's switch out may be stamped just after this switch in. */
static void hasten_switch_out(struct mender *m, const struct event *in)
{
    int32_t root = m->labels[in->other].root, task = m->labels[root].task;

    if (task < 0 || m->tasks[task].cpu == NONE || m->tasks[task].cpu == in->cpu)
        return;
    for (struct event *e = m->next; e < m->end && e - m->next < SKEW_EVENTS && e->time - in->time < SKEW_NS; e++) {
        if (e->kind != EVENT_SWITCH || e->cpu != m->tasks[task].cpu)
            continue;
        if (e->task < 0 || m->labels[e->task].root == root) {
            m->skews += e->time > in->time && counts(m, in->time);
            e->time = in->time;
            on_switch(m, *e);
            e->kind = EVENT_STRUCK_OUT;
        }
        return;
    }
}

/* Only a sleeper can be woken, so a task that is woken twice ran in between, out of sight. */
static void check_second_wakeup(struct mender *m, struct mended_task *t, const struct event *e)
{
    const struct event *first = t->woken == NONE ? NULL : &m->log.events[t->woken];
    bool completes = t->waking != NONE && (e->kind != EVENT_WAKING || t->guessed);

    if (!first || completes || m->complete || e->time - first->time <= SKEW_NS)
        return;
    struct mended_cpu *c = &m->cpus[t->cpu == NONE ? t->target : t->cpu];
    c->early |= c->known && c->last_line <= first->time && (t->cpu != NONE || t->waking == NONE);
    if (t->cpu == NONE) {
        m->unseen_runs += counts(m, first->time);
        lose_sight(m, t);
    }
}

/* A sched_waking stands as the wake-up until its sched_wakeup comes and takes over its waker. */
static void on_wakeup(struct mender *m, struct event e)
{
    struct mended_task *t = &m->tasks[e.task];
    bool waking = e.kind == EVENT_WAKING, untraced = m->cpus[e.arg].number < 0;
    bool foreign = untraced && (m->partial || !waking); /* its last CPU may be offline now */

    check_second_wakeup(m, t, &e);
    t->target = e.arg;
    m->foreign_wakeups += foreign && (waking || t->waking == NONE) && counts(m, e.time);
    e.arg = m->cpus[untraced ? e.cpu : e.arg].number;
    e.kind = foreign ? EVENT_STRUCK_OUT : waking ? EVENT_WAKEUP : e.kind;
    if (m->partial && t->cpu == NONE) /* if it was waiting, it has since run and slept unseen */
        lose_sight(m, t);
    if ((t->woken = emit(m, e)) == NONE)
        return;
    if (t->waking != NONE && (!waking || t->guessed)) {
        struct event *first = &m->log.events[t->waking], *last = &m->log.events[t->woken];
        first->kind = EVENT_STRUCK_OUT;
        if (!waking) {
            last->other = first->other, last->cpu = first->cpu, last->context = first->context;
            last->value = last->time - first->time + first->value;
        }
    }
    t->waking = waking ? t->woken : NONE;
    t->guessed = false;
}

static void on_migrate(struct mender *m, struct event e)
{
    struct mended_task *t = &m->tasks[e.task];

    e.value = m->cpus[e.value].number;
    e.arg = m->cpus[e.arg].number;
    if (e.arg < 0 || e.value < 0)
        lose_sight(m, t);
    if (e.arg < 0)
        return;
    if (t->waking != NONE && e.time - m->log.events[t->waking].time < SKEW_NS) {
        m->log.events[t->waking].arg = e.arg;
        m->log.events[t->waking].kind = EVENT_WAKEUP;
    }
    if (e.value >= 0)
        emit(m, e);
}

/* An event that names the task on the CPU, and no other. */
static void on_own_event(struct mender *m, struct event e)
{
    struct mended_cpu *c = &m->cpus[e.cpu];

    e.task = identify_current(m, e.task, &e);
    sight(m, e.cpu, e.task, e.time);
    switch (e.kind) {
    case EVENT_FORK:
        return on_fork(m, e);
    case EVENT_SUSPEND:
        return on_suspend(m, e);
    case EVENT_CPU_FREQUENCY: case EVENT_CPU_ONLINE:
        return on_cpu_change(m, e);
    case EVENT_EXIT:
        if (e.task < 0)
            return;
        m->tasks[e.task].exited = true;
        e.other = SCAN_IDLE;
        break;
    case EVENT_SOFTIRQ_ENTRY: case EVENT_SOFTIRQ_EXIT:
        c->softirq = e.kind == EVENT_SOFTIRQ_ENTRY ? e.arg : NONE;
        break;
    case EVENT_HRTIMER_ENTRY: case EVENT_TIMER_ENTRY:
        c->timer_exit = e.kind + 1;
        break;
    case EVENT_HRTIMER_EXIT: case EVENT_TIMER_EXIT:
        c->timer_exit = NONE;
    }
    emit(m, e);
}

static void on_event(struct mender *m, struct event e)
{
    switch (e.kind) {
    case EVENT_STRUCK_OUT:
        return;
    case EVENT_SWITCH:
        hasten_switch_out(m, &e);
        return on_switch(m, e);
    case EVENT_GAP:
        return on_loss(m, e);
    case EVENT_SILENCE:
        return on_silence(m, e);
    case EVENT_RENAME:
        if (e.task >= 0 && e.other >= 0) {
            identify_current(m, e.other, &e);
            identify(m, e.task, &e);
        }
        return;
    case EVENT_BLOCKED_REASON:
        e.other = SCAN_IDLE;
        /* fall through */
    case EVENT_RUNTIME:
        if ((e.task = identify_current(m, e.task, &e)) >= 0)
            emit(m, e);
        return;
    case EVENT_WAKEUP: case EVENT_WAKING: case EVENT_WAKEUP_NEW: case EVENT_MIGRATE: case EVENT_PI_SETPRIO:
        e.other = identify_current(m, e.other, &e);
        sight(m, e.cpu, e.other, e.time);
        if (e.task < 0 || (e.task = identify(m, e.task, &e)) < 0)
            return;
        if (e.kind == EVENT_PI_SETPRIO)
            return (void)emit(m, e);
        return e.kind == EVENT_MIGRATE ? on_migrate(m, e) : on_wakeup(m, e);
    default:
        on_own_event(m, e);
    }
}

/* A waking that came while its task still ran, and that no switch in followed, had no effect. */
static void drop_guesses(struct mender *m)
{
    for (struct mended_task *t = m->tasks; t < m->tasks + m->task_count; t++)
        if (t->guessed && t->waking != NONE)
            m->log.events[t->waking].kind = EVENT_STRUCK_OUT;
}

void mend(struct mender *m, struct event *events, size_t count)
{
    size_t kept = 0;

    for (struct mended_cpu *c = m->cpus; c < m->cpus + SCAN_MAX_CPUS; c++) {
        c->task = SCAN_IDLE;
        c->seen = m->start;
        c->stranger_since = c->softirq = c->timer_exit = NONE;
    }
    m->suspended_at = NONE;
    log_reserve(&m->log, count + count / 16 + 1); /* mending adds a few */
    for (m->next = events, m->end = events + count; m->next < m->end && !m->error && !m->log.out_of_memory;) {
        struct event e = *m->next++;
        on_event(m, e);
        m->now = e.time;
    }
    if (!m->error && m->tasks) {
        drop_guesses(m);
        close_cpus(m);
    }
    if (m->log.out_of_memory)
        m->error = SCAN_NO_MEMORY;
    for (size_t i = 0; i < m->log.count; i++)
        if (m->log.events[i].kind != EVENT_STRUCK_OUT)
            m->log.events[kept++] = m->log.events[i];
    m->log.count = kept;
}

void mend_free(struct mender *m)
{
    free(m->tasks);
    m->tasks = NULL;
    log_clear(&m->log);
}
