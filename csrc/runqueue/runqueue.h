/* The run queues. pykern/runqueue/protocol.py documents these fields and steps, and
 * pykern/runqueue/pure/ does the same in Python, bit for bit. Python owns all the memory. */
#pragma once
#include "trace/eventlog.h"
#include "rbtree.h"

#define LEVELS 104
#define MAX_CPUS 1024
#define MASK_WORDS 16

enum band { BAND_STOP, BAND_DEADLINE, BAND_RT, BAND_FAIR, BAND_BFS, BAND_CUSTOM, BAND_IDLE };
enum policy { POLICY_NORMAL, POLICY_BATCH, POLICY_IDLE, POLICY_FIFO, POLICY_RR, POLICY_ISO };
enum wake_flag { WAKE_SYNC = 1, WAKE_FORK = 2 };
enum stop {
    STOP_UNTIL, STOP_STEP, STOP_SCHEDULE, STOP_INTERRUPT_DONE, STOP_RT_RUNTIME, STOP_TICK,
    STOP_BALANCE, STOP_NO_MEMORY
};
enum reason {
    REASON_NONE, REASON_HIGHER_PRIORITY, REASON_SLICE_ENDED, REASON_WAKEUP_PREEMPTION, REASON_NO_LEAD,
    REASON_POLICY_NEVER_PREEMPTS, REASON_YIELDED, REASON_THROTTLED, REASON_NEW_DEADLINE,
    REASON_LATER_DEADLINE, REASON_SYNC_WAKEUP
};

struct entity {
    struct rb_node node; /* first, so that a node's address is its entity's */
    struct entity *before, *after;
    int64_t deadline, time_slice;
    int level;
    bool sticky, renewed;
    uint64_t allowed[MASK_WORDS];
    int id, cpu, last_ran_on, band, policy, prio, state;
    bool on_rq, on_cpu, burst_done, wants_ticks;
    int64_t work_left, work_done;
    int64_t weight, inverse_weight, vruntime, exec_start, ran_since_pick, arrival, deadline_offset;
};

/* A circular FIFO list for each level, and a bitmap of the levels in use. */
struct level_lists {
    uint64_t used[2];
    struct entity *head[LEVELS];
};

struct runqueue {
    struct entity *curr;
    int64_t resume_at;
    unsigned pending; /* a bit for each stop that the model has yet to hear of */
    bool need_resched, preempt_off, in_interrupt;
    int cpu, curr_id, nr_running, reason;
    int64_t last_tick;

    struct rb_tree timeline;
    struct entity *fair_curr, *next, *last, *skip;
    int fair_count;
    int64_t load, min_vruntime;
    int64_t slice; /* fair_curr's, kept to save a division on each tick; 0 if stale */

    bool overloaded;
    int tolerated_pct;
    int64_t cpu_load[2], avg_idle, idle_since, next_balance, next_idle_balance;

    int rt_count, rt_top;
    bool rt_throttled;
    int64_t rt_time, rt_runtime, rt_total;

    struct entity *sticky;
    bool dither;

    struct level_lists rt;
    struct entity idle;
};

struct settings {
    int cpus, threads, package_size;
    bool bfs, nohz, explain, every_tick;
    int64_t tick_period, switch_cost, tick_cost, wakeup_cost, ipi_cost, migration_cost, idle_latency;
    int64_t latency, min_granularity, wakeup_granularity, sleeper_credit, cache_hot_time;
    bool start_debit, next_buddy, last_buddy, wakeup_preemption, child_runs_first;
    int64_t rr_ticks, balance_period, bfs_slice, iso_period, iso_percent;
};

struct queues {
    struct settings settings;
    struct runqueue *rq;
    struct event_log log;
    int64_t now, next_tick, ticks, arrivals;
    int waker_cpu; /* during a wake-up; else -1 */
    int in_model, busy_cpus, overloaded_cpus, rt_overloaded_cpus;

    struct level_lists global;
    int64_t iso_load;
    bool iso_refractory;

    uint64_t due[MAX_CPUS]; /* each CPU's next moment, or STALE after any change to it */
};

void queues_start(struct queues *q, struct runqueue *rq, int64_t now);
int queues_advance(struct queues *q, int64_t until);
void queues_tick_cpu(struct queues *q, int cpu);
void queues_charge(struct queues *q, int cpu, int64_t cost);
void queues_resched(struct queues *q, int cpu, int reason);
void queues_record(struct queues *q, int kind, int cpu, int task, int other, int arg, int64_t value);

void queues_fork(struct queues *q, struct entity *child, struct entity *parent);
void queues_wake(struct queues *q, struct entity *e, int cpu, int flags, int waker_cpu, int context,
                 int64_t late);
void queues_block(struct queues *q, struct entity *e, int state);
void queues_yield(struct queues *q, struct entity *e);
void queues_move(struct queues *q, struct entity *e, int cpu);
void queues_detach(struct queues *q, struct entity *e);
void queues_attach(struct queues *q, struct entity *e, int cpu);
void queues_record_prio(struct queues *q, struct entity *e, int cpu, int old_prio);

bool queues_put_prev(struct queues *q, int cpu);
int queues_pick(struct queues *q, int cpu, int band);
void queues_switch_to(struct queues *q, int cpu, struct entity *next);
int queues_waiting(struct queues *q, int cpu, int band, int *ids);
void queues_source_loads(struct queues *q, int first, int count, int index, int64_t *loads);
