/* The accelerator of pykern/kernel/sched/rt/queue.py, which gives the rules and their reasons. */
#pragma once
#include "runqueue/levels.h"
#include "runqueue/runqueue.h"

enum rt_reason { RT_THROTTLED = 7 };

struct rt_entity {
    struct level_link link; /* first, so that a link's address is its entity's */
    struct entity *task;
    int64_t time_slice;
    bool round_robin;
};

struct rt_rq {
    int nr_running, highest_prio;
    bool throttled;
    int64_t rt_time, rt_runtime;
    struct level_lists active;
};

struct rt_settings {
    int64_t rr_ticks;
};

struct rt {
    struct queue queue;
    struct rt_settings settings;
    struct rt_rq *rq;
    int overloaded_cpus;
};

extern const struct queue_ops *const rt_ops;
