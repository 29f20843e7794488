"""Giving memory back after a long record or a large download."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """Return freed memory to the system. glibc keeps it, so one long record would set the size for good."""
    if _trim is not None:
        _trim(0)
