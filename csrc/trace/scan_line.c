/* The syntax of one line. Task names can hold any character, so nothing is split at a separator. */
#include "scan_line.h"

#include <ctype.h>
#include <string.h>

enum { NAME_COLUMN = 16, MAX_DIGITS = 18, IN_TASK = 1, IN_SOFTIRQ, IN_HARDIRQ };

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

static int take_digits(struct span *left, int64_t *number)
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

/* "12.345678", the latency format's "345us+", or a bare count, which has no time. */
static bool take_time(struct span *left, int64_t *time)
{
    int64_t seconds;
    int digits = take_digits(left, time);

    if (!digits) {
        left->end -= left->end > left->at;
        if (!take_char(left, 's') || !take_char(left, 'u') || !take_digits(left, time) || *time >> 50)
            return false;
        *time *= 1000;
    } else if (digits <= 9 && take_char(left, '.')) {
        if (!take_digits(left, &seconds) || seconds >> 31)
            return false;
        while (digits++ < 9)
            *time *= 10;
        *time += seconds * 1000000000;
    } else {
        *time = -1;
    }
    return take_char(left, ' ') || take_char(left, '\t') || *time < 0; /* a count may touch the flags */
}

/* "[002] d.h3", "[002]", the latency format's "2d.h3", or nothing. */
static bool take_cpu_and_flags(struct span *left, struct columns *c)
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
            return c->time >= 0;
        left->end = word.at;
        c->narrow = true;
        take_digits(&cpu, &c->cpu);
    }
    c->context = word.end - word.at >= 4 ? context : 0;
    return true;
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

static bool split_from(struct span line, const char *colon, struct columns *c)
{
    for (; (colon = memchr(colon, ':', line.end - colon)); colon++) {
        struct span left = {line.at, colon};

        if (colon - line.at > 2 * SCAN_MAX_NAME)
            break;
        *c = (struct columns){.rest = {colon + 1, line.end}};
        if (!take_time(&left, &c->time))
            continue;
        take_blanks(&left);
        if (!take_cpu_and_flags(&left, c))
            continue;
        take_blanks(&left);
        if (take_task(&left, c))
            return true;
    }
    return false;
}

bool split_columns(struct span line, struct columns *c)
{
    /* Look past the name first, in case it imitates the columns. */
    return line.end - line.at > NAME_COLUMN &&
           (split_from(line, line.at + NAME_COLUMN, c) || split_from(line, line.at, c));
}

bool split_graph_columns(struct span line, struct columns *c)
{
    const char *bar = memchr(line.at, '|', line.end - line.at);
    struct fields f;

    if (!bar || line.end - line.at < 3 || memcmp(line.end - 3, " */", 3))
        return false;
    struct span stamp = {line.at, bar}, text = {bar, line.end - 3};
    *c = (struct columns){.name = {line.at, line.at}, .pid = -1, .tgid = -1, .time = -1};
    take_blanks(&stamp);
    take_time(&stamp, &c->time);
    if (stamp.end == bar || !match("| %a)%_/* %e", text, &f) || f.number['a'] < 0)
        return false;
    c->cpu = f.number['a'];
    c->rest = f.text['e'];
    return c->time >= 0;
}

/* Decimal or 0x; like the kernel's u64, it wraps. Returns where it ends, or NULL. */
static const char *read_number(const char *at, const char *end, bool hex, int64_t *number)
{
    bool negative = at < end && *at == '-';
    bool prefixed = end - at > 2 && at[0] == '0' && at[1] == 'x';
    const char *first = at += negative + 2 * prefixed;
    uint64_t sum = 0;

    hex |= prefixed;
    for (; !hex && at < end && is_digit(*at); at++)
        sum = sum * 10 + (*at - '0');
    for (; hex && at < end && isxdigit((uint8_t)*at); at++)
        sum = sum * 16 + (is_digit(*at) ? *at - '0' : (*at | 32) - 'a' + 10);
    *number = (int64_t)(negative ? -sum : sum);
    return at > first ? at : NULL;
}

/* With options/fields, the kernel prints a number twice: "0x78 (120)". */
static const char *past_repetition(struct span number, const char *end)
{
    int64_t again;

    if (!starts_with(number, "0x") || !starts_with((struct span){number.end, end}, " ("))
        return number.end;
    const char *at = read_number(number.end + 2, end, false, &again);
    return at && at < end && *at == ')' ? at + 1 : number.end;
}

/* Whether text starts with the pattern. In it, a blank is a run of blanks and $ is the end;
 * %n, %N and %_ are the shortest text that lets the rest match; %s, %f and %w are words;
 * %e is all the rest; %h and %H are hexadecimal; any other %letter is a number. */
bool match(const char *pattern, struct span text, struct fields *f)
{
    const char *at = text.at, *end = text.end;

    for (; *pattern; pattern++) {
        for (; *pattern > '%' && at < end && *at == *pattern; pattern++) /* most of a pattern is plain */
            at++;
        if (!*pattern || *pattern == '$')
            return !*pattern || at == end;
        if (*pattern != '%') {
            if (at == end || *at++ != *pattern)
                return false;
            while (*pattern == ' ' && at < end && *at == ' ')
                at++;
            continue;
        }
        int letter = *++pattern;
        struct span *caught = &f->text[letter];

        caught->at = at;
        if (letter == 'n' || letter == 'N' || letter == '_') {
            for (; at < end && at - caught->at < SCAN_MAX_NAME; at++)
                if (*at == pattern[1] && match(pattern + 1, (struct span){at, end}, f))
                    break;
            caught->end = at;
            return at == end ? pattern[1] == '$' : at - caught->at < SCAN_MAX_NAME;
        }
        if (letter == 'e') {
            caught->end = end;
            return true;
        }
        if (letter == 's' || letter == 'f' || letter == 'w') {
            while (at < end && *at != ' ' && (*at != ')' || letter != 's'))
                at++;
            if ((caught->end = at) == caught->at)
                return false;
        } else if (!(at = read_number(at, end, (letter | 32) == 'h', &f->number[letter]))) {
            return false;
        }
        at = past_repetition((struct span){caught->at, at}, end);
    }
    return true;
}
