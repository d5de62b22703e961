/* Follow tasks and CPUs through the scanned events, and mark with a GAP what does not add up. */
#include "scan.h"

#include <stdlib.h>

enum { RUNNABLE, SLEEPING, DEAD = 3, NORMAL_PRIO = 120, NONE = -1, STRUCK_OUT = 101 };
enum { SKEW_NS = 1000000, SKEW_EVENTS = 64 }; /* how far two CPUs' accounts of one moment may lie apart */

static int64_t emit(struct mender *m, struct event e)
{
    e.cpu = m->cpus[e.cpu].number;
    log_append(&m->log, e);
    return m->log.out_of_memory ? NONE : (int64_t)m->log.count - 1;
}

static bool counts(const struct mender *m, int64_t time)
{
    return m->count_from <= time && time <= m->count_to;
}

static int32_t new_task(struct mender *m, int32_t label)
{
    int32_t count = m->task_count;

    if (count == SCAN_MAX_TASKS) {
        m->error = SCAN_TOO_MANY_TASKS;
        return SCAN_IDLE;
    }
    if (!(count & (count - 1))) { /* full at every power of two */
        struct mended_task *tasks = realloc(m->tasks, (2 * count + 1) * sizeof *tasks);
        if (!tasks) {
            m->error = SCAN_NO_MEMORY;
            return SCAN_IDLE;
        }
        m->tasks = tasks;
    }
    m->tasks[count] = (struct mended_task){label, label, NONE, NONE, NONE, NONE, .prio = NORMAL_PRIO};
    return m->labels[m->labels[label].root].task = m->task_count++;
}

/* The task that a label stands for in event e. A new name in it is a RENAME. */
static int32_t identify(struct mender *m, int32_t label, const struct event *e)
{
    if (label < 0)
        return m->cpus[e->cpu].task;
    if (!m->labels[label].pid)
        return SCAN_IDLE;
    int32_t root = m->labels[label].root, task = m->labels[root].task;
    bool alive = e->kind == EVENT_SWITCH ||
                 (label != root && e->kind != EVENT_RUNTIME && e->kind != EVENT_MIGRATE);
    if (task < 0 || (alive && m->tasks[task].dead)) /* the pid is new, or in use again */
        return new_task(m, label);
    struct mended_task *t = &m->tasks[task];
    if (label != root && label != t->name) {
        if (t->name == root)
            t->first_name = label;
        else
            emit(m, (struct event){e->time, label, task, SCAN_IDLE, e->cpu, 0, EVENT_RENAME, .context = e->context});
        t->name = label;
    }
    return task;
}

static void seat(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (c->task >= 0)
        m->tasks[c->task].cpu = NONE;
    c->known = true;
    c->evicted = false;
    c->task = task;
    c->seen = now;
    if (task >= 0) {
        struct mended_task *t = &m->tasks[task];
        t->cpu = cpu;
        t->ran = true;
        t->woken = t->parted = NONE;
    }
}

static void evict(struct mender *m, int32_t task, int64_t now);

/* What the CPU did since it was last seen is unknown, and now it runs this task. */
static void gap(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (task != c->task)
        evict(m, task, now);
    emit(m, (struct event){now, c->seen, c->task, task, cpu, .kind = EVENT_GAP});
    seat(m, cpu, task, now);
}

/* The task turns up somewhere, so it has left the CPU where it was. */
static void evict(struct mender *m, int32_t task, int64_t now)
{
    int cpu = task < 0 ? NONE : m->tasks[task].cpu;

    if (cpu != NONE) {
        m->breaks += counts(m, now);
        gap(m, cpu, SCAN_IDLE, now);
        m->cpus[cpu].evicted = true;
    }
}

/* An event shows the task on the CPU. */
static void sight(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (c->late && !c->known)
        gap(m, cpu, task, now);
    else if (c->known && c->task == task && !c->evicted)
        c->seen = now;
}

