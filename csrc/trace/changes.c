#include "changes.h"

/* At a gap it is as if one task died, and the other were switched in. */
static bool changes_two(const struct event *e, bool with_gaps)
{
    return e->kind == EVENT_SWITCH || (with_gaps && e->kind == EVENT_GAP);
}

static int8_t phase_after(const struct event *e, const struct phases *phases)
{
    switch (e->kind) {
    case EVENT_SWITCH:
        return phases->switched_out[(uint16_t)e->arg % TASK_STATES];
    case EVENT_WAKEUP:
        return phases->woken;
    case EVENT_WAKEUP_NEW:
        return phases->forked;
    default:
        return phases->lost;
    }
}

/* A counting sort. */
int64_t group_changes(const struct event *events, int count, const struct phases *phases, bool with_gaps,
                      int64_t *next, uint32_t tasks, const struct changes *changes)
{
    const struct changes to = *changes;
    int64_t total = 0;

    for (const struct event *e = events; e < events + count; e++) {
        bool two = changes_two(e, with_gaps);

        if ((two || e->kind <= EVENT_WAKEUP_NEW) && (uint32_t)e->task < tasks)
            next[e->task]++;
        if (two && (uint32_t)e->other < tasks)
            next[e->other]++;
    }
    for (uint32_t task = 0; task < tasks; task++) {
        total += next[task];
        next[task] = total - next[task];
    }
    /* Only one column is scattered: with all of them, the tasks' streams would thrash the cache. */
    for (int row = 0; row < count; row++) {
        const struct event *e = events + row;
        bool two = changes_two(e, with_gaps);

        if ((two || e->kind <= EVENT_WAKEUP_NEW) && (uint32_t)e->task < tasks)
            to.task[next[e->task]++] = 2 * row;
        if (two && (uint32_t)e->other < tasks)
            to.task[next[e->other]++] = 2 * row + 1;
    }
    for (int64_t at = 0; at < total; at++) {
        const struct event e = events[to.row[at] = to.task[at] >> 1];
        bool incoming = to.task[at] & 1;

        to.task[at] = incoming ? e.other : e.task;
        to.phase[at] = incoming ? phases->switched_in : phase_after(&e, phases);
        to.time[at] = e.time;
        to.cpu[at] = changes_two(&e, with_gaps) ? e.cpu : e.arg;
    }
    return total;
}
