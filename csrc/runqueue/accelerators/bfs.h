/* The accelerator of pykern/kernel/sched/bfs/queue.py, which gives the rules and their reasons. */
#pragma once
#include "runqueue/levels.h"
#include "runqueue/runqueue.h"

enum bfs_reason { BFS_NEW_DEADLINE = 8, BFS_LATER_DEADLINE, BFS_SYNC_WAKEUP };

struct bfs_entity {
    struct level_link link; /* first, so that a link's address is its entity's */
    struct entity *task;
    int64_t deadline, time_slice, deadline_offset;
    bool sticky, renewed, fifo, batch, iso, idleprio;
};

struct bfs_rq {
    struct bfs_entity *sticky;
    bool dither;
};

struct bfs_settings {
    int64_t timeslice, iso_period, iso_percent;
};

struct bfs {
    struct queue queue;
    struct bfs_settings settings;
    struct bfs_rq *rq;
    int64_t iso_load;
    bool iso_refractory;
    struct level_lists waiting;
};

extern const struct queue_ops *const bfs_ops;
