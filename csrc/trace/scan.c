/* Sort lines into events, comments, word of lost events, and the rest. */
#include "scan_memo.h"

#include <stdlib.h>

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

static void hear(struct scanner *s, const struct origin *from, int64_t time)
{
    struct scanned_cpu *cpu = &s->cpus[from->cpu];
    struct event mark = {time, s->latest, SCAN_UNKNOWN, .cpu = from->cpu, .kind = EVENT_SILENCE};

    if (time - s->latest > LONGEST_SILENCE_NS && s->event_lines > ENOUGH_LINES)
        log_append(&s->log, mark);
    if (time > s->latest)
        s->latest = time;
    if (!cpu->lines++ || time < cpu->first_seen)
        cpu->first_seen = time;
    else if (time - cpu->last_seen > cpu->longest_silence)
        cpu->longest_silence = time - cpu->last_seen;
    if (time > cpu->last_seen)
        cpu->last_seen = time;
    if (cpu->losing) /* the gap ends with the CPU's next line */
        log_append(&s->log, (struct event){time, 0, from->label, .cpu = from->cpu, .kind = EVENT_GAP});
    cpu->losing = false;
}

/* False if the line is to be left out, as it belongs to another recording in the same file. */
static bool admit(struct scanner *s, const struct origin *from, int64_t time, const struct form *form)
{
    struct scanned_cpu *cpu = &s->cpus[from->cpu];
    int buffer = s->next_buffer ? s->next_buffer : from->buffer;
    bool is_switch = form && form->kind == EVENT_SWITCH;

    s->next_buffer = 0;
    if (form && repeats(s, cpu, form->kind, buffer))
        return count(s, &s->repeated), false;
    if (intrudes(s, cpu, time)) {
        if (is_switch)
            count(s, &s->intruding);
        return false;
    }
    hear(s, from, time);
    if (is_switch)
        cpu->last_switch = time, cpu->section = s->section;
    return true;
}

/* Fill in what a payload makes, but for its time and context. False if it fits no pattern. */
static bool read_payload(struct scanner *s, const struct origin *from, struct span text, struct known_payload *it)
{
    struct fields f;

    if (!match_form(it->form, text, &f))
        return false;
    it->event = (struct event){0, f.number['v'], from->label, SCAN_IDLE, from->cpu, .kind = it->form->kind};
    it->is_alias = from->pid >= 0 && f.number['p'] >= 0 && from->pid != f.number['p'];
    it->is_used = fill(s, &it->event, &f);
    return true;
}

/* The same, from the memo if possible, or else in `spare`. NULL if it fits no pattern. */
static const struct known_payload *find_payload(struct scanner *s, const struct origin *from,
                                                const struct form *form, struct span text,
                                                struct known_payload *spare)
{
    const uint64_t NEVER_REPEAT = 1ull << EVENT_RUNTIME | 1ull << EVENT_HRTIMER_START | 1ull << EVENT_HRTIMER_ENTRY;
    struct known_payload *known = spare;

    if (text.end - text.at <= LONGEST_PAYLOAD && !(form->kind < 64 && NEVER_REPEAT >> form->kind & 1)) {
        uint64_t seed = ((uint64_t)from->label * SCAN_MAX_CPUS + from->cpu) * SCANNED_KINDS + form->kind;
        known = &s->memos->payloads[slot_of(text, seed)];
        if (known->form == form && known->current == from->label && known->event.cpu == from->cpu &&
            is_text(text, known->text, known->length))
            return known;
        known->current = from->label;
        memcpy(known->text, text.at, known->length = text.end - text.at);
    }
    known->form = form;
    if (read_payload(s, from, text, known))
        return known;
    known->form = NULL;
    return NULL;
}

static void scan_event(struct scanner *s, const struct origin *from, int64_t time, struct span rest)
{
    const struct form *form = take_form(s, &rest);
    struct known_payload spare;

    s->event_lines++;
    s->unplaced += from->cpu < 0;
    if ((from->cpu >= 0 && !admit(s, from, time, form)) || !form)
        return;
    const struct known_payload *payload = find_payload(s, from, form, rest, &spare);
    if (!payload) {
        if (form->kind <= EVENT_RUNTIME || form->kind == EVENT_WAKING)
            count(s, &s->damaged);
        else if (form->kind < EVENT_GAP)
            count(s, &s->unread);
        return;
    }
    struct event e = payload->event;
    e.time = time;
    e.context = from->context;
    if (e.kind == EVENT_SWITCH) {
        s->switches++;
        s->aliases += payload->is_alias;
    }
    if (e.kind == EVENT_GAP)
        lose(s, from->cpu, e.value);
    else if (payload->is_used)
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
    if (!MATCH("%_CPU:%a [%v EVENTS DROPPED]", line, &f) && !MATCH("%_CPU:%a [EVENTS DROPPED]", line, &f) &&
        !MATCH("CPU:%a [LOST %v EVENTS]", line, &f) && !MATCH("CPU:%a [LOST EVENTS]", line, &f))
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
    if (MATCH("%_sched_switch:", line, &f) || MATCH("%_sched_wakeup:", line, &f) ||
        MATCH("%_sched_waking:", line, &f) || MATCH("%_prev_pid=", line, &f))
        count(s, &s->misshapen);
    else if (!s->graph && !MATCH("CPU:%a [SUBBUFFER", line, &f) &&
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
    if (MATCH(" [%x:%x:%x]$", note, &f))
        line->end = note.at;
}

static void scan_line(struct scanner *s, struct span line)
{
    struct origin from;
    struct span rest;
    int64_t time;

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
    else if (!split_line(s, line, &from, &time, &rest))
        scan_other_text(s, line);
    else if (time < 0)
        count(s, &s->unitless);
    else if (from.cpu >= SCAN_MAX_CPUS)
        s->error = SCAN_TOO_MANY_CPUS;
    else
        scan_event(s, &from, time, rest);
}

size_t scan_lines(struct scanner *s, const char *text, size_t size)
{
    const char *at = text, *newline;

    if (!s->memos && !(s->memos = calloc(1, sizeof *s->memos)))
        s->error = SCAN_NO_MEMORY;
    for (; !s->error && (newline = memchr(at, '\n', text + size - at)); at = newline + 1) {
        s->lines++;
        scan_line(s, (struct span){at, newline});
        if (s->log.out_of_memory)
            s->error = SCAN_NO_MEMORY;
    }
    return at - text;
}
