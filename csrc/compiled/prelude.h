/* Comes before the C that mypyc writes. */
#include <CPy.h>

#include "runqueue/augmented.h"
#include "runqueue/runqueue.h"

#ifdef __clang__
#define COLD __attribute__((optnone))
#else
#define COLD __attribute__((optimize("O0")))
#endif

/* mypyc's own product falls back on Python's integers from 2^30, which in nanoseconds is one second. */
static inline CPyTagged exact_product(CPyTagged left, CPyTagged right)
{
    Py_ssize_t product;

    if (CPyTagged_CheckShort(left | right) &&
        !__builtin_mul_overflow((Py_ssize_t)left, CPyTagged_ShortAsSsize_t(right), &product))
        return product;
    return CPyTagged_Multiply_(left, right);
}
#define CPyTagged_Multiply exact_product

static inline bool is_int64_index(const Py_buffer *view, int64_t index)
{
    return (*view->format == 'l' || *view->format == 'q') && view->ndim == 1 && view->itemsize == 8 &&
           view->strides[0] == 8 && 0 <= index && index < view->shape[0];
}
