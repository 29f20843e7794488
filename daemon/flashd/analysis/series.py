"""The part of a record that is analysed: windowed, upright, scaled to a rise of about 1, and of bounded length."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flashd.analysis.noise import quantisation_step, spikes, white_noise
from flashd.shot import Array, Trace

_MOST_POINTS = 2400
_STRETCH = 1 << 16
# No instrument follows the model more closely than this fraction of the rise, so smaller residuals prove nothing.
NOISE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Series:
    """Points that each average `weights` samples. The record's own signal is `zero + scale × signal`.

    `noise` is one sample's and `step` the digitiser's, both scaled like `signal`.
    """

    time: Array
    signal: Array
    weights: Array
    zero: float
    scale: float
    noise: float
    step: float
    spike_times: Array

    @property
    def stepped(self) -> bool:
        """Whether the noise is too small to dither the digitiser, so that the record is a staircase."""
        return self.noise < self.step / 4


def within(trace: Trace, start: float, end: float) -> Trace:
    chosen = slice(np.searchsorted(trace.time, start), np.searchsorted(trace.time, end, side="right"))
    return Trace(trace.time[chosen], trace.signal[chosen])


def _stair_weights(signal: Array) -> Array:
    """A long stay on one level repeats the same rounding error, so it counts for no more than a short one."""
    run = np.append(0, np.cumsum(signal[1:] != signal[:-1]))
    lengths = np.bincount(run)
    return np.minimum(1.0, np.sqrt(np.median(lengths) / lengths[run]))


def _averaged(time: Array, signal: Array, weights: Array, floor: float, width: float) -> tuple[Array, Array]:
    """Rows of weight, weighted time and weighted signal for each cell of this width; and the times of spikes.

    Averaging would smear a spike beyond recognition, so spikes go first.
    """
    spiked = spikes(signal, 9, floor)
    weights = weights * ~spiked
    edges = np.flatnonzero(np.diff(np.floor(time / width), prepend=-np.inf))
    return np.add.reduceat([weights, weights * time, weights * signal], edges, axis=1), time[spiked]


def prepare(window: Trace, zero: float, scale: float) -> Series:
    time, signal = window.time, (window.signal - zero) / scale
    step = quantisation_step(signal)
    noise = white_noise(signal, step)
    series = Series(time, signal, np.broadcast_to(1.0, time.shape), zero, scale, noise, step, np.empty(0))
    if series.stepped and step > 20 * NOISE_FLOOR:
        series = replace(series, weights=_stair_weights(signal))
    if len(time) <= _MOST_POINTS:
        return replace(series, weights=series.weights.copy())
    floor, width = max(4.5 * noise, 2.5 * step, 0.01), (time[-1] - time[0]) / _MOST_POINTS
    # A stretch at a time, which stays in the processor's cache however long the record is.
    cuts = np.linspace(0, len(time), 2 + len(time) // _STRETCH).astype(int)
    done = [_averaged(time[a:b], signal[a:b], series.weights[a:b], floor, width) for a, b in pairwise(cuts)]
    sums = np.concatenate([cells for cells, _ in done], axis=1)
    weights, times, signals = sums[:, sums[0] > 0]
    spike_times = np.concatenate([spiked for _, spiked in done])
    return replace(series, time=times / weights, signal=signals / weights, weights=weights, spike_times=spike_times)
