/* Timing loops for `pykern bench`, around the same code that the emulator runs. */
#pragma once
#include "rbtree.h"
#include "runqueue.h"

enum operation { OPERATION_ENQUEUE, OPERATION_DEQUEUE, OPERATION_PICK_NEXT, OPERATION_TICK, OPERATION_WAKE_AND_SWITCH };

/* Where a queue's own entity has its key and its slice, in bytes; -1 if it has none to change. */
struct subject {
    int key_at, slice_at;
    bool yields; /* to lose its turn */
};

/* Mean ns for one operation. Each of `copies` one-CPU machines runs one task and has `waiting` more;
 * `entities` lists them machine by machine. Copies let short queues be timed in batches. */
double time_operation(struct subject subject, int operation, struct queues **machines, int copies,
                      struct entity **entities, int waiting, int rounds);
/* Mean ns to pop a tree's least node and insert it again, its key raised by the next of `steps`. */
double time_tree(struct rb_tree *tree, const int32_t *steps, int count);
