"""From a pulse detector's raw trace to the pulse itself."""

import math
from typing import NamedTuple

import numpy as np

from flashd.analysis.prepare.noise import quantile, quantisation_step, robust_rms, white_noise
from flashd.shot import Array, Pulse, Trace

_MOST_KNOTS = 256  # finer than any lamp's structure
_END_SHARE = 0.02  # of the trace, at either end, that shows its resting level
_IN_MID_PULSE = 0.3  # of the trace's range: ends that differ by more cannot both be at rest
_LIT = 0.1  # of the peak: above it the lamp is on
_LEAST_LOBE = 0.05  # of the largest lobe's energy; less is a spark
# In standard deviations of the noise: a level that is not chance, a lobe, and a peak that no noise would reach.
_REAL, _CLEAR, _PEAK = 3.0, 5.0, 7.0
_FEWEST = 32  # samples to measure a noise by
_NOISELESS = 1e-4  # of the peak; below it, "noise" is only the pulse's own curvature
_AT_REST = 1e-3  # of the peak; a sample below it that has not risen is no part of a flank
_COARSE = 0.2  # of the trace's range: a larger step is the edge of a drawn pulse, not a digitiser's
_BORROWED_SHARE = 0.15  # of a trace that stops soon after its pulse, which must lend the end of its flank to the offset
_MOST_ROUNDS, _SETTLED = 6, 0.05  # for the offset; the second is in standard deviations
_APART = 3  # lengths of the longest lobe, which part two flashes


class CleanPulse(NamedTuple):
    """The pulse with its offset gone and its clock starting at zero, `start` seconds into the record.

    `timing_error` is the standard error of its centroid, in seconds. `area` is that under a measured pulse, in the
    trace's unit times seconds; `pulse` has only its shape.
    """

    pulse: Pulse | None
    start: float = 0.0
    flashes: int = 1
    timing_error: float = 0.0
    area: float | None = None


def _resting_level(trace: Trace) -> float:
    """A first guess of the trace's offset, from its two ends."""
    ends = max(1, int(len(trace) * _END_SHARE))
    head = quantile(trace.signal[:ends])
    tail = quantile(trace.signal[-ends:])
    # A trace that begins or ends in mid-pulse rests at whichever end is nearer zero.
    return min(head, tail, key=abs) if abs(head - tail) > _IN_MID_PULSE * np.ptp(trace.signal) else (head + tail) / 2


def _lobes(power: Array, noise: float) -> Array:
    """Start and end indices of the stretches that stand clear of the noise and hold a real share of the energy."""
    strong = power > max(_CLEAR * noise, _LIT * power.max())
    runs = np.flatnonzero(np.diff(strong, prepend=False, append=False)).reshape(-1, 2)
    if not len(runs):
        return np.empty((0, 2))
    area = np.diff(np.append(0.0, power.cumsum())[runs])[:, 0]
    kept = (area >= _LEAST_LOBE * area.max()) & ((np.diff(runs)[:, 0] > 1) | (area == area.max()))
    return runs[kept].astype(np.float64)


def _flank_end(power: Array, lobe_end: int, noise: float, wander: float) -> int:
    """The index at which the last flank ends. It sinks into the noise earlier, so its visible fall is doubled."""
    below = np.flatnonzero(power[lobe_end:] <= wander)
    crossing = lobe_end + int(below[0]) if len(below) else len(power)
    half_height = int(np.flatnonzero(power[:lobe_end] >= power[:lobe_end].max() / 2)[-1]) + 1
    return min(len(power), crossing + 1 + (crossing - half_height if noise > 0 else 0))


def _flank_start(power: Array, rise: int, jitter: float) -> int:
    """The last sample before a quiet trace's flank. Its baseline may lie a little above the resting level for long."""
    before = power[:rise]
    is_at_rest = (np.diff(before) <= jitter) & (before[1:] < _AT_REST * power.max())
    return int(np.flatnonzero(is_at_rest)[-1]) + 1 if is_at_rest.any() else 0


def _offset(outside: Array, noise: float, step: float) -> float:
    """The trace's resting level, in its own unit, from the samples `outside` the pulse."""
    centre = quantile(outside)
    if not noise:
        # Without noise the trace either rests on one value or is still falling towards it.
        return centre if (outside == centre).sum() > max(2, len(outside) / 4) else float(outside.min())
    level = float(outside[np.abs(outside - centre) <= _CLEAR * max(noise, step)].mean())
    # An offset that the noise could account for is better left at zero than estimated.
    return level if abs(level) > _REAL * noise / math.sqrt(len(outside)) else 0.0


