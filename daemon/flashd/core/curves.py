"""A shot's curves, thinned for display, as stored beside each result."""

import io
from dataclasses import asdict, dataclass, field

import numpy as np

from flashd.shot import Array

# The fineness of the stored curves, over each one's range. With no bits, values are kept in single precision.
_TIME_BITS, _VALUE_BITS = 22, {"record": 0, "simulation": 18, "residuals": 10, "masked": 0, "pulse": 10}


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


def _empty() -> Array:
    return np.empty((2, 0))


@dataclass(frozen=True, eq=False)
class Curves:
    """Each is a row of times (s, from the pulse's start) above a row of values in the signal's unit."""

    record: Array
    simulation: Array = field(default_factory=_empty)
    residuals: Array = field(default_factory=_empty)
    masked: Array = field(default_factory=_empty)
    pulse: Array = field(default_factory=_empty)

    def to_bytes(self) -> bytes:
        """A compressed NumPy `.npz` archive. Each row is rounded to a grid, and stored as its steps along that."""
        steps, grids = [], []
        for name, rows in asdict(self).items():
            for row, bits in zip(np.nan_to_num(rows, posinf=0, neginf=0), (_TIME_BITS, _VALUE_BITS[name]), strict=True):
                low, step = (row.min(), np.ptp(row) / 2**bits) if len(row) and bits else (0.0, 0.0)
                on_grid = np.diff(np.round((row - low) / (step or 1.0)), prepend=0)
                steps.append(on_grid.astype("<i4") if step else (row - low).astype("<f4").view("<i4"))
                grids.append((len(row), low, step))
        buffer = io.BytesIO()
        # Byte by byte, since the high bytes of small steps are all alike.
        np.savez_compressed(buffer, steps=np.concatenate(steps).view(np.uint8).reshape(-1, 4).T.copy(), grids=grids)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Curves":
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            # Release 0.1 stored each curve as it is.
            if "steps" not in archive:
                return cls(**archive)
            steps, (counts, lows, sizes) = archive["steps"].T.copy().view("<i4").ravel(), archive["grids"].T
        own = np.split(steps, counts.cumsum()[:-1].astype(int))
        rows = [
            low + (size * each.cumsum() if size else each.view("<f4").astype(float))
            for each, low, size in zip(own, lows, sizes, strict=True)
        ]
        return cls(*(np.array(rows[start : start + 2]) for start in range(0, len(rows), 2)))

    def to_lists(self) -> dict[str, list[list[float]]]:
        return {name: rows.tolist() for name, rows in asdict(self).items()}
