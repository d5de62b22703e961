/* Timing loops for `pykern bench`, around the same code that the emulator runs. */
#pragma once
#include "runqueue.h"

enum operation { OPERATION_ENQUEUE, OPERATION_DEQUEUE, OPERATION_PICK_NEXT, OPERATION_TICK, OPERATION_WAKE_AND_SWITCH };

/* Mean ns for one operation. Each of `copies` one-CPU machines runs one task and has `waiting` more;
 * `entities` lists them machine by machine. Copies let short queues be timed in batches. */
double time_operation(int operation, struct queues **machines, int copies, struct entity **entities,
                      int waiting, int rounds);
/* Mean ns to pop a tree's least node and insert it again, its key raised by the next of `steps`. */
double time_tree(struct rb_tree *tree, const int32_t *steps, int count);
