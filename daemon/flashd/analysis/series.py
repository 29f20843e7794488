"""The part of a record that is analysed: windowed, upright, scaled to a rise of about 1, and of bounded length."""

from dataclasses import dataclass, replace

import numpy as np

from flashd.analysis.noise import quantisation_step, spikes, white_noise
from flashd.shot import Array, Mask, Trace

_MOST_POINTS = 2400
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

    def part(self, chosen: Mask) -> "Series":
        return replace(self, time=self.time[chosen], signal=self.signal[chosen], weights=self.weights[chosen])


def within(trace: Trace, start: float, end: float) -> Trace:
    chosen = slice(np.searchsorted(trace.time, start), np.searchsorted(trace.time, end, side="right"))
    return Trace(trace.time[chosen], trace.signal[chosen])


def _stair_weights(signal: Array) -> Array:
    """A long stay on one level repeats the same rounding error, so it counts for no more than a short one."""
    run = np.append(0, np.cumsum(signal[1:] != signal[:-1]))
    lengths = np.bincount(run)
    return np.minimum(1.0, np.sqrt(np.median(lengths) / lengths[run]))


def prepare(window: Trace, zero: float, scale: float) -> Series:
    time, signal = window.time, (window.signal - zero) / scale
    step = quantisation_step(signal)
    noise = white_noise(signal, step)
    series = Series(time, signal, np.ones_like(time), zero, scale, noise, step, np.empty(0))
    if series.stepped and step > 20 * NOISE_FLOOR:
        series = replace(series, weights=_stair_weights(signal))
    if len(time) <= _MOST_POINTS:
        return series
    # Averaging would smear a spike beyond recognition, so spikes go first.
    spiked = spikes(signal, 9, max(4.5 * noise, 2.5 * step, 0.01))
    series = series.part(~spiked)
    cell = np.floor(series.time * (_MOST_POINTS / (time[-1] - time[0])))
    edges = np.flatnonzero(np.diff(cell, prepend=-np.inf))
    weights = np.add.reduceat(series.weights, edges)
    time_means, signal_means = (
        np.add.reduceat(series.weights * x, edges) / weights for x in (series.time, series.signal)
    )
    return replace(series, time=time_means, signal=signal_means, weights=weights, spike_times=time[spiked])