def _fewer_knots(time: Array, power: Array) -> tuple[Array, Array]:
    """Fewer knots with the same shape and centroid: each sample is shared between the two knots beside it."""
    knots = np.linspace(time[0], time[-1], _MOST_KNOTS)
    width = np.convolve(np.diff(time), [0.5, 0.5])
    position = (time - time[0]) / (knots[1] - knots[0])
    left = np.minimum(position.astype(int), _MOST_KNOTS - 2)
    share, mass = position - left, power * width
    height = np.bincount(left, mass * (1 - share), _MOST_KNOTS) + np.bincount(left + 1, mass * share, _MOST_KNOTS)
    height[[0, -1]] *= 2
    return knots, height.astype(np.float64)


def clean_pulse(trace: Trace) -> CleanPulse | None:
    """The pulse without its offset, upright, and cut free of the noise around it. None if no pulse stands out."""
    if len(trace) < 3 or np.ptp(trace.signal) == 0:
        return None
    level = _resting_level(trace)
    sign = 1.0 if trace.signal.max() - level >= level - trace.signal.min() else -1.0
    signal = sign * trace.signal
    level = sign * level
    step = quantisation_step(signal)
    noise = 0.0
    if len(signal) >= _FEWEST:
        noise = white_noise(signal, step if step < _COARSE * np.ptp(signal) else 0.0)
    if signal.max() - level < _PEAK * noise:
        return None
    jitter = _CLEAR * noise
    if noise <= _NOISELESS * (signal.max() - level):
        noise = 0.0
    lobes = _lobes(signal - level, noise).astype(int)
    if not len(lobes):
        return None
    rise = lobes[0, 0]
    fall = lobes[-1, 1]
    # A quiet channel may wander for longer than its noise hides, and then never comes back to its resting level.
    before = signal[: max(2 * rise - fall, 0)] - level
    wander = _CLEAR * robust_rms(before) if len(before) >= _FEWEST and robust_rms(before) > 2 * noise else 0.0
    # The offset is measured outside the pulse, whose extent depends on the offset. So the two are found in turn.
    for _ in range(_MOST_ROUNDS):
        first = len(signal) - _flank_end(signal[::-1] - level, len(signal) - rise, noise, wander)
        last = _flank_end(signal - level, fall, noise, wander)
        if not noise:
            first = max(first, _flank_start(signal - level, rise, jitter))
            # A tail falls by less than the jitter from sample to sample, and is followed until it stops falling.
            last = min(last, len(signal) - _flank_start(signal[::-1] - level, len(signal) - fall, 0.0))
        rest = last - 1
        if noise:
            rest = min(rest, max(fall + (fall - rise) // 2, int(len(signal) * (1 - _BORROWED_SHARE))))
        outside = np.concatenate([signal[: first + 1], signal[rest:]])
        outside = outside[outside < level + _LIT * (signal.max() - level)]
        if not len(outside):
            break
        level, earlier = _offset(outside, noise, step), level
        if abs(level - earlier) < _SETTLED * noise:
            break
    time = trace.time[first:last]
    power = signal[first:last] - level
    if len(time) < 2 or np.trapezoid(power, time) <= 0:
        return None
    # Hum or wander on a dead channel is as large outside the supposed pulse as within it.
    if len(outside) > 4 and power.max() < _CLEAR * robust_rms(outside - level):
        return None
    widths = np.convolve(np.diff(time), [0.5, 0.5])
    lever = widths * (time - (widths * power) @ time / (widths @ power)) / (widths @ power)
    # Each sample's noise moves the centroid by its lever, and so does the error in an offset that was estimated.
    from_offset = lever.sum() ** 2 / max(len(outside), 1) if level else 0.0
    timing_error = noise * math.sqrt(lever @ lever + from_offset)
    area = float(np.trapezoid(power, time))
    if len(time) > _MOST_KNOTS:
        time, power = _fewer_knots(time, power)
    gaps = lobes[1:, 0] - lobes[:-1, 1]
    flashes = 1 + int((gaps > _APART * np.diff(lobes).max()).sum())
    return CleanPulse(
        Pulse("measured", trace=Trace(time - time[0], power)), float(time[0]), flashes, timing_error, area
    )
