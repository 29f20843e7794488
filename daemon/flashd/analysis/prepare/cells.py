"""The series as means over cells of equal length, on which record and model are compared.

The curve holds nothing about α that is faster than a cell. Averaging makes a fit cheap, and lets the noise model
spend its few coefficients on the slow noise, which is what moves the result.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flashd.analysis.prepare.noise import quantile
from flashd.analysis.prepare.series import Series
from flashd.shot import Array

_PER_HALF_TIME = 16  # four cells then lie between the flash and the foot of the rise
# A record with less noise than this from sample to sample resolves more, and its effects differ most in that detail.
QUIET, _FINE = 0.002, 32
_SPARSE = 1.25  # times the usual distance between cells
LATEST_BLIND = 0.6  # half-times after the pulse's centroid: blind for longer, a detector would miss the rise
_RINGING = 1  # points either side of those that the pulse lights, into which a rig's filter may spread it
_FEWEST = 100  # after the flash, so that a record of few half-times still shows its noise


@dataclass(frozen=True, eq=False)
class Cells:
    """Stretches of the series. Each runs from one of `starts` to the next, and averages `weights` samples.

    `shares` is each point's part in its cell's mean. The flash's own light may reach the cells `dazzled`.
    """

    starts: NDArray[np.intp]
    shares: Array
    weights: Array
    time: Array
    dazzled: range

    @cached_property
    def sparse_baseline_count(self) -> int:
        """How many cells lie before the flash, if those are sampled more sparsely than the rest."""
        before = int(np.searchsorted(self.time, 0.0))
        steps = np.diff(self.time)
        return before if before and quantile(steps[:before]) > _SPARSE * quantile(steps[before - 1 :]) else 0

    def mean(self, values: Array) -> Array:
        """The mean in each cell, along the last axis of values at the series' points."""
        return np.add.reduceat(values * self.shares, self.starts, axis=-1)

    def at_points(self, means: Array) -> Array:
        """Each cell's value at each of its points."""
        return np.repeat(means, np.diff(self.starts, append=len(self.shares)))


def divide_into_cells(series: Series, half_time: float, pulse_end: float, centroid: float) -> Cells:
    """Cells of equal length, one of which starts as soon as the pulse is over. Times are in seconds."""
    after_flash = series.time[series.time >= 0]
    spacing = quantile(np.diff(after_flash))
    # A whole number of points a cell: a count that came and went would turn slow noise into fast.
    per_half_time = _FINE if series.noise < QUIET else _PER_HALF_TIME
    count = max(1, round(min(half_time / per_half_time, after_flash[-1] / _FEWEST) / spacing))
    pulse_over, latest = np.searchsorted(series.time, [pulse_end, centroid + LATEST_BLIND * half_time], side="right")
    clear_time = series.time[min(pulse_over + _RINGING, latest, len(series.time) - 1)]
    index = np.floor(((series.time - clear_time) / spacing + 0.5) / count)
    _, starts, counts = np.unique(index, return_index=True, return_counts=True)
    whole = np.ones(len(starts), dtype=bool)
    if len(starts) > 2:
        whole[[0, -1]] = counts[[0, -1]] >= counts[[1, -2]]
    # Points of a part-filled cell at either end go to its neighbour, and have no share in it.
    counted = series.weights * np.repeat(whole, counts)
    starts = np.append(0, starts[whole][1:])
    weights = np.add.reduceat(counted, starts)
    counts = np.diff(starts, append=len(counted))
    shares = counted / np.repeat(weights, counts)
    ends = series.time[starts + counts - 1]
    dazzled = range(*np.searchsorted(ends, [-(_RINGING + 1) * spacing, clear_time]))
    return Cells(starts, shares, weights, np.add.reduceat(series.time * shares, starts), dazzled)
