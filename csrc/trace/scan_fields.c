/* From what a pattern caught to the event that it makes. */
#include "scan_line.h"

enum { TIMER_OTHER, TIMER_SLEEP, TIMER_TICK, TIMER_SCHEDULER };
enum { BINDER_CALL, BINDER_ONE_WAY, BINDER_REPLY };
enum { AWAKE = -1, LAST_SOFTIRQ = 9, NORMAL_PRIO = 120, LAST_PRIO = 139, DEADLINE_PRIO = 255 };
enum { CLONE_THREAD = 0x10000 };

static int timer_use(struct span function)
{
    if (STARTS_WITH(function, "tick_sched_timer", "tick_nohz_"))
        return TIMER_TICK;
    if (STARTS_WITH(function, "hrtimer_wakeup", "process_timeout"))
        return TIMER_SLEEP;
    if (STARTS_WITH(function, "sched_rt_period", "sched_cfs_", "hrtick", "dl_task_", "dl_server", "inactive_task"))
        return TIMER_SCHEDULER;
    return is_digit(*function.at) || STARTS_WITH(function, "ffff", "(") ? SCAN_UNNAMED_TIMER : TIMER_OTHER;
}

/* What a state means depends on the kernel, so its number is kept, or its first and last characters. */
static void keep_state(struct event *e, struct span word, struct fields *f)
{
    if (is_digit(*word.at) && MATCH("%v", word, f))
        e->arg = SCAN_UNKNOWN, e->value = f->number['v'];
    else
        e->value = (uint8_t)*word.at << 8 | (uint8_t)word.end[-1];
}

/* Some tools print the -1 of a deadline task as unsigned, so only 32 bits count. */
static uint8_t to_prio(int32_t prio)
{
    return prio < 0 ? DEADLINE_PRIO : prio > LAST_PRIO ? NORMAL_PRIO : prio;
}

static int32_t task_label(struct scanner *s, int64_t pid, struct span name)
{
    if (starts_with(name, "<...>"))
        name.end = name.at;
    return pid < 0 || pid > INT32_MAX ? SCAN_UNKNOWN : intern(s, pid, name);
}

/* The left column's name comes from a cache that may be stale, so it is only a hint. */
int32_t current_label(struct scanner *s, const struct columns *c)
{
    struct span name = c->name;
    int32_t root = task_label(s, c->pid, (struct span){name.at, name.at});

    if (root >= 0 && c->tgid > 0 && c->tgid <= INT32_MAX)
        s->labels[root].tgid = c->tgid;
    if (root < 0 || !c->pid || s->labels[root].hint >= 0)
        return root;
    while (starts_with(name, " "))
        name.at++;
    if (!starts_with(name, "<")) {
        int32_t hint = intern(s, NO_PID, name);
        s->labels[root].hint = hint;
    }
    return root;
}

/* "B|tgid|name|arguments". Android ends many a name with a frame's number, which is left out. */
static bool fill_span(struct scanner *s, struct event *e, const struct fields *f)
{
    struct span name = f->text['e'];

    if (f->number['g'] == NO_PID) {
        e->kind = EVENT_SPAN_END;
        return true;
    }
    if (e->task >= 0 && !s->labels[e->task].tgid)
        s->labels[e->task].tgid = clamp(f->number['g'], 0, INT32_MAX);
    if (name.end - name.at > SCAN_MAX_NAME)
        name.end = name.at + SCAN_MAX_NAME;
    const char *bar = memchr(name.at, '|', name.end - name.at), *number = name.end = bar ? bar : name.end;
    while (number > name.at && is_digit(number[-1]))
        number--;
    if (number - name.at > 1 && number[-1] == ' ')
        name.end = number - 1;
    e->value = intern(s, NO_PID, name);
    return true;
}

static bool fill_request(struct scanner *s, struct event *e, const struct fields *f)
{
    static const char LETTERS[] = "RWDFSAM"; /* in the order of BlockFlags */

    for (const char *at = f->text['s'].at, *letter; at < f->text['s'].end; at++)
        if ((letter = memchr(LETTERS, *at, sizeof LETTERS - 1)))
            e->prio |= 1 << (letter - LETTERS);
    e->other = clamp(f->number['o'], 0, INT32_MAX);
    e->arg = enlist(s, &s->disks, DISK_NAME, f->text['w']);
    return e->arg >= 0;
}

static bool fill_syscall(struct scanner *s, struct event *e, const struct fields *f)
{
    struct span number = f->text['f'];

    e->other = intern(s, NO_PID, number.at < number.end ? number : f->text['n']);
    e->arg = f->number['H'] & INT16_MAX;
    if (e->kind == EVENT_SYSCALL_ENTRY)
        e->value = f->number['h'];
    return true;
}

/* On the way to a suspend and back, the same event tells of CPUs that go off and on. */
static bool fill_suspend(struct event *e, const struct fields *f)
{
    bool begins = starts_with(f->text['s'], "begin"), worded = f->text['s'].at < f->text['s'].end;

    if (f->number['a'] == NO_PID) {
        e->value = worded ? begins : (int32_t)e->value != AWAKE;
        return true;
    }
    e->kind = EVENT_CPU_ONLINE;
    e->value = starts_with(f->text['n'], "N");
    e->arg = clamp(f->number['a'], 0, SCAN_MAX_CPUS - 1);
    return begins && e->arg == f->number['a'];
}

