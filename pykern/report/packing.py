"""Columns of numbers, small enough for a page. assets/page.js unpacks them."""

import base64
import zlib

import numpy as np

from pykern.analysis.arrays import Ints


def packed(values: Ints) -> str:
    """All the low bytes, then all the next, and so on: laid out that way, small numbers compress well."""
    planes = values.astype("<u8").view(np.uint8).reshape(-1, 8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def packed_times(times: Ints) -> str:
    """Of times in order, the steps between them."""
    return packed(np.diff(times, prepend=0))
