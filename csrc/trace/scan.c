/* The payloads that kernels and tools print, and the event that each one makes. */
#include "scan_line.h"

#include <string.h>

enum { RUNNABLE, SLEEPING, BLOCKED, DEAD };
enum { TIMER_OTHER, TIMER_SLEEP, TIMER_TICK, TIMER_SCHEDULER };
enum { NO_PID = -1, LAST_SOFTIRQ = 9, NORMAL_PRIO = 120, LAST_PRIO = 139, DEADLINE_PRIO = 255 };

/* %n %p %r: a task's name, pid and prio; %N %P %R: another's; %s: state; %f: function; %k: success;
 * %a %v %o: numbers for the event's arg, value and other; %_ %w %x: skipped. See match(). */
#define FORM(name, kind, ...) {name, sizeof name - 1, kind, (const char *const[]){__VA_ARGS__, NULL}}
#define WAKEUPS \
    "comm=%n pid=%p prio=%r target_cpu=%a", "comm=%n pid=%p prio=%r success=%k target_cpu=%a", \
    "task %n:%p [%r] success=%k [%a]$", "task %n:%p [%r] success=%k$", "%n:%p [%r] success=%k CPU:%a$", \
    "%n:%p [%r]%_CPU:%a$", "comm=%n pid=%p prio=%r %_target_cpu=%a"
#define SOFTIRQS "vec=%a", "softirq=%a"

static const struct form {
    const char *name;
    int length, kind;
    const char *const *patterns;
} FORMS[] = {
    FORM("sched_switch", EVENT_SWITCH,
         "prev_comm=%n prev_pid=%p prev_prio=%r prev_state=%s ==> next_comm=%N next_pid=%P next_prio=%R",
         "prev_comm=%n prev_pid=%p prev_prio=%r prev_state=%s next_comm=%N next_pid=%P next_prio=%R",
         "task %n:%p [%r] (%s) ==> %N:%P [%R]$", "%n:%p [%r] %s ==> %N:%P [%R]$"),
    FORM("sched_wakeup", EVENT_WAKEUP, WAKEUPS),
    FORM("sched_waking", EVENT_WAKING, WAKEUPS),
    FORM("sched_stat_runtime", EVENT_RUNTIME, "comm=%n pid=%p runtime=%o [ns] vruntime=%v",
         "comm=%n pid=%p runtime=%o vruntime=%v", "comm=%n pid=%p runtime=%o",
         "task: %n:%p runtime: %o [ns], vruntime: %v"),
    FORM("softirq_raise", EVENT_SOFTIRQ_RAISE, SOFTIRQS),
    FORM("softirq_entry", EVENT_SOFTIRQ_ENTRY, SOFTIRQS),
    FORM("softirq_exit", EVENT_SOFTIRQ_EXIT, SOFTIRQS),
    FORM("hrtimer_start", EVENT_HRTIMER_START, "hrtimer=%w function=%f expires=%o softexpires=%v"),
    FORM("hrtimer_expire_entry", EVENT_HRTIMER_ENTRY, "hrtimer=%w function=%f now=%v",
         "hrtimer=%w now=%v function=%f"),
    FORM("hrtimer_expire_exit", EVENT_HRTIMER_EXIT, "hrtimer="),
    FORM("irq_handler_entry", EVENT_IRQ_ENTRY, "irq=%o name=%n$", "irq=%o handler=%n$", "irq=%o"),
    FORM("irq_handler_exit", EVENT_IRQ_EXIT, "irq=%o"),
    FORM("sched_migrate_task", EVENT_MIGRATE, "comm=%n pid=%p prio=%r orig_cpu=%v dest_cpu=%a",
         "task %n:%p [%r] from: %v to: %a", "comm=%n pid=%p prio=%r %_orig_cpu=%v dest_cpu=%a"),
    FORM("timer_start", EVENT_TIMER_START, "timer=%w function=%f expires=%x [timeout=%v]"),
    FORM("timer_expire_entry", EVENT_TIMER_ENTRY, "timer=%w function=%f now=%v", "timer=%w now=%v function=%f"),
    FORM("timer_expire_exit", EVENT_TIMER_EXIT, "timer="),
    FORM("sched_wakeup_new", EVENT_WAKEUP_NEW, WAKEUPS),
    FORM("sched_process_fork", EVENT_FORK, "comm=%n pid=%p child_comm=%N child_pid=%P$",
         "parent_comm=%n parent_pid=%p child_comm=%N child_pid=%P$", "parent %n:%p child %N:%P$"),
    FORM("task_newtask", EVENT_FORK, "pid=%P comm=%N clone_flags="),
    FORM("sched_process_exit", EVENT_EXIT, "comm=%n pid=%p prio=%r$", "comm=%n pid=%p prio=%r group_dead=",
         "task %n:%p [%r]$"),
    FORM("task_rename", EVENT_RENAME, "pid=%p oldcomm=%N newcomm=%n oom_score_adj="),
    FORM("sched_pi_setprio", EVENT_PI_SETPRIO, "comm=%n pid=%p oldprio=%R newprio=%r"),
    FORM("PERF_RECORD_LOST", EVENT_GAP, "lost %v"),
};

