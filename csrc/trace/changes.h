/* The changes in tasks' phases, grouped by task. pykern/analysis/spans.py is the way in. */
#pragma once
#include "eventlog.h"

#define TASK_STATES 4

/* What a change is to, for each of its causes. */
struct phases {
    int8_t switched_in, woken, forked, lost, switched_out[TASK_STATES];
};

/* Columns, with room for two changes for each event. */
struct changes {
    int32_t *task;
    int8_t *phase;
    int64_t *time, *row;
    int16_t *cpu;
};

/* Gives the number of changes. `next` has a zero for each task; any other task is passed over. */
int64_t group_changes(const struct event *events, int count, const struct phases *phases, bool with_gaps,
                      int64_t *next, uint32_t tasks, const struct changes *changes);
