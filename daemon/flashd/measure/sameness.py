"""Whether two rear traces are of one flash. A shot is known by its samples, whatever file they are in."""

import hashlib

import numpy as np

from flashd.record import Part
from flashd.shot import Array

# Two flashes differ by 1.4 times their noise. Saving a file again with fewer digits changes it by far less.
_ROUNDING = 0.1
_TELLING = 32  # changes of value, which no two flashes have in common by chance


def signature(part: Part) -> str | None:
    """Of the signal alone: its clock depends on settings. None for a flat line, which could be any dead shot's."""
    if part.rear_trace is None or not len(part.rear_trace) or not np.ptp(part.rear_trace.signal):
        return None
    digest = hashlib.sha256(part.rear_trace.signal.data)
    # A rig that streams says for itself which shot is which.
    if part.metadata.rig:
        digest.update(repr((part.metadata.rig, part.metadata.shot)).encode())
    return digest.hexdigest()


def _written(signal: Array) -> Array:
    """Without the padding of a file that was made at its full size, or a last number that may be cut short."""
    return signal[: np.flatnonzero(np.diff(signal)).max(initial=-1) + 1]


def continues(earlier: Part, later: Part) -> bool:
    """Whether `later` is the same record as `earlier`, grown, cut short or rounded. Both are from one file."""
    if earlier.rear_trace is None or later.rear_trace is None or earlier.identity != later.identity:
        return False
    old, new = _written(earlier.rear_trace.signal), _written(later.rear_trace.signal)
    shared = min(len(old), len(new))
    steps = np.diff(old[:shared])
    if len(new) <= len(old) and np.count_nonzero(steps) < _TELLING:
        return False
    noise = float(np.median(np.abs(np.diff(steps)))) / 2 if shared > _TELLING else 0.0
    return not shared or bool(np.sqrt(np.mean((old[:shared] - new[:shared]) ** 2)) <= _ROUNDING * noise)
