"""Whether two rear traces are of one flash. A shot is known by its samples, whatever file they are in."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from flashd.record import Part
from flashd.shot import Array, Trace

Positions = NDArray[np.intp]

# Two samples agree if they differ by less than this share of the noise. Those of two flashes do so one time in twenty.
_NEGLIGIBLE = 0.1
# Two flashes disagree as often as a sample does with the mean of its neighbours. Two versions of one flash disagree
# only where they were edited, which may be this share of that.
_MOST_EDITED = 0.1
_TELLING = 32  # changes of value, which no two flashes have in common by chance
_MOST_COMPARED = 100_000  # samples, spread over the record
_MOST_DECIMALS = 12  # a value with more was not rounded for a text file


def signature(part: Part) -> str | None:
    """A hash of the signal, without its clock, which depends on settings.

    None for a flat line, which any dead shot has.
    """
    if part.rear_trace is None or not len(part.rear_trace) or not np.ptp(part.rear_trace.signal):
        return None
    digest = hashlib.sha256(part.rear_trace.signal.data)
    # A rig that streams says for itself which shot is which.
    if part.metadata.rig:
        digest.update(repr((part.metadata.rig, part.metadata.shot)).encode())
    return digest.hexdigest()


def _written(trace: Trace) -> Trace:
    """The trace without the padding of a file that was made at full size, or a last number that may be cut short."""
    end = np.flatnonzero(np.diff(trace.signal)).max(initial=-1) + 1
    return Trace(trace.time[:end], trace.signal[:end])


def _last_decimal(values: Array) -> float:
    """The unit of the last decimal that any of them has, as in 0.01. Zero if they were not rounded."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(values, np.round(values, decimals), rtol=1e-14, atol=0):
            return 10.0**-decimals
    return 0.0


def _rounding_error(values: Array) -> Array:
    """The most that each may have lost by being saved to so many decimals, or to so many figures."""
    decade = 10.0 ** np.floor(np.log10(np.abs(values), out=np.full(len(values), -300.0), where=values != 0))
    return np.maximum(_last_decimal(values), _last_decimal(values / decade) * decade) / 2


def _alignments(old: Trace, new: Trace) -> Iterator[tuple[Positions, Positions]]:
    """Which samples of the two may be the same ones: by the clock, or else counted from the start or from the end.

    Counting serves where the clock was edited too, or is only the number of the row.
    """
    places = np.arange(0, len(old), len(old) // _MOST_COMPARED + 1)
    nearest = np.round(np.interp(old.time[places], new.time, np.arange(len(new)))).astype(np.intp)
    step = np.gradient(old.time)[places]
    at_same_time = np.abs(new.time[nearest] - old.time[places]) < step / 2
    # Two records out of one long log overlap at their ends, and are still two flashes.
    if at_same_time.mean() * len(old) >= min(len(old), len(new)) / 2:
        yield places[at_same_time], nearest[at_same_time]
    for shift in {0, len(new) - len(old)}:
        shared = places[(places + shift >= 0) & (places + shift < len(new))]
        yield shared, shared + shift


def _share_their_noise(fine: Array, between_neighbours: Array, coarse: Array) -> bool:
    """Whether `coarse` follows `fine` far more closely than another flash could, which would have noise of its own."""
    noise = float(np.median(np.abs(fine - between_neighbours)))
    # With a little room, for a value that lay just half-way between two rounded ones.
    tolerance = _NEGLIGIBLE * noise + 1.001 * _rounding_error(coarse)
    by_chance = np.count_nonzero(np.abs(coarse - between_neighbours) > tolerance)
    return bool(np.count_nonzero(np.abs(coarse - fine) > tolerance) <= _MOST_EDITED * by_chance)


def _changes(signal: Array) -> int:
    return int(np.count_nonzero(np.diff(signal)))


def has_grown(earlier: Part, later: Part) -> bool:
    """Whether `later` goes on where `earlier` ends. That may be too little to know a flash by, outside of one file."""
    if earlier.rear_trace is None or later.rear_trace is None or earlier.identity != later.identity:
        return False
    old = _written(earlier.rear_trace).signal
    new = _written(later.rear_trace).signal
    return len(new) > len(old) and np.array_equal(old, new[: len(old)])


def is_same_flash(earlier: Part, later: Part) -> bool:
    """Whether `later` is the record `earlier`, grown, trimmed, rounded, or with a few samples edited."""
    if earlier.rear_trace is None or later.rear_trace is None or earlier.identity != later.identity:
        return False
    old = _written(earlier.rear_trace)
    new = _written(later.rear_trace)
    if min(len(old), len(new)) < _TELLING:
        return False
    for in_old, in_new in _alignments(old, new):
        before, after = old.signal[in_old], new.signal[in_new]
        if min(_changes(before), _changes(after)) < _TELLING:
            continue
        # The version with more digits shows the noise.
        if _rounding_error(before).sum() <= _rounding_error(after).sum():
            fine = old.signal
            places = in_old
            coarse = after
        else:
            fine = new.signal
            places = in_new
            coarse = before
        between_neighbours = (fine.take(places - 1, mode="clip") + fine.take(places + 1, mode="clip")) / 2
        if _share_their_noise(fine[places], between_neighbours, coarse):
            return True
    return False


def resemblances(parts: Sequence[Part], others: Sequence[Part]) -> list[tuple[str, str]]:
    """The signatures of each shot of one file and of the shot in the same place of another, if they are one flash."""
    found = []
    for part, other in zip(parts, others, strict=False):
        if is_same_flash(other, part) and (own := signature(part)) and (of_other := signature(other)):
            found.append((own, of_other))
    return found
