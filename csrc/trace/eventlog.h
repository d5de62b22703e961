/* The growing buffer that the scanner and the run queues append to, and numpy views. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* pykern/trace/events.py says what each field means for each kind. */
struct event {
    int64_t time, value;
    int32_t task, other;
    int16_t cpu, arg;
    uint8_t kind, context, prio, other_prio;
};

enum event_kind {
    EVENT_SWITCH, EVENT_WAKEUP, EVENT_WAKEUP_NEW, EVENT_FORK, EVENT_EXIT, EVENT_RENAME,
    EVENT_MIGRATE, EVENT_PI_SETPRIO, EVENT_RUNTIME, EVENT_IRQ_ENTRY, EVENT_IRQ_EXIT,
    EVENT_SOFTIRQ_RAISE, EVENT_SOFTIRQ_ENTRY, EVENT_SOFTIRQ_EXIT, EVENT_HRTIMER_START,
    EVENT_HRTIMER_ENTRY, EVENT_HRTIMER_EXIT, EVENT_TIMER_START, EVENT_TIMER_ENTRY,
    EVENT_TIMER_EXIT, EVENT_GAP, EVENT_REASON, EVENT_LOCK_WAIT, EVENT_SECTION_ENTRY,
    EVENT_SECTION_EXIT, EVENT_SERVER, EVENT_CPU_IDLE, EVENT_CPU_FREQUENCY, EVENT_CPU_ONLINE,
    EVENT_SYSCALL_ENTRY, EVENT_SYSCALL_EXIT, EVENT_BINDER_SEND, EVENT_BINDER_RECEIVE,
    EVENT_SPAN_BEGIN, EVENT_SPAN_END, EVENT_BLOCK_INSERT, EVENT_BLOCK_ISSUE, EVENT_BLOCK_COMPLETE,
    EVENT_BLOCKED_REASON
};

struct event_log {
    struct event *events;
    size_t count, capacity;
    bool out_of_memory; /* sticky: an event was dropped, so the log must not be used */
};

/* A zeroed log is empty. */
void log_append(struct event_log *log, struct event event);
/* Make room for this many events in all, which is more than it has. */
bool log_reserve(struct event_log *log, size_t capacity);
/* Hand the buffer to the caller, who passes it to log_free_events, and leave the log empty. */
struct event *log_detach(struct event_log *log);
void log_free_events(struct event *events);
void log_clear(struct event_log *log);
