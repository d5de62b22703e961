/* From trace text to events in two passes: scan_lines reads, mend makes the events consistent. */
#pragma once
#include "eventlog.h"

#define SCAN_MAX_CPUS 1024
#define SCAN_MAX_NAME 255
#define SCAN_MAX_TASKS 1000000
#define SCAN_MAX_LISTED 4096

/* A scanned event differs from a mended one: its tasks and strings are indexes of labels, its
 * CPUs have the file's numbers, a switch has its state as printed in `value`, and there are more kinds. */
enum { SCAN_IDLE = -1, SCAN_UNKNOWN = -2 };
enum scanned_kind {
    EVENT_WAKING = 64,
    EVENT_EXEC,
    EVENT_SUSPEND, /* value: 1 as it begins, 0 as it ends */
    EVENT_SILENCE, /* no CPU had a line from time value until now */
    EVENT_STRUCK_OUT,
    SCANNED_KINDS
};
enum { SCAN_PARKED_OR_DEAD = 4 }; /* a state: tools that know only older kernels print both as x */
enum { SCAN_UNNAMED_TIMER = 4 };  /* a timer's use, if its function is a bare address */
enum scan_error { SCAN_OK, SCAN_NO_MEMORY, SCAN_TOO_MANY_CPUS, SCAN_TOO_MANY_TASKS };

/* A pid with one of its names, or a string with no pid. Each pid has a nameless label, its root. */
struct label {
    char *text;
    int32_t pid, length, root;
    int32_t hint; /* of a root: the name in the left column, to use for want of any other */
    int32_t tgid; /* of a root: its process, or 0 */
    int32_t heir; /* of a root: the root whose pid it takes, as a thread that calls exec; or -1 */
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

struct scanned_cpu {
    int64_t lines, first_seen, last_seen, longest_silence;
    int64_t last_switch, section;   /* when its last switch came, and in which section */
    bool losing;                    /* its events were lost since its last line */
    uint8_t buffers[SCANNED_KINDS]; /* the one that each kind is taken from, or 0 */
};

/* A zeroed scanner is ready. */
struct scanner {
    struct event_log log;
    enum scan_error error;
    struct label *labels;
    struct memos *memos;
    int32_t *buckets, label_count, bucket_count;
    int64_t lines, event_lines, comments, losses, lost_events;
    int64_t switches, aliases; /* aliases: switches whose left column has another pid than prev_pid */
    int64_t latest, unplaced;  /* unplaced: event lines with no CPU */
    struct tally foreign, unitless; /* lines: no event; no seconds */
    struct tally misshapen;         /* a scheduler event in a layout that is not known */
    struct tally damaged, unread;   /* no known payload: of a scheduler event; of an interrupt's or timer's */
    struct tally repeated;          /* of a second buffer that has the same events */
    struct tally intruding;         /* of a second trace that overlaps the first */
    struct listing event_names, disks, buffers;
    uint64_t forms_seen, buffers_shunned;
    int64_t section, section_shunned; /* each "# tracer:" line starts one */
    int next_buffer;                  /* of the line after a buffer's word of dropped events, or 0 */
    bool by_trace_cmd, graph;
    struct scanned_cpu cpus[SCAN_MAX_CPUS];
};

/* Read the whole lines in text, and return how many bytes they took. */
size_t scan_lines(struct scanner *s, const char *text, size_t size);
void scan_free(struct scanner *s);

struct mended_task {
    int32_t first_name, name;      /* labels */
    int32_t cpu;                   /* or -1 */
    int64_t waking, woken, parted; /* where the log has its open waking, wake-up and switch out */
    int64_t unseated;              /* how long the log was when it last left a CPU */
    int16_t target;                /* of its last wake-up */
    int16_t softirq;               /* the one that it was preempted in, or -1 */
    bool forked, ran, exited, dead, maybe_parked, guessed;
    uint8_t prio;
};

struct mended_cpu {
    int16_t number;    /* in: its number in the Trace, or -1 if it was not traced */
    int64_t last_line; /* in */
    bool late, early;  /* in and out: its buffer starts after the trace does; ends before it */
    bool early_if_busy; /* in: its ticks stop, which is innocent only if it idles */
    bool known, vacant; /* vacant: whoever is on it, that is not known */
    bool offline, plugged; /* plugged: it has had a hotplug event */
    int32_t task, stranger;       /* stranger: another task that events show on it */
    int64_t seen, idled;          /* when task was last known to be there; when the CPU last went idle */
    int64_t stranger_since;       /* where the log has room for a GAP that ends with the stranger, or -1 */
    int16_t softirq, timer_exit;  /* the softirq that it is in, and the kind that ends its timer; or -1 */
};

struct mender {
    struct event_log log;
    enum scan_error error;
    struct label *labels;
    struct event *next, *end;
    struct mended_task *tasks;
    int32_t task_count;
    bool partial;                        /* in: the machine has CPUs that were not traced */
    bool complete;                       /* in: nothing is missing, however quiet it gets */
    bool has_migrations, has_softirq_exits; /* in */
    int64_t start, finish, count_from, count_to; /* in: faults are counted between the last two */
    int64_t now, suspended_at;
    int64_t breaks, skews, foreign_wakeups, unseen_runs, suspended_ns, silent_ns;
    struct mended_cpu cpus[SCAN_MAX_CPUS];
};

/* Fill in a zeroed mender's labels, and all that is marked "in". The events are in time order, and get spoilt. */
void mend(struct mender *m, struct event *events, size_t count);
void mend_free(struct mender *m);
