"""A detector at the end of its range, recognised by its own marks, or by what happens to the noise there."""

from typing import Literal

import numpy as np

from flashd.analysis.prepare.detector import WINDOW
from flashd.analysis.prepare.noise import quantile, quantisation_step, white_noise
from flashd.shot import Array, Trace

Rail = Literal["top", "bottom"]

_BLOCK = 24  # samples, in which the noise is measured
# With a third of its samples on the rail, a stretch's mean is off by a quarter of the noise.
_PILED_UP = 0.33
# Blocks of 24 estimate their noise to 25 %, and a detector's noise may double with its level.
_COLLAPSED = 0.3
_ENOUGH = 20_000  # samples; of a longer record, every n-th is taken
_FEWEST_BLOCKS = 4
_FEWEST_SAMPLES = 8
_NEAR = 0.1  # of the rise
_WIDE_GAP = 0.8  # the quantile of a digitiser's gaps that counts, since some codes may be missing
_THIRD_DIFFERENCE = 0.97  # two in three such differences of unit noise are smaller
_QUIET, _UNDITHERED = 3e-4, 0.8  # noise, of the rise and in steps, with which a good record rests on one value
_ON_ONE_LEVEL = 0.4  # the share of samples on the commonest level, per step over noise: 1/√2π
_SHELF_BLOCKS, _SHELF_SHARE = 3, 0.25  # a shelf lasts this long, and takes this much of the time near the peak
_GLITCHES, _GLITCH_SHARE = 3, 0.01  # so many overloads, and this share of the samples, are only missing samples
_STILL_DARK = 0.5  # half-times, by which the rear face has risen by a tenth. Until then an overload is the flash's.


def _longest_stay(on_rail: Array) -> float:
    """The largest share of samples on the rail in any stretch of two blocks."""
    width = min(2 * _BLOCK, len(on_rail))
    total = np.append(0.0, on_rail.cumsum())
    return float((total[width:] - total[:-width]).max() / width)


def _third_differences(times: Array, blocks: Array) -> Array:
    """Newton's divided third differences, scaled so that they have the size of the noise.

    On an uneven clock, plain differences would take a slope for noise.
    """
    t = [times[:, start : times.shape[1] - 3 + start] for start in range(4)]
    y = [blocks[:, start : blocks.shape[1] - 3 + start] for start in range(4)]
    # The four times as fractions of their span are 0, a, b and 1.
    a = (t[1] - t[0]) / (t[3] - t[0])
    b = (t[2] - t[0]) / (t[3] - t[0])
    weights = [-1 / (a * b), 1 / (a * (a - b) * (a - 1)), 1 / (b * (b - a) * (b - 1)), 1 / ((1 - a) * (1 - b))]
    difference = weights[1] * (y[1] - y[0]) + weights[2] * (y[2] - y[0]) + weights[3] * (y[3] - y[0])
    return difference / np.sqrt(sum(weight * weight for weight in weights))


def is_overloaded(trace: Trace, flash_time: float, half_time: float | None) -> bool:
    """Whether the instrument has marked more overloads than glitches and the flash's own light explain."""
    marked, recorded = trace.overload_times - flash_time, len(trace)
    if half_time and len(marked):
        marked = marked[(np.abs(marked) < WINDOW * half_time) & ((marked < 0) | (marked > _STILL_DARK * half_time))]
        recorded = int((np.abs(trace.time - flash_time) < WINDOW * half_time).sum())
    return len(marked) > _GLITCHES + _GLITCH_SHARE * recorded


def clipped_rail(window: Trace, height: float) -> Rail | None:
    """Which end of the signal's own range is cut off, if any. `height` is the signed rise."""
    stride = 1 + len(window) // _ENOUGH
    signal = window.signal[::stride]
    # A digitiser with missing codes rests on a level for as long as its widest gaps allow.
    step = quantisation_step(signal, _WIDE_GAP)
    low = signal.min()
    high = signal.max()
    size = int(np.clip(len(signal) // _FEWEST_BLOCKS**2, _FEWEST_SAMPLES, _BLOCK))
    blocks = signal[: len(signal) // size * size].reshape(-1, size)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    times = window.time[::stride][: blocks.size].reshape(blocks.shape)
    level = np.sort(blocks, axis=1)[:, size // 2]
    roughness = np.sort(np.abs(_third_differences(times, blocks)), axis=1)[:, (size - 3) * 2 // 3] / _THIRD_DIFFERENCE
    rails: tuple[tuple[Rail, float, float], ...] = (("top", high, level.max()), ("bottom", low, level.min()))
    for rail, extreme, shelf in rails:
        near = np.abs(level - shelf) < _NEAR * abs(height)
        free = blocks[~near & (blocks != extreme).all(axis=1)].ravel()
        noise = quantile(roughness[~near]) if (~near).any() else 0.0
        # A quiet or coarsely quantised record rests on one value quite properly; there the fit has to tell.
        if noise < max(_UNDITHERED * step, _QUIET * abs(height)):
            continue
        if len(free) > _FEWEST_SAMPLES and white_noise(free, step) < noise / 3:
            continue
        on_rail = signal == extreme
        if (
            on_rail.sum() >= _FEWEST_SAMPLES
            and _longest_stay(on_rail.astype(float)) > _PILED_UP + _ON_ONE_LEVEL * step / noise
        ):
            return rail
        # A soft shelf is not quite flat, but the amplifier has no gain left there for the noise either.
        is_peak = (rail == "top") == (height > 0)
        at_rest = roughness[np.abs(level - (level.min() if height > 0 else level.max())) < _NEAR * abs(height)]
        if is_peak and near.sum() >= _SHELF_BLOCKS:
            quietest = np.convolve(roughness[near], np.ones(_SHELF_BLOCKS) / _SHELF_BLOCKS, "valid")
            if quantile(quietest, _SHELF_SHARE) < _COLLAPSED * size / _BLOCK * min(noise, quantile(at_rest)):
                return rail
    return None