/* A thread is in its parent's process, and any other child in its own. Only task_newtask has the flags. */
static void note_process(struct scanner *s, const struct event *fork, int64_t flags)
{
    if (fork->task >= 0 && fork->other >= 0 && flags) {
        struct label *parent = &s->labels[s->labels[fork->task].root];
        struct label *child = &s->labels[s->labels[fork->other].root];
        child->tgid = flags & CLONE_THREAD ? parent->tgid : child->pid;
    }
}

bool fill(struct scanner *s, struct event *e, struct fields *f)
{
    int64_t *number = f->number;

    e->prio = to_prio(number['r']);
    e->other_prio = to_prio(number['R']);
    if (number['p'] != NO_PID || e->kind == EVENT_SWITCH) {
        e->other = e->task;
        e->task = task_label(s, number['p'], f->text['n']);
    }
    switch (e->kind) {
    case EVENT_SWITCH:
        keep_state(e, f->text['s'], f);
        e->other = task_label(s, number['P'], f->text['N']);
        return e->other >= 0;
    case EVENT_FORK:
        e->other = task_label(s, number['P'], f->text['N']);
        note_process(s, e, number['h']);
        return e->other >= 0;
    case EVENT_WAKEUP: case EVENT_WAKING: case EVENT_WAKEUP_NEW: case EVENT_MIGRATE:
        e->arg = number['a'] < 0 || number['a'] >= SCAN_MAX_CPUS ? e->cpu : number['a'];
        e->value = e->kind == EVENT_MIGRATE ? clamp(e->value, 0, SCAN_MAX_CPUS - 1) : 0;
        return number['k'] && (e->kind != EVENT_MIGRATE || e->value != e->arg);
    case EVENT_RENAME:
        e->other = task_label(s, number['p'], f->text['N']);
        return true;
    case EVENT_IRQ_ENTRY:
        e->value = intern(s, NO_PID, f->text['n']);
        /* fall through */
    case EVENT_IRQ_EXIT: case EVENT_RUNTIME:
        e->other = clamp(number['o'], 0, INT32_MAX);
        return true;
    case EVENT_SOFTIRQ_RAISE: case EVENT_SOFTIRQ_ENTRY: case EVENT_SOFTIRQ_EXIT:
        e->arg = clamp(number['a'], 0, LAST_SOFTIRQ);
        return e->arg == number['a'];
    case EVENT_HRTIMER_START:
        e->other = clamp((int64_t)((uint64_t)number['o'] - (uint64_t)e->value), 0, INT32_MAX);
        /* fall through */
    case EVENT_HRTIMER_ENTRY: case EVENT_TIMER_START: case EVENT_TIMER_ENTRY:
        e->arg = timer_use(f->text['f']);
        if (e->kind == EVENT_TIMER_START || e->kind == EVENT_TIMER_ENTRY)
            return e->arg != SCAN_UNNAMED_TIMER;
        return e->kind != EVENT_HRTIMER_START || e->arg != TIMER_TICK;
    case EVENT_EXEC:
        if (number['p'] > 0 && number['P'] > 0 && number['p'] != number['P'] && e->task >= 0) {
            int32_t heir = task_label(s, number['P'], f->text['n']);
            s->labels[e->task].heir = heir;
        }
        return false;
    case EVENT_SUSPEND:
        return fill_suspend(e, f);
    case EVENT_CPU_IDLE:
        e->arg = clamp((int32_t)e->value, AWAKE, INT16_MAX);
        e->value = 0;
        return e->cpu < 0 || number['a'] == e->cpu;
    case EVENT_CPU_ONLINE: /* the steps count up as a CPU comes, and down as it goes */
        e->value = f->text['s'].at < f->text['s'].end ? starts_with(f->text['s'], "online") : e->value >= number['o'];
        /* fall through */
    case EVENT_CPU_FREQUENCY:
        e->arg = clamp(number['a'], 0, SCAN_MAX_CPUS - 1);
        return e->arg == number['a'];
    case EVENT_BINDER_SEND:
        e->arg = number['a'] ? BINDER_REPLY : number['h'] & 1 ? BINDER_ONE_WAY : BINDER_CALL;
        return true;
    case EVENT_BLOCKED_REASON:
        e->arg = number['a'] != 0;
        e->value = intern(s, NO_PID, (struct span){f->text['e'].at, word_end(f->text['e'].at, f->text['e'].end)});
        return true;
    case EVENT_SPAN_BEGIN:
        return fill_span(s, e, f);
    case EVENT_SYSCALL_ENTRY: case EVENT_SYSCALL_EXIT:
        return fill_syscall(s, e, f);
    case EVENT_BLOCK_INSERT: case EVENT_BLOCK_ISSUE: case EVENT_BLOCK_COMPLETE:
        return fill_request(s, e, f);
    }
    return true;
}
