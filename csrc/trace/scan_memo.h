/* Most of a line has been seen before: its left columns, and often its payload. Looking such text up
 * costs a fraction of reading it again. A memo holds one text in each slot, the latest that hashed there. */
#pragma once
#include "scan_line.h"

enum { SLOT_BITS = 12, LONGEST_ORIGIN = 56, LONGEST_PAYLOAD = 176, HEAD = 24 };

struct memos {
    struct known_origin {
        int length;
        char text[LONGEST_ORIGIN];
        struct origin origin;
    } origins[1 << SLOT_BITS];
    struct known_head { /* what follows the time stamp starts with the event's name */
        const struct form *form;
        int payload_at;
        char text[HEAD];
    } heads[1 << SLOT_BITS];
    struct known_payload {
        int length;
        int32_t current; /* a payload makes the same event only for the same task, CPU and form */
        const struct form *form;
        struct event event;
        bool is_used, is_alias;
        char text[LONGEST_PAYLOAD];
    } payloads[1 << SLOT_BITS];
};

static inline uint32_t slot_of(struct span text, uint64_t seed)
{
    const uint64_t ODD = 0x9e3779b97f4a7c15;
    uint64_t hash = seed * ODD, word = 0;

    if (text.end - text.at < 8) {
        memcpy(&word, text.at, text.end - text.at);
        return (hash ^ word) * ODD >> (64 - SLOT_BITS);
    }
    for (; text.end - text.at > 8; text.at += 8) {
        memcpy(&word, text.at, 8);
        hash = ((hash << 23 | hash >> 41) ^ word) * ODD;
    }
    memcpy(&word, text.end - 8, 8);
    return ((hash << 23 | hash >> 41) ^ word) * ODD >> (64 - SLOT_BITS);
}

static inline bool is_text(struct span text, const char *known, int length)
{
    if (text.end - text.at != length || length < 8)
        return text.end - text.at == length && !memcmp(text.at, known, length);
    uint64_t differs = load_word(text.end - 8) ^ load_word(known + length - 8);
    for (int i = 0; i < length - 8; i += 8)
        differs |= load_word(text.at + i) ^ load_word(known + i);
    return !differs;
}
