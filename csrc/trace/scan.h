/* From trace text to events in two passes: scan_lines reads, mend makes the events consistent. */
#pragma once
#include "eventlog.h"

#define SCAN_MAX_CPUS 1024
#define SCAN_MAX_NAME 255
#define SCAN_MAX_TASKS 1000000
#define SCAN_MAX_LISTED 4096

/* A scanned event differs from a mended one: its tasks and strings are indexes of labels, its
 * CPUs have the file's numbers, a numeric state is still in `value`, and it may be a WAKING. */
enum { SCAN_IDLE = -1, SCAN_UNKNOWN = -2, EVENT_WAKING = 100 };
enum scan_error { SCAN_OK, SCAN_NO_MEMORY, SCAN_TOO_MANY_CPUS, SCAN_TOO_MANY_TASKS };

/* A pid with one of its names, or a string with no pid. Each pid has a nameless label, its root. */
struct label {
    char *text;
    int32_t pid, length, root;
    int32_t hint; /* of a root: the name in the left column, to use for want of any other */
    int32_t tgid; /* of a root: its process, or 0 */
    int32_t task; /* of a root, while mending: the task that has the pid now;
                     of a listed string: its place in the listing */
};

struct tally {
    int64_t count, first_line;
};

/* The labels of one sort, in the order they came. */
struct listing {
    int32_t count, labels[SCAN_MAX_LISTED];
};

/* A zeroed scanner is ready. */
struct scanner {
    struct event_log log;
    enum scan_error error;
    struct label *labels;
    int32_t *buckets, label_count, bucket_count;
    int64_t lines, event_lines, comments, losses, lost_events;
    struct tally foreign, damaged, unitless; /* lines: no event; no known payload; no seconds */
    struct listing event_names, disks;
    uint64_t forms_seen;
    int64_t first_seen[SCAN_MAX_CPUS];       /* the time of a CPU's first line, or 0 */
    bool losing[SCAN_MAX_CPUS];              /* its events were lost since its last line */
};

/* Read the whole lines in text, and return how many bytes they took. */
size_t scan_lines(struct scanner *s, const char *text, size_t size);
void scan_free(struct scanner *s);

struct mended_task {
    int32_t first_name, name;      /* labels */
    int32_t cpu;                   /* or -1 */
    int64_t waking, woken, parted; /* where the log has its open waking, wake-up and switch out */
    bool forked, ran, dead, guessed;
    uint8_t prio;
};

struct mended_cpu {
    int16_t number; /* in: its number in the Trace, or -1 if it was not traced */
    bool late;      /* in and out: its buffer starts after the trace does */
    bool known, evicted;
    bool offline, plugged; /* plugged: it has had a hotplug event */
    int32_t task;
    int64_t seen, idled; /* when task was last known to be there; when the CPU last went idle */
};

struct mender {
    struct event_log log;
    enum scan_error error;
    struct label *labels;
    struct event *next, *end;
    struct mended_task *tasks;
    int32_t task_count;
    bool partial; /* in: the machine has CPUs that were not traced */
    int64_t start, count_from, count_to; /* in: faults are counted between the last two */
    int64_t breaks, skews, foreign_wakeups;
    struct mended_cpu cpus[SCAN_MAX_CPUS];
};

/* Fill in a zeroed mender's labels, start and CPUs. The events are in time order, and get spoilt. */
void mend(struct mender *m, struct event *events, size_t count);
void mend_free(struct mender *m);