static bool starts_with(struct span text, const char *prefix)
{
    return (size_t)(text.end - text.at) >= strlen(prefix) && !memcmp(text.at, prefix, strlen(prefix));
}

static bool starts_with_any(struct span text, const char *const *prefixes)
{
    while (*prefixes && !starts_with(text, *prefixes))
        prefixes++;
    return *prefixes;
}
#define STARTS_WITH(text, ...) starts_with_any(text, (const char *const[]){__VA_ARGS__, NULL})

static int timer_use(struct span function)
{
    if (STARTS_WITH(function, "tick_sched_timer", "tick_nohz_"))
        return TIMER_TICK;
    if (STARTS_WITH(function, "hrtimer_wakeup", "process_timeout"))
        return TIMER_SLEEP;
    if (STARTS_WITH(function, "sched_rt_period", "sched_cfs_", "hrtick", "dl_task_", "dl_server", "inactive_task"))
        return TIMER_SCHEDULER;
    return TIMER_OTHER;
}

static void set_state(struct event *e, struct span word, struct fields *f)
{
    if (is_digit(*word.at) && match("%v", word, f))
        e->arg = SCAN_UNKNOWN, e->value = f->number['v'];
    else if (*word.at == 'R' || word.end[-1] == '+')
        e->arg = RUNNABLE;
    else if (*word.at == 'D')
        e->arg = word.end[-1] == 'N' ? SLEEPING : BLOCKED; /* D|N is the old spelling of I */
    else
        e->arg = memchr("xXZ", *word.at, 3) ? DEAD : SLEEPING;
}

static uint8_t to_prio(int64_t prio)
{
    return prio < 0 ? DEADLINE_PRIO : prio > LAST_PRIO ? NORMAL_PRIO : prio;
}

static int32_t clamp(int64_t number, int32_t low, int32_t high)
{
    return number < low ? low : number > high ? high : number;
}

static int32_t task_label(struct scanner *s, int64_t pid, struct span name)
{
    if (starts_with(name, "<...>"))
        name.end = name.at;
    return pid < 0 || pid > INT32_MAX ? SCAN_UNKNOWN : intern(s, pid, name);
}

