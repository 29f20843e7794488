"""A first look at a record: which of a bank of ideal rises is it most like?

Matching whole shapes finds the rise whatever its sign and time scale, with or without a baseline, and is not
taken in by a spike or by a flash leak taller than the signal.
"""

import math
from typing import NamedTuple

import numpy as np

from flashd.analysis.prepare.bins import Binned
from flashd.shot import Array

# Parker's curve in half-times, times exp(−λt) for a range of cooling rates, tabulated against log time.
_STEPS_PER_E = 100
_AT = np.exp(np.arange(-3 * _STEPS_PER_E, 10 * _STEPS_PER_E) / _STEPS_PER_E)
_ORDERS = np.arange(1, 30)
_RISE = 1 + 2 * np.exp(-1.3698 * np.outer(_AT, _ORDERS**2)) @ (-1.0) ** _ORDERS
_COOLING = np.array([0.0, 0.0003, 0.001, 0.003, 0.01, 0.025, 0.06, 0.12, 0.25, 0.5])
_SHAPES = np.maximum(_RISE, 0.0) * np.exp(-np.minimum(np.outer(_COOLING, _AT), 50.0))
_SHAPES /= _SHAPES.max(axis=1, keepdims=True)
_HALF_TIMES = _AT[(_SHAPES >= 0.5).argmax(axis=1)]
_BY_TIME = _SHAPES.T.copy()
_TIME_STEP = 0.18  # between the bank's time scales, as a logarithm
_LONGEST_SCALE = 1.5  # record lengths, so that a rise which has only begun is matched too
_WIDEST_SPAN = 1e5  # half-times in a record, at most
_TOKEN_WEIGHT = 1e-3  # the weight of the dead time, and the penalty on drift
_NEAR_PEAK = 0.7  # of the peak: up to where a shape falls below it, samples are not yet taken for cooling
_WEIGHT_EXPONENT = 0.75  # the power of a bin's samples that is its weight, so that a long tail cannot outvote the rise
_COARSENESS = 0.01  # of the signal's range: the bank has no shape closer than this, so smaller misses prove nothing
DEAD_TIME = 0.25  # half-times after the flash, in which an opaque sample's rear face has not yet warmed


class Match(NamedTuple):
    """`height` is the signed peak rise and `error` its standard error. Time counts from zero; rates are in 1/s."""

    baseline: float
    height: float
    error: float
    half_time: float
    cooling_rate: float
    drift: float


def _half_time(bins: Binned, rise: Array, shape: Array) -> float | None:
    """The time that best parts the samples below half height from those above, up to where the shape falls again."""
    first = int(np.searchsorted(bins.time, 0.0))
    last = int(np.flatnonzero(shape >= _NEAR_PEAK * shape.max())[-1])
    below = np.cumsum((bins.samples * np.clip(0.5 - rise, -0.25, 0.25))[first : last + 1])
    if len(below) < 3 or not 0 < below.argmax() < len(below) - 1 or below.max() <= 0:
        return None
    at = first + int(below.argmax())
    return float(np.interp(0.5, rise[at : at + 2], bins.time[at : at + 2]))


def best_match(bins: Binned, noise: float, earliest: float) -> Match:
    """The ideal rise that is closest to the bins, from a fit of baseline + drift + height × shape for each.

    Deviations count by their square root, so that a tall, brief leak weighs less than a low, lasting rise. No shape has
    a half-time under `earliest` (s).
    """
    after_flash = bins.time[bins.time > 0]
    shortest = max(after_flash[1], after_flash[-1] / _WIDEST_SPAN, min(earliest, after_flash[-1]))
    scales = np.exp(np.arange(math.log(shortest), math.log(after_flash[-1] * _LONGEST_SCALE), _TIME_STEP))
    ratio = np.maximum(bins.time, 1e-300) / scales[:, None]
    shapes = _BY_TIME.take(((np.log(ratio) + 3) * _STEPS_PER_E).astype(int), axis=0, mode="clip")
    centre = float(bins.signal[0])
    signal = bins.signal - centre

    # The flash can leak into the detector during each shape's dead time, so that stretch has no say in its fit.
    weights = bins.samples * np.where((bins.time >= 0) & (ratio < DEAD_TIME), _TOKEN_WEIGHT, 1.0)
    line = np.stack([np.ones_like(signal), bins.time / after_flash[-1]], axis=1)
    columns = np.column_stack([line, signal])
    weighted = (weights[:, :, None] * columns).transpose(0, 2, 1)
    normal, with_shapes = weighted @ columns, weighted @ shapes
    # A slight penalty on drift keeps it from standing in for the rise of a record that ends early.
    normal[:, 1, 1] += _TOKEN_WEIGHT * normal[:, 0, 0]
    inverse = np.linalg.inv(normal[:, :2, :2])
    signal_line = inverse @ normal[:, :2, 2:]
    shape_line = inverse @ with_shapes[:, :2]
    power = (weights[:, None, :] @ shapes**2)[:, 0] - (with_shapes[:, :2] * shape_line).sum(axis=1) + 1e-9
    height = (with_shapes[:, 2] - (with_shapes[:, :2] * signal_line).sum(axis=1)) / power
    offsets = signal_line - shape_line * height[:, None, :]
    # In place: these are the largest arrays of the whole analysis.
    deviations = line @ offsets
    deviations += shapes * height[:, None, :]
    deviations -= signal[:, None]
    np.abs(deviations, out=deviations)
    signal_range = np.ptp(np.sort(signal)[len(signal) // 20 : -1 - len(signal) // 20])
    deviations += (noise / np.sqrt(bins.samples) + _COARSENESS * signal_range)[:, None]
    cost = bins.samples**_WEIGHT_EXPONENT @ np.sqrt(deviations, out=deviations)
    scale, cooling = np.unravel_index(cost.argmin(), cost.shape)
    rise = (signal - line @ offsets[scale, :, cooling]) / (height[scale, cooling] or 1.0)
    return Match(
        baseline=centre + float(offsets[scale, 0, cooling]),
        height=float(height[scale, cooling]),
        error=noise / math.sqrt(power[scale, cooling]),
        half_time=_half_time(bins, rise, shapes[scale, :, cooling]) or float(scales[scale] * _HALF_TIMES[cooling]),
        cooling_rate=float(_COOLING[cooling] / scales[scale]),
        drift=float(offsets[scale, 1, cooling] / after_flash[-1]),
    )
