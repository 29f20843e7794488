"""Running means over bins that widen with the sample count, so that a record of any length stays small."""

from typing import NamedTuple

import numpy as np

from flashd.shot import Array

_CHUNK = 1 << 16  # samples at a time, which stay in the processor's cache
_GROWTH = 16  # a bin holds one sample for every sixteen before it


def _edges() -> Array:
    edges = [0]
    while edges[-1] < 1 << 40:
        edges.append(edges[-1] + 1 + edges[-1] // _GROWTH)
    return np.array(edges, dtype=np.float64)


_EDGES = _edges()


# For Gaussian noise of size σ, after the median of five: the mean size of a second difference is ROUGHNESS·σ, and
# the mean of n samples is uncertain by MEAN_NOISE·σ/√n.
ROUGHNESS, MEAN_NOISE = 0.42, 1.11


def _median_of_five(signal: Array) -> Array:
    """The running median of five samples. It removes spikes, and leaves a rising curve exactly as it is."""
    a = signal[:-4]
    b = signal[1:-3]
    centre = signal[2:-2]
    d = signal[3:-1]
    e = signal[4:]
    low = np.maximum(np.minimum(a, b), np.minimum(d, e))
    high = np.minimum(np.maximum(a, b), np.maximum(d, e))
    return np.clip(centre, np.minimum(low, high), np.maximum(low, high))


class Binned(NamedTuple):
    """Per bin: sample count, mean time, mean signal, and mean size of the signal's second difference."""

    samples: Array
    time: Array
    signal: Array
    roughness: Array


class GrowingBins:
    """Keeps cumulative sums at fixed sample counts. They add up in sample order, so chunking cannot change a bit."""

    def __init__(self) -> None:
        self._marks = [np.zeros(4)]
        self._total = np.zeros(4)
        self._recent = np.empty((2, 0))

    @property
    def closed(self) -> int:
        return len(self._marks) - 1

    def add(self, time: Array, signal: Array) -> None:
        for start in range(0, len(time), _CHUNK):
            self._add(time[start : start + _CHUNK], signal[start : start + _CHUNK])

    def _add(self, time: Array, signal: Array) -> None:
        time, signal = joined = np.concatenate([self._recent, [time, signal]], axis=1)
        self._recent = joined[:, -6:]
        if len(time) <= 6:
            return
        smooth = _median_of_five(signal)
        sums = np.empty((4, len(time) - 5))
        sums[:, 0] = self._total
        sums[0, 1:] = 1.0
        sums[1, 1:] = time[3:-3]
        sums[2, 1:] = smooth[1:-1]
        sums[3, 1:] = np.abs(np.diff(smooth, 2))
        np.cumsum(sums, axis=1, out=sums)
        reached = _EDGES[len(self._marks) : np.searchsorted(_EDGES, sums[0, -1], side="right")]
        self._marks += list(sums[:, (reached - self._total[0]).astype(int)].T)
        self._total = sums[:, -1].copy()

    def means(self, with_open_bin: bool) -> Binned:
        unfinished = with_open_bin and self._total[0] > self._marks[-1][0]
        marks = [*self._marks, self._total] if unfinished else self._marks
        sums = np.diff(marks, axis=0).T
        samples = sums[0]
        return Binned(samples, time=sums[1] / samples, signal=sums[2] / samples, roughness=sums[3] / samples)
