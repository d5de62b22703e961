/* Sort lines into events, comments, word of lost events, and the rest. */
#include "scan_line.h"

enum { MAIN_BUFFER = 1, LAST_BUFFER = 63, NARROW_NAME = 8, WIDE_NAME = 16 };
/* A running kernel has something to say more often than this, once enough lines show that it talks. */
enum { LONGEST_SILENCE_NS = 2000000000, ENOUGH_LINES = 50 };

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
        s->cpus[cpu].losing = true;
}

/* trace-cmd starts the lines of an instance, or of a second file, with its name and a colon. */
static int take_buffer(struct scanner *s, struct span *text, int shortest_rest)
{
    const char *colon = memchr(text->at, ':', text->end - text->at);
    struct span name = {text->at, colon};

    if (!s->by_trace_cmd || !colon || text->end - colon < 2 + shortest_rest || colon[1] != ' ')
        return MAIN_BUFFER;
    text->at = colon + 2;
    return clamp(MAIN_BUFFER + 1 + enlist(s, &s->buffers, BUFFER_NAME, name), MAIN_BUFFER, LAST_BUFFER);
}

static int buffer_of(struct scanner *s, struct columns *c)
{
    int buffer = s->next_buffer;

    s->next_buffer = 0;
    if (buffer || !s->by_trace_cmd || (!c->narrow && c->name.end - c->name.at <= WIDE_NAME))
        return buffer ? buffer : MAIN_BUFFER;
    return take_buffer(s, &c->name, NARROW_NAME);
}

/* Each kind is taken from the buffer that shows it first. One that repeats the switches is left whole. */
static bool repeats(struct scanner *s, struct scanned_cpu *cpu, int kind, int buffer)
{
    uint8_t *chosen = &cpu->buffers[kind];

    if (s->buffers_shunned >> buffer & 1)
        return true;
    if (!*chosen || s->buffers_shunned >> *chosen & 1)
        *chosen = buffer;
    if (*chosen != buffer && kind == EVENT_SWITCH)
        s->buffers_shunned |= 1ull << buffer;
    return *chosen != buffer;
}

/* A new header starts another trace. If that is of the same time and CPUs, it is another machine's. */
static bool intrudes(struct scanner *s, struct scanned_cpu *cpu, int64_t time)
{
    if (cpu->last_switch && cpu->section != s->section && s->section_shunned != s->section) {
        if (time <= cpu->last_switch)
            s->section_shunned = s->section;
        else
            cpu->losing = true;
        cpu->section = s->section;
    }
    return s->section && s->section_shunned == s->section;
}

static void hear(struct scanner *s, const struct columns *c)
{
    struct scanned_cpu *cpu = &s->cpus[c->cpu];
    struct event mark = {c->time, s->latest, SCAN_UNKNOWN, .cpu = c->cpu, .kind = EVENT_SILENCE};

    if (c->time - s->latest > LONGEST_SILENCE_NS && s->event_lines > ENOUGH_LINES)
        log_append(&s->log, mark);
    if (c->time > s->latest)
        s->latest = c->time;
    if (!cpu->lines++ || c->time < cpu->first_seen)
        cpu->first_seen = c->time;
    else if (c->time - cpu->last_seen > cpu->longest_silence)
        cpu->longest_silence = c->time - cpu->last_seen;
    if (c->time > cpu->last_seen)
        cpu->last_seen = c->time;
    if (cpu->losing) /* the gap ends with the CPU's next line */
        log_append(&s->log, (struct event){c->time, 0, current_label(s, c), .cpu = c->cpu, .kind = EVENT_GAP});
    cpu->losing = false;
}

/* False if the line is to be left out, as it belongs to another recording in the same file. */
static bool admit(struct scanner *s, struct columns *c, const struct form *form)
{
    struct scanned_cpu *cpu = &s->cpus[c->cpu];
    int buffer = buffer_of(s, c);
    bool is_switch = form && form->kind == EVENT_SWITCH;

    if (form && repeats(s, cpu, form->kind, buffer))
        return count(s, &s->repeated), false;
    if (intrudes(s, cpu, c->time)) {
        if (is_switch)
            count(s, &s->intruding);
        return false;
    }
    hear(s, c);
    if (is_switch)
        cpu->last_switch = c->time, cpu->section = s->section;
    return true;
}

