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

static void put(struct changes to, int64_t at, int32_t task, int8_t phase, int64_t time, int16_t cpu, int64_t row)
{
    to.task[at] = task, to.phase[at] = phase, to.time[at] = time, to.cpu[at] = cpu, to.row[at] = row;
}

/* A counting sort. */
int64_t group_changes(const struct event *events, int64_t count, const struct phases *phases, bool with_gaps,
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
    for (int64_t row = 0; row < count; row++) {
        const struct event e = events[row];
        bool two = changes_two(&e, with_gaps);

        if ((two || e.kind <= EVENT_WAKEUP_NEW) && (uint32_t)e.task < tasks)
            put(to, next[e.task]++, e.task, phase_after(&e, phases), e.time, two ? e.cpu : e.arg, row);
        if (two && (uint32_t)e.other < tasks)
            put(to, next[e.other]++, e.other, phases->switched_in, e.time, e.cpu, row);
    }
    return total;
}
