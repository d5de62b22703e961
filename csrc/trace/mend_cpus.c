/* Who is on each CPU, and the gaps in which that is not known. */
#include "mend.h"

enum { LONGEST_UNANSWERED_NS = 50000000 }; /* an idle CPU shows some event this soon after a wake-up */

void seat(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (c->task >= 0) {
        m->tasks[c->task].cpu = NONE;
        m->tasks[c->task].unseated = m->log.count;
    }
    c->known = true;
    c->vacant = false;
    c->task = task;
    c->seen = now;
    c->stranger_since = c->softirq = c->timer_exit = NONE;
    if (task >= 0) {
        struct mended_task *t = &m->tasks[task];
        t->cpu = cpu;
        t->ran = true;
        t->woken = t->parted = NONE;
    }
}

/* What the CPU did since it was last seen is unknown, and now it runs this task. */
void gap(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (task != c->task)
        evict(m, task, now);
    emit(m, (struct event){now, c->seen, c->task, task, cpu, .kind = EVENT_GAP});
    seat(m, cpu, task, now);
    if (task >= 0)
        m->tasks[task].softirq = m->tasks[task].waking = NONE;
}

/* The same, but if events have shown this task on the CPU for a while, the gap ended with the first. */
void close_break(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (c->stranger_since == NONE || c->stranger != task ||
        (task >= 0 && (m->tasks[task].cpu != NONE || m->tasks[task].unseated > c->stranger_since)))
        return gap(m, cpu, task, now);
    struct event *room = &m->log.events[c->stranger_since];
    *room = (struct event){room->time, c->seen, c->task, task, c->number, .kind = EVENT_GAP};
    seat(m, cpu, task, now);
}

static void vacate(struct mender *m, int cpu, int64_t now)
{
    gap(m, cpu, SCAN_IDLE, now);
    m->cpus[cpu].vacant = true;
}

/* The task turns up somewhere, so it has left the CPU where it was. */
void evict(struct mender *m, int32_t task, int64_t now)
{
    if (task >= 0 && m->tasks[task].cpu != NONE) {
        m->breaks += counts(m, now);
        vacate(m, m->tasks[task].cpu, now);
    }
}

/* An event shows the task on the CPU. */
void sight(struct mender *m, int cpu, int32_t task, int64_t now)
{
    struct mended_cpu *c = &m->cpus[cpu];

    if (m->suspended_at != NONE) /* some events come as it resumes, before it says so */
        return;
    if (!c->known) {
        if (c->late)
            gap(m, cpu, task, now);
    } else if (c->task == task && !c->vacant) {
        c->seen = now;
        c->stranger_since = NONE;
    } else if (c->stranger_since == NONE || c->stranger != task) {
        c->stranger = task;
        c->stranger_since = emit(m, (struct event){now, .cpu = cpu, .kind = EVENT_STRUCK_OUT});
    }
}

/* The CPU's first line after lost events. Perfetto's compact events do not say who is there now. */
void on_loss(struct mender *m, struct event e)
{
    if (e.task < 0)
        vacate(m, e.cpu, e.time);
    else
        gap(m, e.cpu, identify(m, e.task, &e), e.time);
}

/* The machine stood still from `since` until now, and goes on as it was. */
static void pause_cpus(struct mender *m, int64_t since, int64_t now)
{
    for (int cpu = 0; cpu < SCAN_MAX_CPUS; cpu++) {
        struct mended_cpu *c = &m->cpus[cpu];
        if (!c->known || c->vacant)
            continue;
        if (c->seen < since)
            c->seen = since;
        gap(m, cpu, c->task, now);
    }
}

void on_suspend(struct mender *m, struct event e)
{
    if (!m->cpus[e.cpu].known && (e.task < 0 || !m->tasks[e.task].ran)) { /* there from the start */
        if (e.task >= 0)
            emit(m, (struct event){e.time, m->start, SCAN_IDLE, e.task, e.cpu, .kind = EVENT_GAP});
        seat(m, e.cpu, e.task, e.time);
    }
    if (!e.value && m->suspended_at != NONE) {
        m->suspended_ns += counts(m, e.time) ? e.time - m->suspended_at : 0;
        pause_cpus(m, m->suspended_at, e.time);
    }
    m->suspended_at = e.value ? e.time : NONE;
}

/* A machine may idle for long. That it says nothing while a task runs is a suspend, or a pause in tracing. */
void on_silence(struct mender *m, struct event e)
{
    bool busy = false;

    if (m->complete || m->partial || m->suspended_at != NONE || m->now > e.value)
        return;
    for (int cpu = 0; cpu < SCAN_MAX_CPUS; cpu++)
        busy |= m->cpus[cpu].task >= 0;
    if (busy) {
        m->silent_ns += e.time >= m->count_from && e.value <= m->count_to ? e.time - e.value : 0;
        pause_cpus(m, e.value, e.time);
    }
}

/* An event about CPU arg. Hotplug goes in many steps, of which only the first is kept. */
void on_cpu_change(struct mender *m, struct event e)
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

/* At the trace's end, give a last gap to each CPU whose events stop before it. */
void close_cpus(struct mender *m)
{
    struct mended_cpu *by_number[SCAN_MAX_CPUS];

    for (struct mended_cpu *c = m->cpus; c < m->cpus + SCAN_MAX_CPUS; c++)
        if (c->number >= 0)
            by_number[c->number] = c;
    for (struct mended_task *t = m->tasks; t < m->tasks + m->task_count; t++) {
        struct event *wakeup = t->woken == NONE ? NULL : &m->log.events[t->woken];
        if (!wakeup || wakeup->kind == EVENT_STRUCK_OUT || t->cpu != NONE)
            continue;
        struct mended_cpu *c = by_number[wakeup->arg];
        c->early |= c->known && c->task < 0 && c->last_line <= wakeup->time &&
                    m->finish - wakeup->time > LONGEST_UNANSWERED_NS;
    }
    for (int cpu = 0; cpu < SCAN_MAX_CPUS; cpu++) {
        struct mended_cpu *c = &m->cpus[cpu];
        c->early = c->number >= 0 && !m->complete && (c->early || (c->early_if_busy && c->task >= 0));
        if ((c->early || c->vacant) && c->seen < m->finish)
            gap(m, cpu, SCAN_IDLE, m->finish);
    }
}
