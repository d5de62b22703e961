/* Scan and mend mutated trace text under the sanitizers, and check what a Trace promises.
 *
 *   fuzz_scanner ROUNDS SEED FILE...     with its own mutator, for any compiler (see run.sh)
 *   clang -fsanitize=fuzzer -DLIBFUZZER  for libFuzzer's coverage-guided one
 *
 * Linked with --wrap for malloc, calloc and realloc, it also makes allocations fail. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scan.h"

enum { CPUS = 8, MAX_TEXT = 1 << 16 };

static void check_promises(const struct mender *m)
{
    int32_t running[CPUS];
    bool known[CPUS] = {0};
    int64_t now = m->start;

    for (const struct event *e = m->log.events; e < m->log.events + m->log.count; e++) {
        assert(e->time >= now && e->kind <= EVENT_BLOCKED_REASON && e->cpu >= 0 && e->cpu < CPUS);
        assert(e->task >= SCAN_IDLE && e->task < m->task_count);
        now = e->time;
        if (e->kind <= EVENT_PI_SETPRIO || e->kind == EVENT_GAP)
            assert(e->other >= SCAN_IDLE && e->other < m->task_count);
        if (e->kind == EVENT_WAKEUP || e->kind == EVENT_WAKEUP_NEW || e->kind == EVENT_MIGRATE)
            assert(e->task >= 0 && e->arg >= 0 && e->arg < CPUS);
        if (e->kind != EVENT_SWITCH && e->kind != EVENT_GAP)
            continue;
        assert(!known[e->cpu] || running[e->cpu] == e->task);
        assert(e->kind != EVENT_GAP || (e->value >= m->start && e->value <= e->time));
        known[e->cpu] = true;
        running[e->cpu] = e->other;
        for (int cpu = 0; cpu < CPUS; cpu++)
            assert(cpu == e->cpu || !known[cpu] || e->other < 0 || running[cpu] != e->other);
    }
}

/* Do in small what pykern/trace does between the passes: every event gets a traced CPU, in time order. */
static void mend_scanned(struct scanner *s, size_t salt)
{
    struct mender m = {.labels = s->labels, .partial = salt % 3 == 0, .has_softirq_exits = true};

    for (int cpu = 0; cpu < SCAN_MAX_CPUS; cpu++)
        m.cpus[cpu] = (struct mended_cpu){.number = cpu < CPUS ? cpu : -1, .late = salt >> cpu % CPUS & 1};
    for (size_t i = 0; i < s->log.count; i++) {
        struct event *e = &s->log.events[i];
        if (e->cpu < 0 || e->cpu >= CPUS)
            e->cpu = e->arg = 0;
        if (e->kind == EVENT_SWITCH)
            e->arg = (uint64_t)e->value % (SCAN_PARKED_OR_DEAD + 1);
        if (i && e->time < e[-1].time)
            e->time = e[-1].time;
    }
    m.finish = s->log.events[s->log.count - 1].time;
    mend(&m, s->log.events, s->log.count);
    if (!m.error && m.log.count)
        check_promises(&m);
    mend_free(&m);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct scanner s = {0};

    assert(scan_lines(&s, (const char *)data, size) <= size);
    if (!s.error && s.log.count)
        mend_scanned(&s, size);
    scan_free(&s);
    return 0;
}

#ifndef LIBFUZZER
static long allocations_left = -1;

static bool allocation_fails(void)
{
    return allocations_left >= 0 && !allocations_left--;
}

void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t);
void *__wrap_malloc(size_t size) { return allocation_fails() ? NULL : __real_malloc(size); }
void *__wrap_calloc(size_t count, size_t size) { return allocation_fails() ? NULL : __real_calloc(count, size); }
void *__wrap_realloc(void *old, size_t size) { return allocation_fails() ? NULL : __real_realloc(old, size); }

static char corpus[MAX_TEXT], text[MAX_TEXT];
static size_t corpus_size, size;

static void insert(size_t at, const char *piece, size_t length)
{
    if (size + length > MAX_TEXT)
        return;
    memmove(text + at + length, text + at, size - at);
    memcpy(text + at, piece, length);
    size += length;
}

static void append_some_lines(void)
{
    const char *first = corpus + rand() % corpus_size, *last = first + rand() % 600, *end = corpus + corpus_size;

    while (first > corpus && first[-1] != '\n')
        first--;
    for (last = last < end ? last : end - 1; *last != '\n' && last < end - 1;)
        last++;
    insert(size, first, last + 1 - first);
}

static void mutate(void)
{
    static const char *const PIECES[] = {"-", "-1", "0x", "99999999999999999999", "2147483648", "1024", ":", "\n",
                                         " ",  "[", "]",  "(", ")", ".", "us+", "<...>", " ==> ", "/", "=", "$", "%n"};
    const char *piece = PIECES[rand() % (sizeof PIECES / sizeof *PIECES)];
    size_t at = rand() % size, length = rand() % 30;

    switch (rand() % 4) {
    case 0:
        text[at] = rand();
        break;
    case 1:
        insert(at, piece, strlen(piece));
        break;
    case 2:
        if (at + length < size)
            memmove(text + at, text + at + length, (size -= length) - at);
        break;
    default: /* another pid, CPU or time, in a line that stays valid */
        while (at < size - 1 && (text[at] < '0' || text[at] > '9'))
            at++;
        text[at] = '0' + rand() % 4;
    }
}

int main(int argc, char **argv)
{
    assert(argc > 3);
    srand(atoi(argv[2]));
    for (int i = 3; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        assert(file);
        size_t length = fread(corpus + corpus_size, 1, MAX_TEXT - corpus_size, file);
        LLVMFuzzerTestOneInput((uint8_t *)corpus + corpus_size, length);
        corpus_size += length;
        fclose(file);
    }
    for (long round = atol(argv[1]); round > 0; round--) {
        size = 0;
        for (int pieces = 1 + rand() % 12; pieces; pieces--)
            append_some_lines();
        for (int changes = rand() % 40; changes; changes--)
            mutate();
        uint8_t *exact = memcpy(malloc(size), text, size); /* so that one byte too far is caught */
        allocations_left = round % 8 ? -1 : rand() % 40;
        LLVMFuzzerTestOneInput(exact, size);
        allocations_left = -1;
        free(exact);
    }
    printf("fuzzed the scanner: %s rounds, no fault\n", argv[1]);
    return 0;
}
#endif
