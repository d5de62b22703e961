/* Which task a pid stands for, through forks, deaths and exec. */
#include "mend.h"

#include <stdlib.h>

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
    m->tasks[count] = (struct mended_task){label, label, NONE, NONE, NONE, NONE, .softirq = NONE, .prio = NORMAL_PRIO};
    return m->labels[m->labels[label].root].task = m->task_count++;
}

/* It is back under the same name, so the x that it left in was no death. */
static void unpark(struct mender *m, struct mended_task *t)
{
    t->dead = t->maybe_parked = false;
    if (t->parted != NONE)
        m->log.events[t->parted].arg = SLEEPING;
}

/* The task that a label stands for in event e. A new name in it is a RENAME. */
int32_t identify(struct mender *m, int32_t label, const struct event *e)
{
    if (label < 0)
        return m->cpus[e->cpu].task;
    if (!m->labels[label].pid)
        return SCAN_IDLE;
    int32_t root = m->labels[label].root, task = m->labels[root].task;
    bool alive = e->kind == EVENT_SWITCH ||
                 (label != root && e->kind != EVENT_RUNTIME && e->kind != EVENT_MIGRATE);
    if (task >= 0 && alive && m->tasks[task].maybe_parked && label == m->tasks[task].name)
        unpark(m, &m->tasks[task]);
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

/* The same for the task on the CPU. A thread that calls exec swaps pids with its process's leader. */
int32_t identify_current(struct mender *m, int32_t label, const struct event *e)
{
    int32_t task = m->cpus[e->cpu].task;

    if (label >= 0 && task >= 0) {
        struct label *own = &m->labels[m->labels[m->tasks[task].name].root];
        if (own->heir == m->labels[label].root && own->task == task) {
            struct label *heir = &m->labels[own->heir];
            own->task = heir->task;
            heir->task = task;
            own->heir = NONE;
        }
    }
    return identify(m, label, e);
}

void on_fork(struct mender *m, struct event e)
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
