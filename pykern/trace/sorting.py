"""Sorting and searching long columns of integers, several times faster than numpy's general ways."""

from typing import Any, Literal

import numpy as np
import numpy.typing as npt

from pykern._native import ffi, lib

Integers = npt.NDArray[np.integer[Any]]
Int64s = npt.NDArray[np.int64]
FEW = 200  # up to here, numpy's ways are as quick
KEY_BITS = 63


def order_by(*columns: Integers | npt.NDArray[np.bool_]) -> Int64s:
    """The rows in order of the first column, then of the next, and last in their own.

    numpy sorts plain numbers far faster than it sorts indices. So as many columns as fit are packed into
    one number, above the row's.
    """
    count = len(columns[0])
    if count <= FEW:
        return np.lexsort(columns[::-1])
    row_bits = count.bit_length()
    ranges = [(int(it.min()), int(it.max())) for it in columns]
    if any((high - low).bit_length() + row_bits > KEY_BITS for low, high in ranges):
        return np.lexsort(columns[::-1])
    order: Int64s | None = None
    packed, used = np.arange(count), row_bits
    for column, (low, high) in zip(columns[::-1], ranges[::-1], strict=True):
        if used + (bits := (high - low).bit_length()) > KEY_BITS:
            order, packed, used = _then_by(order, packed, row_bits), np.arange(count), row_bits
        values = np.subtract(column if order is None else column[order], low, dtype=np.int64)
        packed |= np.left_shift(values, used, out=values)
        used += bits
    return _then_by(order, packed, row_bits)


def _then_by(order: Int64s | None, packed: Int64s, row_bits: int) -> Int64s:
    packed.sort()
    packed &= (1 << row_bits) - 1
    return packed if order is None else order[packed]


def search(keys: Integers, wanted: Integers, side: Literal["left", "right"] = "left") -> Int64s:
    """As np.searchsorted, which would first copy a column of events. No value is the greatest int64."""
    few = np.size(wanted) <= FEW and keys.flags.c_contiguous
    if few or np.ndim(wanted) != 1 or keys.dtype != np.int64 or keys.strides[0] % keys.itemsize:
        return np.searchsorted(keys, wanted, side)
    wanted = np.ascontiguousarray(wanted.astype(np.int64, casting="safe", copy=False))
    found = np.empty(len(wanted), np.int64)
    first_key, stride = ffi.cast("int64_t *", keys.ctypes.data), keys.strides[0] // keys.itemsize
    values, counts = (ffi.from_buffer("int64_t[]", it) for it in (wanted, found))
    lib.count_keys_below(first_key, stride, len(keys), values, counts, len(found), side == "right")
    return found
