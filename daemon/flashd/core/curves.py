"""A shot's curves, thinned for display, as stored beside each result."""

import io
from dataclasses import asdict, dataclass, field

import numpy as np

from flashd.shot import Array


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
        """A NumPy `.npz` archive."""
        buffer = io.BytesIO()
        np.savez(buffer, **asdict(self))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Curves":
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return cls(**archive)

    def to_lists(self) -> dict[str, list[list[float]]]:
        return {name: rows.tolist() for name, rows in asdict(self).items()}
