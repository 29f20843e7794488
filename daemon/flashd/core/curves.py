"""A shot's curves, thinned for display, as stored beside each result."""

import io
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from flashd.shot import Array

# The binary digits that are stored of each value. The rest are set to zero, and so take no room once compressed. Those
# in the signal's unit keep single precision, since a rise may sit on a far larger offset. The others are only drawn.
_TIME_DIGITS = 24
_VALUE_DIGITS = {"record": 24, "simulation": 24, "residuals": 10, "masked": 24, "pulse": 10}


def thin(time: Array, signal: Array, most: int) -> Array:
    """Two rows, time and signal, of at most `most` points. Each stretch keeps its lowest and highest sample."""
    if len(time) <= most:
        return np.array([time, signal])
    edges = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], most // 2, endpoint=False)))
    lengths = np.diff(edges, append=len(time))
    kept = []
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(signal == np.repeat(extreme.reduceat(signal, edges), lengths))
        kept.append(hits[np.searchsorted(hits, edges)])
    chosen = np.unique(np.concatenate(kept))
    return np.array([time[chosen], signal[chosen]])


def _rounded(values: Array, binary_digits: int) -> Array:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, binary_digits)), exponent - binary_digits)


def _unpacked(packed_steps: Array, grids: Array) -> list[Array]:
    """The curves from the packed form in which release 0.2 stored them.

    Each row is a run of 32-bit steps along its grid, or of single-precision values where it has no grid. The bytes of
    all steps are sorted by their rank. `grids` has each row's length, lowest value and step.
    """
    steps = packed_steps.T.copy().view("<i4").ravel()
    counts, lows, sizes = grids.T
    rows = []
    for own, low, size in zip(np.split(steps, counts.cumsum()[:-1].astype(int)), lows, sizes, strict=True):
        rows.append(low + (size * own.cumsum() if size else own.view("<f4").astype(float)))
    return [np.array(rows[start : start + 2]) for start in range(0, len(rows), 2)]


def _empty() -> Array:
    return np.empty((2, 0))


@dataclass(frozen=True, eq=False)
class Curves:
    """Each curve is a row of times (s, from the pulse's start) above a row of values in the signal's unit."""

    record: Array
    simulation: Array = field(default_factory=_empty)
    residuals: Array = field(default_factory=_empty)
    masked: Array = field(default_factory=_empty)
    pulse: Array = field(default_factory=_empty)

    def to_bytes(self) -> bytes:
        """A compressed NumPy `.npz` archive with an array for each curve. SQL users open it, so its form is fixed."""
        arrays: dict[str, Any] = {}
        for name, (time, values) in asdict(self).items():
            arrays[name] = np.array([_rounded(time, _TIME_DIGITS), _rounded(values, _VALUE_DIGITS[name])])
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Curves":
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if "steps" in archive:
                return cls(*_unpacked(archive["steps"], archive["grids"]))
            return cls(**archive)

    def to_lists(self) -> dict[str, list[list[float]]]:
        return {name: rows.tolist() for name, rows in asdict(self).items()}
