/* The payloads that kernels and tools print, by the name of their event. */
#include "scan_memo.h"

/* %n %p %r: a task's name, pid and prio; %N %P %R: another's; %s: state; %f: function; %k: success;
 * %a %v %o: numbers for the event's arg, value and other; %g: a tgid; %_ %x: skipped. See match(). */
#define FORM(name, kind, ...) {name, sizeof name - 1, kind, (const pattern_text[]){__VA_ARGS__, ""}}
#define WAKEUPS \
    "comm=%n pid=%p prio=%r target_cpu=%a", "comm=%n pid=%p prio=%r success=%k target_cpu=%a", \
    "task %n:%p [%r] success=%k [%a]$", "task %n:%p [%r] success=%k$", "%n:%p [%r] success=%k CPU:%a$", \
    "%n:%p [%r]%_CPU:%a$", "comm=%n pid=%p prio=%r %_target_cpu=%a"
#define SOFTIRQS "vec=%a", "softirq=%a"

#define MARKERS "B|%g|%e", "E$", "E|", "%w B|%g|%e", "%w E$", "%w E|" /* trace-cmd names the function first */
#define REQUESTS "%w %s %x (%_) %v + %o", "%w %s (%_) %v + %o"

/* The commonest come first. */
static const struct form FORMS[] = {
    FORM("sched_switch", EVENT_SWITCH,
         "prev_comm=%n prev_pid=%p prev_prio=%r prev_state=%s ==> next_comm=%N next_pid=%P next_prio=%R",
         "prev_comm=%n prev_pid=%p prev_prio=%r prev_state=%s next_comm=%N next_pid=%P next_prio=%R",
         "task %n:%p [%r] (%s) ==> %N:%P [%R]$", "%n:%p [%r] %s ==> %N:%P [%R]$",
         "%n:%p [%r] %s ==> %N:%P [%R] Latency: "),
    FORM("sched_wakeup", EVENT_WAKEUP, WAKEUPS),
    FORM("sched_waking", EVENT_WAKING, WAKEUPS),
    FORM("cpu_idle", EVENT_CPU_IDLE, "state=%v cpu_id=%a"),
    FORM("tracing_mark_write", EVENT_SPAN_BEGIN, MARKERS),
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
    FORM("task_newtask", EVENT_FORK, "pid=%P comm=%N clone_flags=%h"),
    FORM("sched_process_exit", EVENT_EXIT, "comm=%n pid=%p prio=%r$", "comm=%n pid=%p prio=%r group_dead=",
         "task %n:%p [%r]$"),
    FORM("task_rename", EVENT_RENAME, "pid=%p oldcomm=%N newcomm=%n oom_score_adj="),
    FORM("sched_pi_setprio", EVENT_PI_SETPRIO, "comm=%n pid=%p oldprio=%R newprio=%r"),
    FORM("print", EVENT_SPAN_BEGIN, MARKERS),
    FORM("0", EVENT_SPAN_BEGIN, MARKERS), /* early Android kernels had no symbol for the function */
    FORM("cpu_frequency", EVENT_CPU_FREQUENCY, "state=%v cpu_id=%a"),
    FORM("sched_blocked_reason", EVENT_BLOCKED_REASON, "pid=%p iowait=%a caller=%e"),
    FORM("binder_transaction", EVENT_BINDER_SEND, "transaction=%v %_reply=%a flags=%h"),
    FORM("binder_transaction_received", EVENT_BINDER_RECEIVE, "transaction=%v"),
    FORM("sys_enter", EVENT_SYSCALL_ENTRY, "NR %f (%h, %H"),
    FORM("sys_exit", EVENT_SYSCALL_EXIT, "NR %f = %v"),
    FORM("block_rq_insert", EVENT_BLOCK_INSERT, REQUESTS),
    FORM("block_rq_issue", EVENT_BLOCK_ISSUE, REQUESTS),
    FORM("block_rq_complete", EVENT_BLOCK_COMPLETE, REQUESTS),
    FORM("sched_cpu_hotplug", EVENT_CPU_ONLINE, "cpu %a %s error=0"),
    FORM("cpuhp_enter", EVENT_CPU_ONLINE, "cpu: %a target: %v step: %o"),
    FORM("sched_process_exec", EVENT_EXEC, "filename=%_pid=%P old_pid=%p"),
    FORM("suspend_resume", EVENT_SUSPEND, "machine_suspend[%x] %s", "CPU_O%n[%a] %s"),
    FORM("machine_suspend", EVENT_SUSPEND, "state=%v"),
    FORM("PERF_RECORD_LOST", EVENT_GAP, "lost %v"),
};

enum { FORM_COUNT = sizeof FORMS / sizeof *FORMS };
_Static_assert(FORM_COUNT <= 64, "forms_seen has a bit for each");

