"""A normal distribution cut off at bounds: its mean, covariance and mass, by Minka's expectation propagation.

Each bound is stood in for by a normal factor, and the factors are tuned in turn until each gives the same mean and
variance as its bound would. With a single bound that is exact.
"""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr

from flashd.shot import Array

_OUT_OF_REACH = 4.0  # standard deviations within a bound, beyond which it has no say
_MOST_SWEEPS = 8
_SETTLED = 0.1  # standard deviations that a sweep may still move a mean
_NARROWEST = 1e-7  # of a variance: the rounding of the covariance allows no less


def _log_mean_factor(mean: float, variance: float, precision: float, pull: float) -> float:
    """The logarithm of the mean of exp(pull·x − precision·x²/2), for a normal x."""
    growth = 1 + precision * variance
    return (pull**2 * variance + 2 * pull * mean - precision * mean**2) / (2 * growth) - math.log(growth) / 2


def _positive_part(mean: float, variance: float) -> tuple[float, float, float]:
    """Mean, variance and the logarithm of the mass, of a normal distribution's part above zero."""
    size = math.sqrt(variance)
    inside = mean / size
    mills = math.sqrt(2 / math.pi) / float(erfcx(-inside / math.sqrt(2)))
    return mean + size * mills, variance * max(1 - mills * (mills + inside), _NARROWEST), float(log_ndtr(inside))


def truncate(mean: Array, covariance: Array, low: Array, high: Array) -> float:
    """Changes `mean` and `covariance` in place, and returns the logarithm of the mass within the bounds."""
    bounds = [(row, 1.0, each) for row, each in enumerate(low.tolist()) if each > -math.inf]
    bounds += [(row, -1.0, each) for row, each in enumerate(high.tolist()) if each < math.inf]
    # For each bound that has a say: its factor's precision and pull, and the factor's logarithmic scale.
    factors: dict[int, tuple[float, float, float]] = {}
    log_mass = 0.0
    for _ in range(_MOST_SWEEPS):
        moved = 0.0
        for index, (row, sign, bound) in enumerate(bounds):
            now, variance = sign * (mean.item(row) - bound), covariance.item(row, row)
            if index not in factors and now > _OUT_OF_REACH * math.sqrt(variance):
                continue
            precision, pull, _ = factors.get(index, (0.0, 0.0, 0.0))
            # The distribution without this bound's factor: the cavity.
            free_variance = 1 / max(1 / variance - precision, _NARROWEST / variance)
            free = free_variance * (now / variance - pull)
            cut, cut_variance, log_inside = _positive_part(free, free_variance)
            if abs(cut - now) < _SETTLED * math.sqrt(variance) and index in factors:
                continue
            precision, pull = 1 / cut_variance - 1 / free_variance, cut / cut_variance - free / free_variance
            factors[index] = precision, pull, log_inside - _log_mean_factor(free, free_variance, precision, pull)
            log_mass += _log_mean_factor(
                now, variance, 1 / cut_variance - 1 / variance, cut / cut_variance - now / variance
            )
            along = covariance[row] / variance
            mean += along * (sign * (cut - now))
            covariance += along[:, None] * (along * (cut_variance - variance))
            moved = max(moved, abs(cut - now) / math.sqrt(cut_variance))
        if moved < _SETTLED or len(factors) < 2:
            break
    np.minimum(np.maximum(mean, low), high, out=mean)
    return log_mass + sum(scale for _, _, scale in factors.values())