/* The left column's name comes from a cache that may be stale, so it is only a hint. */
static int32_t current_label(struct scanner *s, const struct columns *c)
{
    struct span name = c->name;
    int32_t root = task_label(s, c->pid, (struct span){name.at, name.at});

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

/* Complete an event from its fields. False if it says nothing that pykern can use. */
static bool fill(struct scanner *s, struct event *e, struct fields *f)
{
    int64_t *number = f->number;

    if (number['p'] != NO_PID || e->kind == EVENT_SWITCH) {
        e->other = e->task;
        e->task = task_label(s, number['p'], f->text['n']);
    }
    switch (e->kind) {
    case EVENT_SWITCH:
        set_state(e, f->text['s'], f);
        /* fall through */
    case EVENT_FORK:
        e->other = task_label(s, number['P'], f->text['N']);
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
        /* A bare address could be the tick as well as a driver. */
        return !STARTS_WITH(f->text['f'], "0x", "ffff") &&
               !(e->kind == EVENT_HRTIMER_START && e->arg == TIMER_TICK);
    }
    return true;
}

/* Take the event's name off the payload, with perf's sample count and "sched:" before it. */
static const struct form *take_form(struct span *rest)
{
    const char *at = rest->at, *end = rest->end, *name;

    while (at < end && (*at == ' ' || is_digit(*at)))
        at++;
    const char *colon = memchr(name = at, ':', end - at);
    if (colon && colon + 1 < end && colon[1] != ' ' && !memchr(name, ' ', colon - name))
        name = colon + 1, colon = memchr(name, ':', end - name);
    if (!colon && !(colon = memchr(name, ' ', end - name))) /* perf's own records have no colon */
        return NULL;
    int length = colon - name;
    for (at = colon + 1; at < end && *at == ' ';)
        at++;
    rest->at = at;
    if (starts_with(*rest, "[FAILED TO PARSE] "))
        rest->at += strlen("[FAILED TO PARSE] ");
    for (const struct form *form = FORMS; form < FORMS + sizeof FORMS / sizeof *FORMS; form++)
        if (form->length == length && form->name[length - 1] == colon[-1] && !memcmp(form->name, name, length))
            return form;
    return NULL;
}

static bool match_form(const struct form *form, struct span payload, struct fields *f)
{
    for (const char *const *pattern = form->patterns; *pattern; pattern++) {
        f->number['p'] = f->number['a'] = NO_PID;
        f->number['r'] = f->number['R'] = f->number['v'] = 0;
        f->number['k'] = 1;
        f->text['n'] = (struct span){payload.at, payload.at};
        if (match(*pattern, payload, f))
            return true;
    }
    return false;
}

static void count(struct scanner *s, struct tally *tally)
{
    if (!tally->count++)
        tally->first_line = s->lines;
}

static void lose(struct scanner *s, int64_t cpu, int64_t events)
{
    s->losses++;
    s->lost_events += clamp(events, 0, INT32_MAX);
    if (cpu >= 0 && cpu < SCAN_MAX_CPUS)
        s->losing[cpu] = true;
}

static void scan_event(struct scanner *s, struct columns *c)
{
    const struct form *form = take_form(&c->rest);
    struct event e = {.time = c->time, .cpu = c->cpu, .context = c->context, .other = SCAN_IDLE};
    struct fields f;

    s->event_lines++;
    if (c->cpu >= 0 && !s->first_seen[c->cpu])
        s->first_seen[c->cpu] = c->time;
    if (c->cpu >= 0 && s->losing[c->cpu]) { /* the gap ends with the CPU's next line */
        s->losing[c->cpu] = false;
        log_append(&s->log, (struct event){c->time, 0, current_label(s, c), .cpu = c->cpu, .kind = EVENT_GAP});
    }
    if (!form)
        return;
    if (!match_form(form, c->rest, &f)) {
        if (!strncmp(form->name, "sched_", 6))
            count(s, &s->damaged);
        return;
    }
    if (form->kind == EVENT_GAP)
        return lose(s, c->cpu, f.number['v']);
    e.task = current_label(s, c);
    e.kind = form->kind;
    e.value = f.number['v'];
    e.prio = to_prio(f.number['r']);
    e.other_prio = to_prio(f.number['R']);
    if (fill(s, &e, &f))
        log_append(&s->log, e);
}

static void scan_line(struct scanner *s, struct span line)
{
    struct columns c;
    struct fields f;

    while (line.end > line.at && (uint8_t)line.end[-1] <= ' ')
        line.end--;
    if (line.end - line.at >= 3 && !memcmp(line.end - 3, "\\n\\", 3)) /* a line of a JavaScript string */
        line.end -= 3;
    if (line.at == line.end)
        return;
    if ((*line.at == '#' && (line.end - line.at == 1 || STARTS_WITH(line, "# ", "##"))) ||
        starts_with(line, "cpus="))
        s->comments++;
    else if (!split_columns(line, &c)) {
        if (match("CPU:%a [LOST %v EVENTS]", line, &f) || match("CPU:%a [%v EVENTS DROPPED]", line, &f))
            lose(s, f.number['a'], f.number['v']);
        else if (match("CPU:%a [%_EVENTS", line, &f))
            lose(s, f.number['a'], 0);
        else if (!STARTS_WITH(line, "\t", "=> ", " => ", "version = ", "CPU ", "TRACE:", "capturing trace"))
            count(s, &s->foreign); /* neither a call stack nor a tool's preamble */
    } else if (c.time < 0)
        count(s, &s->unitless);
    else if (c.cpu >= SCAN_MAX_CPUS)
        s->error = SCAN_TOO_MANY_CPUS;
    else
        scan_event(s, &c);
}

size_t scan_lines(struct scanner *s, const char *text, size_t size)
{
    const char *at = text, *newline;

    for (; !s->error && (newline = memchr(at, '\n', text + size - at)); at = newline + 1) {
        s->lines++;
        scan_line(s, (struct span){at, newline});
        if (s->log.out_of_memory)
            s->error = SCAN_NO_MEMORY;
    }
    return at - text;
}
