#include "eventlog.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 4096 };

static bool grow(struct event_log *log)
{
    size_t capacity = log->capacity ? 2 * log->capacity : FIRST_CAPACITY;
    struct event *events = realloc(log->events, capacity * sizeof *events);

    if (!events)
        return false;
    log->events = events;
    log->capacity = capacity;
    return true;
}

void log_append(struct event_log *log, struct event event)
{
    if (log->count == log->capacity && (log->out_of_memory || !grow(log)))
        log->out_of_memory = true;
    else
        log->events[log->count++] = event;
}

struct event *log_detach(struct event_log *log)
{
    struct event *events = log->events;

    *log = (struct event_log){0};
    return events;
}

void log_free_events(struct event *events)
{
    free(events);
}

void log_clear(struct event_log *log)
{
    free(log_detach(log));
}
