/* Sort lines into events, comments, word of lost events, and the rest. */
#include "scan_line.h"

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
    const struct form *form = take_form(s, &c->rest);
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
        if (form->kind != EVENT_CPU_ONLINE && !strncmp(form->name, "sched_", 6))
            count(s, &s->damaged);
        return;
    }
    if (form->kind == EVENT_GAP)
        return lose(s, c->cpu, f.number['v']);
    e.task = current_label(s, c);
    e.kind = form->kind;
    e.value = f.number['v'];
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