static void scan_event(struct scanner *s, struct columns *c)
{
    const struct form *form = take_form(s, &c->rest);
    struct event e = {.time = c->time, .cpu = c->cpu, .context = c->context, .other = SCAN_IDLE};
    struct fields f;

    s->event_lines++;
    if ((c->cpu >= 0 && !admit(s, c, form)) || !form)
        return;
    if (!match_form(form, c->rest, &f)) {
        if (form->kind <= EVENT_RUNTIME || form->kind == EVENT_WAKING)
            count(s, &s->damaged);
        else if (form->kind < EVENT_GAP)
            count(s, &s->unread);
        return;
    }
    if (form->kind == EVENT_GAP)
        return lose(s, c->cpu, f.number['v']);
    if (form->kind == EVENT_SWITCH) {
        s->switches++;
        s->aliases += c->pid >= 0 && f.number['p'] >= 0 && c->pid != f.number['p'];
    }
    e.task = current_label(s, c);
    e.kind = form->kind;
    e.value = f.number['v'];
    if (fill(s, &e, &f))
        log_append(&s->log, e);
}

static void scan_comment(struct scanner *s, struct span line)
{
    s->comments++;
    s->by_trace_cmd |= starts_with(line, "cpus=");
    if (starts_with(line, "# tracer:")) {
        s->section++;
        s->graph = starts_with(line, "# tracer: function_graph");
    }
}

static bool scan_loss(struct scanner *s, struct span line)
{
    int buffer = MAIN_BUFFER;
    struct fields f;

    f.number['v'] = 0;
    if (!match("%_CPU:%a [%v EVENTS DROPPED]", line, &f) && !match("%_CPU:%a [EVENTS DROPPED]", line, &f) &&
        !match("CPU:%a [LOST %v EVENTS]", line, &f) && !match("CPU:%a [LOST EVENTS]", line, &f))
        return false;
    if (!starts_with(line, "CPU:"))
        buffer = s->next_buffer = take_buffer(s, &line, 0);
    if (!(s->buffers_shunned >> buffer & 1))
        lose(s, f.number['a'], f.number['v']);
    return true;
}

static void scan_other_text(struct scanner *s, struct span line)
{
    struct fields f;

    if (scan_loss(s, line))
        return;
    if (match("%_sched_switch:", line, &f) || match("%_sched_wakeup:", line, &f) ||
        match("%_sched_waking:", line, &f) || match("%_prev_pid=", line, &f))
        count(s, &s->misshapen);
    else if (!s->graph && !match("CPU:%a [SUBBUFFER", line, &f) &&
             !STARTS_WITH(line, "\t", "=> ", " => ", "version = ", "CPU ", "TRACE:", "capturing trace"))
        count(s, &s->foreign); /* neither a call nor a tool's preamble */
}

/* trace-cmd's --debug ends each line with the event's place in its page: " [0:0x18:36]". */
static void drop_debug_note(struct span *line)
{
    struct span note = {line->end, line->end};
    struct fields f;

    if (line->end - line->at < 2 || line->end[-1] != ']' || !is_digit(line->end[-2]))
        return;
    while (note.at > line->at && *--note.at != ' ')
        ;
    if (match(" [%x:%x:%x]$", note, &f))
        line->end = note.at;
}

static void scan_line(struct scanner *s, struct span line)
{
    struct columns c;

    while (line.end > line.at && (uint8_t)line.end[-1] <= ' ')
        line.end--;
    if (line.end - line.at >= 3 && !memcmp(line.end - 3, "\\n\\", 3)) /* a line of a JavaScript string */
        line.end -= 3;
    if (s->by_trace_cmd)
        drop_debug_note(&line);
    if (line.at == line.end)
        return;
    if ((*line.at == '#' && (line.end - line.at == 1 || STARTS_WITH(line, "# ", "##"))) ||
        starts_with(line, "cpus="))
        scan_comment(s, line);
    else if (!split_columns(line, &c) && !split_graph_columns(line, &c))
        scan_other_text(s, line);
    else if (c.time < 0)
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
