/* What the scanner's files share. */
#pragma once
#include "scan.h"

#include <string.h>

enum { NO_PID = -1, EVENT_NAME = -2, DISK_NAME = -3, BUFFER_NAME = -4 }; /* in a label's pid: what sort of string it is */

struct span {
    const char *at, *end;
};

/* The columns left of the payload. */
struct columns {
    struct span name, rest;
    int64_t pid, tgid, cpu, time; /* each is -1 if the line does not tell */
    uint8_t context;
    bool narrow; /* the latency format, whose names are cut to 8 characters */
};

/* What a pattern's %-letters caught, by letter. */
struct fields {
    int64_t number[128];
    struct span text[128];
};

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline const char *word_end(const char *at, const char *end)
{
    while (at < end && (*at == '_' || is_digit(*at) || (uint8_t)((*at | 32) - 'a') < 26))
        at++;
    return at;
}

static inline bool starts_with(struct span text, const char *prefix)
{
    return (size_t)(text.end - text.at) >= strlen(prefix) && !memcmp(text.at, prefix, strlen(prefix));
}

static inline bool starts_with_any(struct span text, const char *const *prefixes)
{
    while (*prefixes && !starts_with(text, *prefixes))
        prefixes++;
    return *prefixes;
}
#define STARTS_WITH(text, ...) starts_with_any(text, (const char *const[]){__VA_ARGS__, NULL})

static inline int32_t clamp(int64_t number, int32_t low, int32_t high)
{
    return number < low ? low : number > high ? high : number;
}

/* An event's name, and the payloads that kernels and tools print for it. */
struct form {
    const char *name;
    int length, kind;
    const char *const *patterns;
};

bool split_columns(struct span line, struct columns *columns);
/* The same for the function_graph tracer, which prints an event as a comment. */
bool split_graph_columns(struct span line, struct columns *columns);
bool match(const char *pattern, struct span text, struct fields *fields);
/* The index of this label, or SCAN_UNKNOWN with the scanner's error set. */
int32_t intern(struct scanner *s, int32_t pid, struct span text);
/* The place of this string in the listing, where it is added if new; -1 if there is no room. */
int32_t enlist(struct scanner *s, struct listing *listing, int32_t sort, struct span text);
/* Take the event's name off the payload, and note it. NULL if pykern has no use for that event. */
const struct form *take_form(struct scanner *s, struct span *rest);
bool match_form(const struct form *form, struct span payload, struct fields *f);
/* The label of the task in a line's left column. */
int32_t current_label(struct scanner *s, const struct columns *c);
/* Complete an event from its fields. False if it says nothing that pykern can use. */
bool fill(struct scanner *s, struct event *e, struct fields *f);
