/* Many binary searches at once. pykern/trace/sorting.py is the way in. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

/*
 * For each wanted value, how many of the sorted keys are below it, or with `or_equal` not above it.
 * Key n is keys[n * stride].
 */
void count_keys_below(const int64_t *keys, int64_t stride, int64_t key_count, const int64_t *wanted,
                      int64_t *found, int64_t count, bool or_equal);
