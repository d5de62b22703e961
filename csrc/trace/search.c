#include "search.h"

enum { BATCH = 32 };

/* The searches go in step and without a branch, so that their cache misses overlap. */
static inline void search_in_step(const int64_t *keys, int64_t stride, int64_t first, int64_t end,
                                  const int64_t *wanted, int64_t *found, int count, bool or_equal)
{
    for (int n = 0; n < count; n++)
        found[n] = first;
    for (int64_t left = end - first, step; left; left -= step) {
        step = left > 1 ? left / 2 : 1;
        for (int n = 0; n < count; n++)
            found[n] += -(int64_t)(keys[(found[n] + step - 1) * stride] < wanted[n] + or_equal) & step;
    }
}

void count_keys_below(const int64_t *keys, int64_t stride, int64_t key_count, const int64_t *wanted,
                      int64_t *found, int64_t count, bool or_equal)
{
    for (; count > 0; count -= BATCH, wanted += BATCH, found += BATCH) {
        int size = count < BATCH ? count : BATCH;
        int64_t extremes[2] = {wanted[0], wanted[0]}, range[2];

        /* Neighbours mostly want keys that lie close together, which leaves few steps for each. */
        for (int n = 1; n < size; n++) {
            extremes[0] = wanted[n] < extremes[0] ? wanted[n] : extremes[0];
            extremes[1] = wanted[n] > extremes[1] ? wanted[n] : extremes[1];
        }
        search_in_step(keys, stride, 0, key_count, extremes, range, 2, or_equal);
        search_in_step(keys, stride, range[0], range[1], wanted, found, size, or_equal);
    }
}
