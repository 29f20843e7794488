"""The part of a record that is analysed: windowed, upright, scaled to a rise of about 1, and of bounded length."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flashd.analysis.prepare.noise import HAMPEL, quantisation_step, spikes, white_noise
from flashd.shot import Array, Trace

_MOST_POINTS = 2400  # sixty a half-time in the longest window
SHORT_MEDIAN = 9  # points: it takes out bursts of up to four, and follows any rise
_HARMLESS_STEP = 0.005  # of the rise
_DITHER = 0.42  # in steps: noise that, rounding included, leaves no bias in a mean
_STRETCH = 1 << 16  # samples
# No instrument follows the model more closely than this fraction of the rise, so smaller residuals prove nothing.
NOISE_FLOOR = 1e-4
LEAST_SPIKE, LEAST_SPIKE_STEPS = 0.003, 2.5  # of the rise, to do harm; and in steps, to be more than rounding


@dataclass(frozen=True, eq=False)
class Series:
    """Points that each average `weights` samples. The record's own signal is `zero + scale × signal`.

    `noise` is one sample's and `step` the digitiser's, of which `level` is one output; all are scaled like `signal`.
    A series that `is_foreseen` is a noiseless curve, which is analysed as if it had that much white `noise`.
    """

    time: Array
    signal: Array
    weights: Array
    zero: float
    scale: float
    noise: float
    step: float
    level: float
    spike_times: Array
    is_foreseen: bool = False

    @property
    def is_quantised(self) -> bool:
        """Whether the noise is too small to dither the digitiser, so that the record is a staircase."""
        return self.step > _HARMLESS_STEP and self.noise < _DITHER * self.step


def within(trace: Trace, start: float, end: float) -> Trace:
    """The samples from `start` to `end`, in seconds and both included."""
    chosen = slice(np.searchsorted(trace.time, start), np.searchsorted(trace.time, end, side="right"))
    return Trace(trace.time[chosen], trace.signal[chosen])


def _averaged(time: Array, signal: Array, floor: float, width: float) -> tuple[Array, Array]:
    """Rows of weight, weighted time and weighted signal for each cell of this width; and the times of spikes.

    Averaging would smear a spike beyond recognition, so spikes go first.
    """
    spiked = spikes(signal, SHORT_MEDIAN, floor)
    weights = (~spiked).astype(float)
    edges = np.flatnonzero(np.diff(np.floor(time / width), prepend=-np.inf))
    return np.add.reduceat([weights, weights * time, weights * signal], edges, axis=1), time[spiked]


def prepare(window: Trace, zero: float, scale: float) -> Series:
    """The window as a series: less `zero`, divided by `scale`, and averaged down if it has too many samples."""
    time = window.time
    signal = (window.signal - zero) / scale
    step = quantisation_step(signal)
    noise = white_noise(signal, step)
    if len(time) <= _MOST_POINTS:
        return Series(time, signal, np.ones_like(time), zero, scale, noise, step, signal[0], np.empty(0))
    floor = max(HAMPEL * noise, LEAST_SPIKE_STEPS * step, LEAST_SPIKE)
    width = (time[-1] - time[0]) / _MOST_POINTS
    # A stretch at a time, which stays in the processor's cache however long the record is.
    cuts = np.linspace(0, len(time), 2 + len(time) // _STRETCH).astype(int)
    done = [_averaged(time[a:b], signal[a:b], floor, width) for a, b in pairwise(cuts)]
    sums = np.concatenate([cells for cells, _ in done], axis=1)
    weights, times, signals = sums[:, sums[0] > 0]
    spike_times = np.concatenate([spiked for _, spiked in done])
    return Series(times / weights, signals / weights, weights, zero, scale, noise, step, signal[0], spike_times)
