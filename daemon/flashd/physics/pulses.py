"""Pulse shapes: their moments, and how they drive a sum of exponentials. Every pulse here has unit area.

A measured pulse is taken as straight between its samples, and must have its offset removed already.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flashd.shot import Array, Pulse

Modes = NDArray[Any]  # real for the simulator, complex for the forward model

# t·exp(−t/β) has all but 3e-12 of its area before 30β, and all but 1 % before 6.6β.
_EXPONENTIAL_END = 30.0
_EXPONENTIAL_BULK = 6.6
_NEGLIGIBLE_EXPONENT = 36.0  # exp(−36) is below the resolution of a float64


def _knots(pulse: Pulse) -> tuple[Array, Array]:
    """The times (s) and powers (1/s) between which the pulse is straight, scaled to unit area."""
    if pulse.kind == "rectangular":
        time = np.array([0.0, pulse.duration])
        height = np.ones(2)
    elif pulse.kind == "triangular":
        time = np.unique([0.0, pulse.peak, pulse.duration])
        height = (time == pulse.peak).astype(float)
    else:
        assert pulse.trace is not None
        time, height = pulse.trace.time, pulse.trace.signal
    return time, height / (np.diff(time) @ (height[1:] + height[:-1]) / 2)


def span(pulse: Pulse) -> tuple[float, float]:
    """When the pulse starts and when nothing is left of it, in seconds."""
    if pulse.trace is not None:
        return float(pulse.trace.time[0]), float(pulse.trace.time[-1])
    return 0.0, _EXPONENTIAL_END * pulse.peak if pulse.kind == "exponential" else pulse.duration


def bulk_end(pulse: Pulse) -> float:
    """When the pulse is over for practical purposes, in seconds."""
    return _EXPONENTIAL_BULK * pulse.peak if pulse.kind == "exponential" else span(pulse)[1]


def power(pulse: Pulse, time: Array) -> Array:
    """q(t), in 1/s. An instantaneous pulse has no finite value and gives zeros."""
    if pulse.kind == "instantaneous":
        return np.zeros_like(time)
    if pulse.kind == "exponential":
        lit = np.maximum(time, 0.0) / pulse.peak
        return lit * np.exp(-lit) / pulse.peak
    return np.interp(time, *_knots(pulse), left=0.0, right=0.0)


def centroid(pulse: Pulse) -> float:
    """The pulse's mean time, which is the paper's I_q, in seconds."""
    if pulse.kind == "instantaneous":
        return 0.0
    if pulse.kind == "exponential":
        return 2 * pulse.peak
    time, height = _knots(pulse)
    # The first moment of each straight segment.
    moments = time[:-1] * (2 * height[:-1] + height[1:]) + time[1:] * (height[:-1] + 2 * height[1:])
    return float(np.diff(time) @ moments / 6)


def _phi(x: Modes) -> tuple[Modes, Modes]:
    """(eˣ − 1)/x and (eˣ − 1 − x)/x², without cancellation near zero."""
    small = np.abs(x) < 1e-2
    safe = np.where(small, 1.0, x)
    second = (np.expm1(safe) / safe - 1) / safe
    near = x[small]
    second[small] = 1 / 2 + near * (1 / 6 + near * (1 / 24 + near * (1 / 120 + near / 720)))
    return 1 + x * second, second


def _during_exponential(beta: float, s: Modes, time: Array) -> Modes:
    """`convolve_modes` for the pulse t·exp(−t/β)/β², in closed form."""
    t = time[:, None]
    x = (s + 1 / beta) * t
    fade = np.exp(-t / beta)
    small = np.abs(x) < 1e-2
    shape = (np.exp(s * t) - fade * (1 + x)) / np.where(small, 1.0, x * x)
    shape[small] = np.broadcast_to(fade, x.shape)[small] * _phi(x[small])[1]
    result: Modes = shape * (t / beta) ** 2
    return result


def _during_polyline(knots: Array, height: Array, s: Modes, time: Array) -> Modes:
    """`convolve_modes` at times within a pulse that is straight between its knots."""
    # Whole segments and the part-segments up to each time are advanced in one pass.
    whole = len(knots) - 1
    segment = np.concatenate([np.arange(whole), np.clip(np.searchsorted(knots, time) - 1, 0, whole - 1)])
    step = (np.concatenate([knots[1:], time]) - knots[segment])[:, None]
    slope = (np.diff(height) / np.diff(knots))[segment, None]
    x = s * step
    first, second = _phi(x)
    carried = 1 + x * first
    gained = step * (height[segment, None] * first + slope * step * second)
    state = np.zeros((whole, len(s)), dtype=s.dtype)
    for i in range(whole - 1):
        state[i + 1] = state[i] * carried[i] + gained[i]
    result: Modes = state[segment[whole:]] * carried[whole:] + gained[whole:]
    return result


def convolve_modes(pulse: Pulse, s: Modes, time: Array) -> Modes:
    """∫₀ᵗ q(τ)·exp(s·(t − τ)) dτ, exactly: a row for each time (ascending), a column for each s.

    `s` must be ordered from the slowest decay to the fastest.
    """
    start, end = span(pulse)
    first, last = np.searchsorted(time, [start, end], side="right")
    out = np.zeros((len(time), len(s)), dtype=s.dtype)
    state = np.ones_like(s)
    if pulse.kind != "instantaneous":
        lit = np.append(time[first:last], end)
        if pulse.kind == "exponential":
            during = _during_exponential(pulse.peak, s, lit)
        else:
            during = _during_polyline(*_knots(pulse), s, lit)
        out[first:last] = during[:-1]
        state = during[-1]
    # Fast modes die early, so ever longer stretches of time need ever fewer of them.
    decay = -s.real
    rows = 16
    while last < len(time):
        since = time[last : last + rows] - end
        alive = np.searchsorted(decay, _NEGLIGIBLE_EXPONENT / since[0])
        block = out[last : last + rows, :alive]
        np.exp(since[:, None] * s[:alive], out=block)
        block *= state[:alive]
        last = last + rows
        rows = rows * 3
    return out
