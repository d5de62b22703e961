/* What the scanner's files share. */
#pragma once
#include "scan.h"

#include <string.h>

enum { MAIN_BUFFER = 1, LAST_BUFFER = 63 };
enum { NO_PID = -1, EVENT_NAME = -2, DISK_NAME = -3, BUFFER_NAME = -4 }; /* in a label's pid: what sort of string it is */

struct span {
    const char *at, *end;
};

/* The columns left of the time stamp. */
struct columns {
    struct span name;
    int64_t pid, tgid, cpu; /* each is -1 if the line does not tell */
    uint8_t context;
    bool narrow; /* the latency format, whose names are cut to 8 characters */
};

/* What those columns come to. */
struct origin {
    int32_t pid, label;
    int16_t cpu;
    uint8_t context, buffer;
};

/* What a pattern's %-letters caught, by letter. */
struct fields {
    int64_t number[128];
    struct span text[128];
};

static inline bool is_digit(char c)
{
    return (uint8_t)(c - '0') < 10;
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

static const uint64_t EACH_BYTE = 0x0101010101010101;

/* Eight characters, the first in the lowest byte. */
static inline uint64_t load_word(const char *at)
{
    uint64_t word;

    memcpy(&word, at, 8);
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

/* Eight digits as a number, or -1 if they are not all digits. */
static inline int64_t eight_digits(uint64_t word)
{
    word ^= EACH_BYTE * '0';
    if ((word | (word + EACH_BYTE * 6)) & EACH_BYTE * 0xf0)
        return -1;
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff; /* pairs, then fours, then all */
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    return (uint32_t)(word * 10000 + (word >> 32));
}

/* With room to spare, so that it can be read a word at a time. */
typedef char pattern_text[104];

/* An event's name, and the payloads that kernels and tools print for it. */
struct form {
    const char *name;
    int length, kind;
    const pattern_text *patterns; /* the last is empty */
};

/* Take a time stamp off the end of `left`, with the blanks before it. A bare count gives the time -1. */
bool take_time(struct span *left, int64_t *time);
bool read_columns(struct span left, struct columns *columns);
/* The function_graph tracer has columns of its own, and prints an event as a comment. */
bool split_graph_line(struct span line, int64_t *time, int64_t *cpu, struct span *rest);
bool match(const char *pattern, struct span text, struct fields *fields);
#define MATCH(pattern, text, fields) match((const pattern_text){pattern}, text, fields)
/* The index of this label, or SCAN_UNKNOWN with the scanner's error set. */
int32_t intern(struct scanner *s, int32_t pid, struct span text);
/* The place of this string in the listing, where it is added if new; -1 if there is no room. */
int32_t enlist(struct scanner *s, struct listing *listing, int32_t sort, struct span text);
/* Take the event's name off the payload, and note it. NULL if pykern has no use for that event. */
const struct form *take_form(struct scanner *s, struct span *rest);
bool match_form(const struct form *form, struct span payload, struct fields *f);
/* The label of the task in a line's left column. */
int32_t current_label(struct scanner *s, const struct columns *c);
/* Find a line's time stamp, and what is before and after it. */
bool split_line(struct scanner *s, struct span line, struct origin *origin, int64_t *time, struct span *rest);
/* trace-cmd starts the lines of an instance, or of a second file, with its name and a colon. */
int take_buffer(struct scanner *s, struct span *text, int shortest_rest);
/* Complete an event from its fields. False if it says nothing that pykern can use. */
bool fill(struct scanner *s, struct event *e, struct fields *f);
