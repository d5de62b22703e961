/* Each distinct pid and name is stored once, in a hash table with linear probing. */
#include "scan_line.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_LABELS = 2 * SCAN_MAX_TASKS };

/* A bucket holds a label's index plus one, or 0. */
static int32_t *find(struct scanner *s, int32_t pid, const char *text, int32_t length)
{
    uint64_t hash = (uint32_t)pid;

    for (int32_t i = 0; i < length; i++)
        hash = hash * 131 + (uint8_t)text[i];
    for (hash = hash * 0x9e3779b97f4a7c15 >> 32;; hash++) {
        int32_t *bucket = &s->buckets[hash & (s->bucket_count - 1)];
        if (!*bucket)
            return bucket;
        struct label *label = &s->labels[*bucket - 1];
        if (label->pid == pid && label->length == length && !memcmp(label->text, text, length))
            return bucket;
    }
}

static bool grow(struct scanner *s)
{
    int32_t count = s->bucket_count ? 2 * s->bucket_count : 256;
    struct label *labels = realloc(s->labels, count / 2 * sizeof *labels);
    int32_t *buckets = labels ? calloc(count, sizeof *buckets) : NULL;

    if (labels)
        s->labels = labels;
    if (!buckets)
        return false;
    free(s->buckets);
    s->buckets = buckets;
    s->bucket_count = count;
    for (int32_t i = 0; i < s->label_count; i++)
        *find(s, labels[i].pid, labels[i].text, labels[i].length) = i + 1;
    return true;
}

int32_t intern(struct scanner *s, int32_t pid, struct span text)
{
    int32_t length = text.end - text.at;
    int32_t known = s->buckets ? *find(s, pid, text.at, length) : 0;
    char *copy = NULL;

    if (known)
        return known - 1;
    int32_t root = pid > 0 && length ? intern(s, pid, (struct span){text.at, text.at}) : s->label_count;
    if (s->label_count == MAX_LABELS)
        s->error = SCAN_TOO_MANY_TASKS;
    else if ((s->label_count == s->bucket_count / 2 && !grow(s)) || (!s->error && !(copy = malloc(length + 1))))
        s->error = SCAN_NO_MEMORY;
    if (s->error)
        return SCAN_UNKNOWN;
    s->labels[s->label_count] = (struct label){memcpy(copy, text.at, length), pid, length, root, .hint = -1, .heir = -1, .task = -1};
    *find(s, pid, copy, length) = s->label_count + 1;
    return s->label_count++;
}

int32_t enlist(struct scanner *s, struct listing *listing, int32_t sort, struct span text)
{
    if (listing->count == SCAN_MAX_LISTED)
        return -1;
    int32_t label = intern(s, sort, text);

    if (label < 0)
        return -1;
    if (s->labels[label].task < 0) {
        s->labels[label].task = listing->count;
        listing->labels[listing->count++] = label;
    }
    return s->labels[label].task;
}

void scan_free(struct scanner *s)
{
    for (int32_t i = 0; i < s->label_count; i++)
        free(s->labels[i].text);
    free(s->labels);
    free(s->memos);
    free(s->buckets);
    log_clear(&s->log);
    *s = (struct scanner){0};
}