static void leave(struct mender *m, struct event e)
{
    int64_t index = emit(m, e);

    if (e.task < 0)
        return;
    struct mended_task *t = &m->tasks[e.task];
    t->parted = index;
    t->dead = e.arg == DEAD;
    if (t->waking != NONE && e.arg != RUNNABLE && !t->dead) {
        /* Another CPU can start to wake a task that is still on its way out. */
        struct event wakeup = m->log.events[t->waking];
        if (e.time - wakeup.time < SKEW_NS && wakeup.cpu != m->cpus[e.cpu].number && index != NONE) {
            m->log.events[t->waking].kind = STRUCK_OUT;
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
        m->log.events[t->woken].kind = STRUCK_OUT;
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

static void on_switch(struct mender *m, struct event e)
{
    struct mended_cpu *c = &m->cpus[e.cpu];

    if (e.task < 0)
        e.prio = c->task < 0 ? NORMAL_PRIO : m->tasks[c->task].prio;
    e.task = identify(m, e.task, &e);
    e.other = identify(m, e.other, &e);
    e.arg = e.task < 0 ? RUNNABLE : e.arg;
    e.value = 0;
    if (!c->known && e.task >= 0 && (m->tasks[e.task].ran || m->tasks[e.task].forked))
        c->late = true; /* it cannot have been there from the start */
    if (c->known ? c->task != e.task || c->evicted : c->late) {
        m->breaks += c->known && !c->evicted && counts(m, e.time);
        gap(m, e.cpu, e.task, e.time);
    }
    seat(m, e.cpu, e.task, e.time);
    seat(m, e.cpu, SCAN_IDLE, e.time);
    evict(m, e.other, e.time);
    leave(m, e);
    if (e.other < 0)
        c->idled = e.time;
    else if (m->partial)
        check_wait(m, &e);
    seat(m, e.cpu, e.other, e.time);
    if (e.other >= 0) {
        m->tasks[e.other].prio = e.other_prio;
        m->tasks[e.other].waking = NONE;
    }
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
            e->kind = STRUCK_OUT;
        }
        return;
    }
}

/* A sched_waking stands as the wake-up until its sched_wakeup comes and takes over its waker. */
static void on_wakeup(struct mender *m, struct event e)
{
    struct mended_task *t = &m->tasks[e.task];
    bool waking = e.kind == EVENT_WAKING, foreign = m->cpus[e.arg].number < 0;

    m->foreign_wakeups += foreign && (waking || t->waking == NONE) && counts(m, e.time);
    e.arg = m->cpus[foreign ? e.cpu : e.arg].number;
    e.kind = foreign ? STRUCK_OUT : waking ? EVENT_WAKEUP : e.kind;
    if (m->partial && t->cpu == NONE) /* if it was waiting, it has since run and slept unseen */
        lose_sight(m, t);
    if ((t->woken = emit(m, e)) == NONE)
        return;
    if (t->waking != NONE && (!waking || t->guessed)) {
        struct event *first = &m->log.events[t->waking], *last = &m->log.events[t->woken];
        first->kind = STRUCK_OUT;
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
        /* sched_waking names the task's last CPU, not its next */
        m->log.events[t->waking].arg = e.arg;
        m->log.events[t->waking].kind = EVENT_WAKEUP;
    }
    if (e.value >= 0)
        emit(m, e);
}

static void on_fork(struct mender *m, struct event e)
{
    int32_t known = m->labels[m->labels[e.other].root].task;

    if (known >= 0 && m->tasks[known].forked && !m->tasks[known].ran)
        return; /* task_newtask and sched_process_fork tell of one fork */
    bool reused = known >= 0 && m->tasks[known].ran && m->tasks[known].cpu == NONE;
    e.other = reused ? new_task(m, e.other) : identify(m, e.other, &e);
    if (e.other >= 0 && e.other != e.task && !m->tasks[e.other].ran) {
        m->tasks[e.other].forked = true;
        emit(m, e);
    }
}

/* An event about CPU arg. Hotplug goes in many steps, of which only the first is kept. */
static void on_cpu_change(struct mender *m, struct event e)
{
    struct mended_cpu *c = &m->cpus[e.arg];

    if (e.kind == EVENT_CPU_ONLINE) {
        if (c->offline == !e.value && (c->offline || c->known || c->plugged))
            return;
        c->offline = !e.value;
        c->plugged = true;
    }
    if ((e.arg = c->number) >= 0)
        emit(m, e);
}

static void on_event(struct mender *m, struct event e)
{
    switch (e.kind) {
    case STRUCK_OUT:
        return;
    case EVENT_SWITCH:
        hasten_switch_out(m, &e);
        return on_switch(m, e);
    case EVENT_GAP:
        return gap(m, e.cpu, identify(m, e.task, &e), e.time);
    case EVENT_RENAME:
        if (e.task >= 0 && e.other >= 0) {
            identify(m, e.other, &e);
            identify(m, e.task, &e);
        }
        return;
    case EVENT_BLOCKED_REASON:
        e.other = SCAN_IDLE;
        /* fall through */
    case EVENT_RUNTIME:
        if ((e.task = identify(m, e.task, &e)) >= 0)
            emit(m, e);
        return;
    case EVENT_WAKEUP: case EVENT_WAKING: case EVENT_WAKEUP_NEW: case EVENT_MIGRATE: case EVENT_PI_SETPRIO:
        e.other = identify(m, e.other, &e);
        sight(m, e.cpu, e.other, e.time);
        if (e.task < 0 || (e.task = identify(m, e.task, &e)) < 0)
            return;
        if (e.kind == EVENT_PI_SETPRIO)
            return (void)emit(m, e);
        return e.kind == EVENT_MIGRATE ? on_migrate(m, e) : on_wakeup(m, e);
    default:
        e.task = identify(m, e.task, &e);
        sight(m, e.cpu, e.task, e.time);
        if (e.kind == EVENT_FORK)
            return on_fork(m, e);
        if (e.kind == EVENT_CPU_FREQUENCY || e.kind == EVENT_CPU_ONLINE)
            return on_cpu_change(m, e);
        if (e.kind == EVENT_EXIT)
            e.other = SCAN_IDLE;
        if (e.kind != EVENT_EXIT || e.task >= 0)
            emit(m, e);
    }
}

void mend(struct mender *m, struct event *events, size_t count)
{
    size_t kept = 0;

    for (int cpu = 0; cpu < SCAN_MAX_CPUS; cpu++) {
        m->cpus[cpu].task = SCAN_IDLE;
        m->cpus[cpu].seen = m->start;
    }
    for (m->next = events, m->end = events + count; m->next < m->end && !m->error;) {
        on_event(m, *m->next++);
        if (m->log.out_of_memory)
            m->error = SCAN_NO_MEMORY;
    }
    for (size_t i = 0; i < m->log.count; i++)
        if (m->log.events[i].kind != STRUCK_OUT)
            m->log.events[kept++] = m->log.events[i];
    m->log.count = kept;
}

void mend_free(struct mender *m)
{
    free(m->tasks);
    m->tasks = NULL;
    log_clear(&m->log);
}
