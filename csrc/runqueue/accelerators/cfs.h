/* The accelerator of pykern/kernel/sched/cfs/queue.py, which gives the rules and their reasons. */
#pragma once
#include "runqueue/rbtree.h"
#include "runqueue/runqueue.h"

enum cfs_reason { CFS_NO_LEAD = 4 };

struct cfs_entity {
    struct rb_node node; /* first, so that a node's address is its entity's */
    struct entity *task;
    struct cfs_entity *earlier, *later; /* by arrival */
    int64_t weight, inverse_weight, vruntime, ran_since_pick;
    bool batch, idle;
};

struct cfs_rq {
    struct rb_tree timeline;
    struct cfs_entity *curr, *next, *last, *skip, *latest_arrival;
    int nr_running, tolerated_pct;
    bool overloaded;
    int64_t load, min_vruntime, cpu_load[2], next_balance, next_idle_balance;
    int64_t slice; /* curr's, kept to save a division on each tick; 0 if stale */
};

struct cfs_settings {
    int64_t latency, min_granularity, wakeup_granularity, sleeper_credit, cache_hot_time, balance_period;
    bool start_debit, next_buddy, last_buddy, wakeup_preemption, child_runs_first;
};

struct cfs {
    struct queue queue;
    struct cfs_settings settings;
    struct cfs_rq *rq;
    int overloaded_cpus;
};

extern const struct queue_ops *const cfs_ops;
