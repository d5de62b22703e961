"""Admission control saying no."""

from pykern.base.errors import PykernError


class RefusedError(PykernError):
    """The input is sound, but the scheduler will not take on this much."""
