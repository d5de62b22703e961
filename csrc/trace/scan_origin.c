/* Where a line comes from: which task, CPU and buffer. */
#include "scan_memo.h"

enum { NARROW_NAME = 8, WIDE_NAME = 16 };

int take_buffer(struct scanner *s, struct span *text, int shortest_rest)
{
    const char *colon = memchr(text->at, ':', text->end - text->at);
    struct span name = {text->at, colon};

    if (!s->by_trace_cmd || !colon || text->end - colon < 2 + shortest_rest || colon[1] != ' ')
        return MAIN_BUFFER;
    text->at = colon + 2;
    return clamp(MAIN_BUFFER + 1 + enlist(s, &s->buffers, BUFFER_NAME, name), MAIN_BUFFER, LAST_BUFFER);
}

static struct origin origin_of(struct scanner *s, struct columns *c)
{
    bool may_have_buffer = c->narrow || c->name.end - c->name.at > WIDE_NAME;
    int buffer = may_have_buffer ? take_buffer(s, &c->name, NARROW_NAME) : MAIN_BUFFER;

    return (struct origin){c->pid, current_label(s, c), clamp(c->cpu, -1, SCAN_MAX_CPUS), c->context, buffer};
}

static bool find_origin(struct scanner *s, struct span left, bool timed, struct origin *origin)
{
    struct known_origin *known = &s->memos->origins[slot_of(left, 0)];
    struct columns c;

    if (timed && known->length && is_text(left, known->text, known->length))
        return *origin = known->origin, true;
    if (!read_columns(left, &c) || (!timed && c.cpu < 0))
        return false;
    *origin = origin_of(s, &c);
    if (left.end - left.at <= LONGEST_ORIGIN) {
        known->origin = *origin;
        memcpy(known->text, left.at, known->length = left.end - left.at);
    }
    return true;
}

static bool split_from(struct scanner *s, struct span line, const char *colon, struct origin *origin,
                       int64_t *time, struct span *rest)
{
    for (; (colon = memchr(colon, ':', line.end - colon)) && colon - line.at <= 2 * SCAN_MAX_NAME; colon++) {
        struct span left = {line.at, colon};

        *rest = (struct span){colon + 1, line.end};
        if (take_time(&left, time) && find_origin(s, left, *time >= 0, origin))
            return true;
    }
    return false;
}

bool split_line(struct scanner *s, struct span line, struct origin *origin, int64_t *time, struct span *rest)
{
    int64_t cpu;

    /* Look past the name first, in case it imitates the columns. */
    if (line.end - line.at > WIDE_NAME && (split_from(s, line, line.at + WIDE_NAME, origin, time, rest) ||
                                           split_from(s, line, line.at, origin, time, rest)))
        return true;
    if (!split_graph_line(line, time, &cpu, rest))
        return false;
    *origin = (struct origin){-1, SCAN_UNKNOWN, clamp(cpu, 0, SCAN_MAX_CPUS), .buffer = MAIN_BUFFER};
    return true;
}
