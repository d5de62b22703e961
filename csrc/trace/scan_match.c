/* Match a payload against a pattern. */
#include "scan_line.h"

#include <ctype.h>

/* Decimal or 0x; like the kernel's u64, it wraps. Returns where it ends, or NULL. */
static inline const char *read_number(const char *at, const char *end, bool hex, int64_t *number)
{
    bool negative = at < end && *at == '-';
    bool prefixed = end - at > 2 && at[0] == '0' && at[1] == 'x';
    const char *first = at += negative + 2 * prefixed;
    uint64_t sum = 0;

    if (hex || prefixed)
        for (; at < end && isxdigit((uint8_t)*at); at++)
            sum = sum * 16 + (is_digit(*at) ? *at - '0' : (*at | 32) - 'a' + 10);
    else {
        for (int64_t eight; end - at >= 8 && (eight = eight_digits(load_word(at))) >= 0; at += 8)
            sum = sum * 100000000 + eight;
        for (; at < end && is_digit(*at); at++)
            sum = sum * 10 + (*at - '0');
    }
    *number = (int64_t)(negative ? -sum : sum);
    return at > first ? at : NULL;
}

/* With options/fields, the kernel prints a number twice: "0x78 (120)". */
static const char *past_repetition(struct span number, const char *end)
{
    int64_t again;

    if (!starts_with((struct span){number.end, end}, " (") || !starts_with(number, "0x"))
        return number.end;
    const char *at = read_number(number.end + 2, end, false, &again);
    return at && at < end && *at == ')' ? at + 1 : number.end;
}

/* How many characters agree before the pattern's next blank, %, $ or end. Most of a pattern is plain. */
static inline int plain_agreement(const char *pattern, const char *at, const char *end)
{
    int count = 0;

    for (; end - at - count >= 8; count += 8) {
        uint64_t wanted = load_word(pattern + count), differs = wanted ^ load_word(at + count);
        uint64_t stops = differs | ((wanted - EACH_BYTE * ('%' + 1)) & EACH_BYTE * 0x80);
        if (stops)
            return count + __builtin_ctzll(stops) / 8;
    }
    while (pattern[count] > '%' && at + count < end && at[count] == pattern[count])
        count++;
    return count;
}

/* Whether text starts with the pattern. In it, a blank is a run of blanks and $ is the end;
 * %n, %N and %_ are the shortest text that lets the rest match; %s, %f and %w are words;
 * %e is all the rest; %h and %H are hexadecimal; any other %letter is a number. */
bool match(const char *pattern, struct span text, struct fields *f)
{
    const char *at = text.at, *end = text.end;

    for (; *pattern; pattern++) {
        int plain = plain_agreement(pattern, at, end);

        pattern += plain;
        at += plain;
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
            if (letter == 's')
                while (at < end && *at != ' ' && *at != ')')
                    at++;
            else if (!(at = memchr(at, ' ', end - at)))
                at = end;
            if ((caught->end = at) == caught->at)
                return false;
        } else if (!(at = read_number(at, end, (letter | 32) == 'h', &f->number[letter]))) {
            return false;
        }
        at = past_repetition((struct span){caught->at, at}, end);
    }
    return true;
}