/* Each system call has events of its own, which the kernel and the tools print differently.
 * These match from after "sys_", and %n is the call. */
#define SYSCALL(kind, ...) &(const struct form)FORM("", kind, __VA_ARGS__)
static const struct form *const KERNEL_ENTRY =
    SYSCALL(EVENT_SYSCALL_ENTRY, "%n(%w %h, %w %H", "%n(%w %h", "%n(");
static const struct form *const KERNEL_EXIT = SYSCALL(EVENT_SYSCALL_EXIT, "%n -> %v");
static const struct form *const TOOL_ENTRY =
    SYSCALL(EVENT_SYSCALL_ENTRY, "enter_%n: %w %h, %w %H", "enter_%n: %w %h", "enter_%n:");
static const struct form *const TOOL_EXIT = SYSCALL(EVENT_SYSCALL_EXIT, "exit_%n: %v");

static const char *past_blanks(const char *at, const char *end)
{
    while (at < end && *at == ' ')
        at++;
    return at;
}

/* The first word, past trace-cmd's "(+120)", or perf's sample count and its "sched:". */
static struct span event_name(struct span text)
{
    const char *at = past_blanks(text.at, text.end), *end;

    if (at < text.end && *at == '(' && (end = memchr(at, ')', text.end - at)))
        at = past_blanks(end + 1, text.end);
    end = word_end(at, text.end);
    if (end < text.end && *end == ' ' && is_digit(*at))
        end = word_end(at = past_blanks(end, text.end), text.end);
    if (text.end - end > 1 && *end == ':' && end[1] != ' ')
        end = word_end(at = end + 1, text.end);
    return (struct span){at, end};
}

static const struct form *syscall_form(struct span name, struct span after)
{
    if (starts_with(after, "("))
        return KERNEL_ENTRY;
    if (starts_with(after, " -> "))
        return KERNEL_EXIT;
    return starts_with(name, "sys_enter_") ? TOOL_ENTRY : starts_with(name, "sys_exit_") ? TOOL_EXIT : NULL;
}

static const struct form *named_form(struct scanner *s, struct span name)
{
    int length = name.end - name.at;

    for (const struct form *form = FORMS; form < FORMS + FORM_COUNT; form++) {
        if (form->length != length || form->name[length - 1] != name.end[-1] || memcmp(form->name, name.at, length))
            continue;
        if (!(s->forms_seen >> (form - FORMS) & 1))
            enlist(s, &s->event_names, EVENT_NAME, name);
        s->forms_seen |= 1ull << (form - FORMS);
        return form;
    }
    return NULL;
}

static const struct form *before_payload(const struct form *form, const char *at, struct span *rest)
{
    rest->at = past_blanks(at, rest->end);
    if (starts_with(*rest, "[FAILED TO PARSE] "))
        rest->at += strlen("[FAILED TO PARSE] ");
    return form;
}

static const struct form *read_form(struct scanner *s, struct span *rest)
{
    const struct form *form;
    struct span name = event_name(*rest), after = {name.end, rest->end};
    int length = name.end - name.at;
    bool colon = starts_with(after, ":");

    if ((colon || starts_with(name, "PERF_")) && (form = named_form(s, name))) /* perf's records have none */
        return before_payload(form, after.at + colon, rest);
    const struct form *call = starts_with(name, "sys_") ? syscall_form(name, after) : NULL;
    if (length && length < SCAN_MAX_NAME && (colon || call))
        enlist(s, &s->event_names, EVENT_NAME, name);
    if (call)
        rest->at = name.at + strlen("sys_");
    return call;
}

const struct form *take_form(struct scanner *s, struct span *rest)
{
    if (rest->end - rest->at < HEAD)
        return read_form(s, rest);
    struct span head = {rest->at, rest->at + HEAD};
    struct known_head *known = &s->memos->heads[slot_of(head, 0)];

    if (known->form && is_text(head, known->text, HEAD)) {
        rest->at += known->payload_at;
        return known->form;
    }
    const struct form *form = read_form(s, rest);
    if (form && form->length && rest->at < head.end && *rest->at != '[') { /* then the head alone decides */
        *known = (struct known_head){form, .payload_at = rest->at - head.at};
        memcpy(known->text, head.at, HEAD);
    }
    return form;
}

bool match_form(const struct form *form, struct span payload, struct fields *f)
{
    for (const pattern_text *pattern = form->patterns; **pattern; pattern++) {
        f->number['p'] = f->number['a'] = f->number['g'] = NO_PID;
        f->number['r'] = f->number['R'] = f->number['v'] = f->number['h'] = f->number['H'] = 0;
        f->number['k'] = 1;
        f->text['n'] = f->text['s'] = f->text['f'] = (struct span){payload.at, payload.at};
        if (match(*pattern, payload, f))
            return true;
    }
    return false;
}
