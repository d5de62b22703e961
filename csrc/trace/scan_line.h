/* What the scanner's files share. */
#pragma once
#include "scan.h"

struct span {
    const char *at, *end;
};

/* The columns left of the payload. */
struct columns {
    struct span name, rest;
    int64_t pid, cpu, time; /* each is -1 if the line does not tell */
    uint8_t context;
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

bool split_columns(struct span line, struct columns *columns);
bool match(const char *pattern, struct span text, struct fields *fields);
/* The index of this label, or SCAN_UNKNOWN with the scanner's error set. */
int32_t intern(struct scanner *s, int32_t pid, struct span text);
