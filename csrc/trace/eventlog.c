#include "eventlog.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FIRST_CAPACITY = 4096, HUGE_PAGE = 2 << 20 };

/* Touching a long log's memory for the first time costs as much as filling it, unless the pages are large. */
static void ask_for_huge_pages(void *memory, size_t size)
{
#ifdef MADV_HUGEPAGE
    uintptr_t offset = (uintptr_t)memory % sysconf(_SC_PAGESIZE);

    if (size >= 2 * HUGE_PAGE)
        madvise((void *)((uintptr_t)memory - offset), size + offset, MADV_HUGEPAGE);
#else
    (void)memory, (void)size;
#endif
}

bool log_reserve(struct event_log *log, size_t capacity)
{
    struct event *events = realloc(log->events, capacity * sizeof *events);

    if (!events)
        return false;
    ask_for_huge_pages(events, capacity * sizeof *events);
    log->events = events;
    log->capacity = capacity;
    return true;
}

static bool grow(struct event_log *log)
{
    return log_reserve(log, log->capacity ? 2 * log->capacity : FIRST_CAPACITY);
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
