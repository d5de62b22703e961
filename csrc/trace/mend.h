/* What the mender's files share. */
#pragma once
#include "scan.h"

enum { RUNNABLE, SLEEPING, DEAD = 3, NORMAL_PRIO = 120, IN_SOFTIRQ = 2, NONE = -1 };
enum { SKEW_NS = 1000000, SKEW_EVENTS = 64 }; /* how far two CPUs' accounts of one moment may lie apart */

static inline bool counts(const struct mender *m, int64_t time)
{
    return m->count_from <= time && time <= m->count_to;
}

/* Log an event under its CPU's number in the Trace. Returns its place, or NONE. */
static inline int64_t emit(struct mender *m, struct event e)
{
    e.cpu = m->cpus[e.cpu].number;
    log_append(&m->log, e);
    return m->log.out_of_memory ? NONE : (int64_t)m->log.count - 1;
}

/* mend_tasks.c: which task a pid stands for. */
int32_t identify(struct mender *m, int32_t label, const struct event *e);
int32_t identify_current(struct mender *m, int32_t label, const struct event *e);
void on_fork(struct mender *m, struct event e);

/* mend_cpus.c: who is on each CPU, and when that is not known. */
void seat(struct mender *m, int cpu, int32_t task, int64_t now);
void gap(struct mender *m, int cpu, int32_t task, int64_t now);
void close_break(struct mender *m, int cpu, int32_t task, int64_t now);
void evict(struct mender *m, int32_t task, int64_t now);
void sight(struct mender *m, int cpu, int32_t task, int64_t now);
void on_loss(struct mender *m, struct event e);
void on_suspend(struct mender *m, struct event e);
void on_silence(struct mender *m, struct event e);
void on_cpu_change(struct mender *m, struct event e);
void close_cpus(struct mender *m);
