"""Noise, quantisation and spikes, measured from the data with no model of the signal."""

import math

import numpy as np

from flashd.shot import Array, Mask

_ENOUGH = 20_000  # samples that pin any of these figures well enough


def middle(values: Array, fraction: float = 0.5) -> float:
    """An order statistic: the median by default. Several times faster than `np.quantile` on short arrays."""
    rank = min(int(len(values) * fraction), len(values) - 1)
    return float(np.partition(values, rank)[rank])


def spread(deviations: Array, step: float = 0.0) -> float:
    """The root mean square without outliers. Unlike a median deviation, it holds on a few coarse levels."""
    size = np.abs(deviations)
    kept = size[size <= 3.5 * max(middle(size, 0.8) / 1.2816, step)]
    return math.sqrt(kept @ kept / len(kept))


def white_noise(signal: Array, step: float = 0.0) -> float:
    """The sample-to-sample standard deviation. Third differences leave out even a sharply curved signal."""
    if len(signal) < 6:
        return 0.0
    a, b, c, d = (signal[i : len(signal) - 3 + i : 1 + len(signal) // _ENOUGH] for i in range(4))
    return spread(d - a + 3 * (b - c), step) / math.sqrt(20)


def quantisation_step(signal: Array, fraction: float = 0.5) -> float:
    """The gap between the digitiser's levels, or 0 where the record shows none."""
    levels, counts = np.unique(signal[:: 1 + len(signal) // _ENOUGH], return_counts=True)
    if len(levels) < 4:
        return 0.0
    gaps = np.diff(levels)
    if middle(counts[1:-1].astype(float)) >= 2:
        return middle(gaps, fraction)
    # A quick rise visits each level once at most, but its values still lie on the digitiser's lattice.
    least = middle(gaps, 0.1)
    return least if len(gaps) > 20 and middle(np.abs(gaps / least - np.round(gaps / least)), 0.9) < 0.02 else 0.0


def spikes(values: Array, width: int, floor: float) -> Mask:
    """Samples far from the running median (Hampel's test). `floor` is the least departure that counts."""
    from scipy.ndimage import median_filter

    departure = values - median_filter(values, size=width | 1, mode="mirror")
    return np.abs(departure) > max(4.5 * spread(departure[:: 1 + len(values) // _ENOUGH]), floor)


def lag_correlation(values: Array) -> float:
    power = values @ values
    return float(values[1:] @ values[:-1] / power) if power > 0 else 0.0


def slow_variance(residuals: Array, weights: Array, parameters: int, white: float) -> float:
    """The variance that white noise would need to disturb a slow curve as much as these residuals do.

    It comes from the means of 48 blocks. Where those are clearly noisier than `white` explains, the correlation
    between neighbouring blocks is allowed for as a first-order autoregression.
    """
    edges = np.arange(0, len(residuals), max(1, round(len(residuals) / 48)))
    mass = np.add.reduceat(weights, edges)
    blocks = np.add.reduceat(weights * residuals, edges)[mass > 0] / np.sqrt(mass[mass > 0])
    freedom = max(len(blocks) - parameters, 2)
    variance = float(blocks @ blocks / freedom)
    if variance > white * (1 + 2 * math.sqrt(2 / freedom)):
        correlation = min(max(lag_correlation(blocks) + parameters / len(blocks), 0.0), 0.7)
        variance *= (1 + correlation) / (1 - correlation)
    return max(variance, white)
