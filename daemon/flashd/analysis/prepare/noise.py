"""Noise, quantisation and spikes, measured from the data with no model of the signal."""

import math

import numpy as np

from flashd.shot import Array, Mask

HAMPEL = 4.5  # standard deviations that make a spike; noise goes that far once in 150,000 samples
_ENOUGH = 20_000  # samples that pin any of these figures well enough
_OUTLYING = 3.5  # standard deviations; cutting there lowers a Gaussian's rms by 0.3 %
_UPPER, _UPPER_SIZE = 0.8, 1.2816  # this share of Gaussian noise is within this many standard deviations
_FEWEST_LEVELS = 20  # for values to be on a lattice by more than chance
_ON_LATTICE, _STRAYS = 0.02, 0.1  # in steps, as rounding in a text file allows; and the share of gaps that may miss


def quantile(values: Array, fraction: float = 0.5) -> float:
    """An order statistic: the median by default. Several times faster than `np.quantile` on short arrays."""
    rank = min(int(len(values) * fraction), len(values) - 1)
    return float(np.partition(values, rank)[rank])


def robust_rms(deviations: Array, step: float = 0.0) -> float:
    """The root mean square without outliers. Unlike a median deviation, it holds on a few coarse levels."""
    size = np.abs(deviations)
    kept = size[size <= _OUTLYING * max(quantile(size, _UPPER) / _UPPER_SIZE, step)]
    return math.sqrt(kept @ kept / len(kept))


def white_noise(signal: Array, step: float = 0.0) -> float:
    """The sample-to-sample standard deviation. Third differences leave out even a sharply curved signal."""
    if len(signal) < 6:
        return 0.0
    stride = 1 + len(signal) // _ENOUGH
    outer = signal[3::stride] - signal[:-3:stride]
    inner = signal[1:-2:stride] - signal[2:-1:stride]
    # The coefficients are −1, 3, −3 and 1, whose squares add up to 20.
    return robust_rms(outer + 3 * inner, step) / math.sqrt(20)


def quantisation_step(signal: Array, fraction: float = 0.5) -> float:
    """The gap between the digitiser's levels, or 0 where the record shows none."""
    levels, counts = np.unique(signal[:: 1 + len(signal) // _ENOUGH], return_counts=True)
    if len(levels) < 4:
        return 0.0
    gaps = np.diff(levels)
    if quantile(counts[1:-1].astype(float)) >= 2:
        return quantile(gaps, fraction)
    # A quick rise visits each level once at most, but its values still lie on the digitiser's lattice.
    least = quantile(gaps, _STRAYS)
    off = quantile(np.abs(gaps / least - np.round(gaps / least)), 1 - _STRAYS)
    return least if len(gaps) > _FEWEST_LEVELS and off < _ON_LATTICE else 0.0


def running_median(values: Array, width: int, sharp_start: bool = False) -> Array:
    """The median over `width` points. The ends are mirrored, so that a spike shows there too.

    With `sharp_start`, the first value is repeated instead.
    """
    from scipy.ndimage import median_filter

    half = width // 2
    if len(values) <= half:
        return values
    start = np.full(half, values[0]) if sharp_start else values[half:0:-1]
    padded = np.concatenate([start, values, values[-2 : -half - 2 : -1]])
    return median_filter(padded, size=2 * half + 1)[half:-half]


def spikes(values: Array, width: int, floor: float) -> Mask:
    """Samples far from the running median (Hampel's test). `floor` is the least departure that counts."""
    departure = values - running_median(values, width)
    return np.abs(departure) > max(HAMPEL * robust_rms(departure[:: 1 + len(values) // _ENOUGH]), floor)
