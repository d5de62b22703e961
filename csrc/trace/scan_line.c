/* The columns of one line. Task names can hold any character, so nothing is split at a separator. */
#include "scan_line.h"

enum { MAX_DIGITS = 18, IN_TASK = 1, IN_SOFTIRQ, IN_HARDIRQ };

/* The columns are read from the time stamp leftwards: each take_ shortens `left` at its end. */
static bool take_char(struct span *left, char c)
{
    if (left->end == left->at || left->end[-1] != c)
        return false;
    left->end--;
    return true;
}

static void take_blanks(struct span *left)
{
    const char *end = left->end;

    while (end > left->at && (end[-1] == ' ' || end[-1] == '\t'))
        end--;
    left->end = end;
}

static inline int take_digits(struct span *left, int64_t *number)
{
    const char *at = left->end, *first = at - left->at > MAX_DIGITS ? at - MAX_DIGITS : left->at;
    int64_t sum = 0;

    for (int64_t unit = 1; at > first && is_digit(at[-1]); unit *= 10)
        sum += unit * (*--at - '0');
    int digits = left->end - at;
    left->end = at;
    *number = sum;
    return digits;
}

/* The usual six digits after the point, all at once. */
static bool take_microseconds(struct span *left, int64_t *number)
{
    if (left->end - left->at < 8 || left->end[-7] != '.' ||
        (*number = eight_digits((load_word(left->end - 8) & ~0xffffull) | '0' << 8 | '0')) < 0)
        return false;
    left->end -= 6;
    return true;
}

/* "12.345678", the latency format's "345us+", or a bare count, which has no time. */
bool take_time(struct span *left, int64_t *time)
{
    static const int64_t NS_IN_LAST_DIGIT[] = {1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1};
    int64_t seconds;
    int digits = take_microseconds(left, time) ? 6 : take_digits(left, time);

    if (!digits) {
        left->end -= left->end > left->at;
        if (!take_char(left, 's') || !take_char(left, 'u') || !take_digits(left, time) || *time >> 50)
            return false;
        *time *= 1000;
    } else if (digits <= 9 && take_char(left, '.')) {
        if (!take_digits(left, &seconds) || seconds >> 31)
            return false;
        *time = seconds * NS_IN_LAST_DIGIT[0] + *time * NS_IN_LAST_DIGIT[digits];
    } else {
        *time = -1;
    }
    const char *stamp = left->end;
    take_blanks(left);
    return left->end < stamp || *time < 0; /* a count may touch the flags */
}

/* "[002] d.h3", "[002]", the latency format's "2d.h3", or nothing. */
static void take_cpu_and_flags(struct span *left, struct columns *c)
{
    struct span word = {left->end, left->end};
    uint8_t context = IN_TASK;

    for (; word.at > left->at && word.at[-1] > ' ' && word.at[-1] != ']'; word.at--)
        if (word.at[-1] == 's')
            context = IN_SOFTIRQ;
        else if ((word.at[-1] | 32) == 'h' || (word.at[-1] | 32) == 'z')
            context = IN_HARDIRQ;
    struct span before = {left->at, word.at};
    take_blanks(&before);
    if (take_char(&before, ']') && take_digits(&before, &c->cpu) && take_char(&before, '[') &&
        (word.at == word.end || !is_digit(*word.at))) {
        *left = before;
    } else {
        struct span cpu = {word.at, word.at};
        while (cpu.end < word.end && is_digit(*cpu.end))
            cpu.end++;
        c->cpu = -1;
        if (cpu.end == cpu.at || word.end - cpu.end < 4 || *cpu.end == '/')
            return;
        left->end = word.at;
        c->narrow = true;
        take_digits(&cpu, &c->cpu);
    }
    c->context = word.end - word.at >= 4 ? context : 0;
}

/* ftrace's "name-12" or "name-12 ( 10)"; perf's "name 12", "name 10/12" or "name -1". */
static bool take_task(struct span *left, struct columns *c)
{
    c->tgid = -1;
    if (take_char(left, ')')) {
        take_digits(left, &c->tgid);
        while (left->end > left->at && *--left->end != '(')
            ;
        take_blanks(left);
    }
    if (!take_digits(left, &c->pid) || c->pid > INT32_MAX)
        return false;
    if (take_char(left, '-')) {
        if (c->pid == 1 && (take_char(left, ' ') || take_char(left, '/')))
            c->pid = -1;
    } else if (take_char(left, '/')) {
        take_digits(left, &c->tgid);
    } else if (left->end > left->at && !take_char(left, ' ')) {
        return false;
    }
    take_blanks(left);
    c->name = *left;
    return true;
}

bool read_columns(struct span left, struct columns *c)
{
    *c = (struct columns){0};
    take_cpu_and_flags(&left, c);
    take_blanks(&left);
    return take_task(&left, c);
}

bool split_graph_line(struct span line, int64_t *time, int64_t *cpu, struct span *rest)
{
    const char *bar = memchr(line.at, '|', line.end - line.at);
    struct fields f;

    if (!bar || line.end - line.at < 3 || memcmp(line.end - 3, " */", 3))
        return false;
    struct span stamp = {line.at, bar}, text = {bar, line.end - 3};
    take_blanks(&stamp);
    if (stamp.end == bar || !MATCH("| %a)%_/* %e", text, &f) || f.number['a'] < 0)
        return false;
    *time = -1;
    *cpu = f.number['a'];
    *rest = f.text['e'];
    return (take_time(&stamp, time) || stamp.at == stamp.end) && *time > 0;
}
