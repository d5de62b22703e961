/* The per-CPU run queues and the clock. pykern/runqueue/protocol.py documents these fields and steps,
 * and pykern/runqueue/pure/ does the same in Python, bit for bit. Python owns all the memory. */
#pragma once
#include "trace/eventlog.h"

#define BANDS 7
#define MAX_CPUS 1024
#define DUE_GROUP 16
#define MASK_WORDS 16

enum wake_flag { WAKE_SYNC = 1, WAKE_FORK = 2 };
enum stop {
    STOP_UNTIL, STOP_STEP, STOP_SCHEDULE, STOP_INTERRUPT_DONE, STOP_NO_MEMORY, STOP_QUEUE, STOP_TICK = 15
};
enum reason {
    REASON_NONE, REASON_HIGHER_PRIORITY, REASON_SLICE_ENDED, REASON_WAKEUP_PREEMPTION,
    REASON_POLICY_NEVER_PREEMPTS = 5, REASON_YIELDED
};

struct entity {
    void *own; /* what the queue of its band keeps for it */
    int id, cpu, last_ran_on, band, prio, state;
    bool on_rq, on_cpu, burst_done, wants_ticks;
    int64_t work_left, work_done, exec_start;
    uint64_t allowed[MASK_WORDS];
};

struct runqueue {
    struct entity *curr;
    int64_t resume_at;
    unsigned pending; /* a bit for each stop that the model has yet to hear of */
    bool need_resched, preempt_off, in_interrupt;
    int cpu, curr_id, nr_running, nr_queued, reason, speed;
    int64_t last_tick, last_switch, avg_idle, idle_since, pressure;
    struct entity idle;
};

struct settings {
    int cpus, threads, package_size;
    bool nohz, explain, every_tick;
    int64_t tick_period, switch_cost, tick_cost, wakeup_cost, ipi_cost, migration_cost, idle_latency;
};

/* An accelerator's state begins with this. */
struct queue {
    const struct queue_ops *ops;
    struct queues *q;
    int band;
};

struct queues {
    struct settings settings;
    struct runqueue *rq;
    struct event_log log;
    int64_t now, next_tick, ticks, switches, longest_idle;
    int waker_cpu; /* during a wake-up; else -1 */
    int in_model, busy_cpus, kicked_cpu, runnable_bands, runnable[BANDS];
    struct queue *by_band[BANDS + 1]; /* the last band is the idle task's */
    struct queue *installed[BANDS + 1]; /* in order of precedence, then NULL */
    struct queue *tick_watchers[BANDS + 1]; /* those with a cpu_tick */
    bool per_cpu[BANDS + 1];
    uint64_t due[MAX_CPUS]; /* each CPU's next moment, or STALE after any change to it */
    uint64_t group_due[MAX_CPUS / DUE_GROUP]; /* the first of each DUE_GROUP of those, or STALE */
    int group_first[MAX_CPUS / DUE_GROUP];    /* and whose that is */
};

void queues_start(struct queues *q, struct runqueue *rq, int64_t now);
void queues_install(struct queues *q, struct queue *queue);
int queues_advance(struct queues *q, int64_t until);
void queues_tick_cpu(struct queues *q, int cpu);
void queues_charge(struct queues *q, int cpu, int64_t cost);
void queues_set_speed(struct queues *q, int cpu, int speed);
void queues_resched(struct queues *q, int cpu, int reason);
void queues_resched_from(struct queues *q, int waker_cpu, int cpu, int reason);
void queues_record(struct queues *q, int kind, int cpu, int task, int other, int arg, int64_t value);

void queues_fork(struct queues *q, struct entity *child, struct entity *parent);
void queues_wake(struct queues *q, struct entity *e, int cpu, int flags, int waker_cpu, int context,
                 int64_t late);
void queues_block(struct queues *q, struct entity *e, int state);
void queues_yield_cpu(struct queues *q, struct entity *e);
void queues_move(struct queues *q, struct entity *e, int cpu);
void queues_detach(struct queues *q, struct entity *e);
void queues_attach(struct queues *q, struct entity *e, int cpu);
void queues_record_prio(struct queues *q, struct entity *e, int cpu, int old_prio);

bool queues_put_prev(struct queues *q, int cpu);
int queues_pick(struct queues *q, int cpu, int band);
void queues_switch_to(struct queues *q, int cpu, struct entity *next);
int queues_waiting(struct queues *q, int cpu, int band, int *ids, int most);
