"""Normal distributions cut off at bounds: their mean, covariance and mass, by Minka's expectation propagation.

Each bound is stood in for by a normal factor, and the factors are tuned in turn until each gives the same mean and
variance as its bound would. With a single bound that is exact. The first axis of every array counts the distributions.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from flashd.shot import Array

# Standard deviations within a bound, beyond which it cuts off under 0.5 % and has next to no say. It must not be a
# round number: a prior's own bound may lie at one, and the processor's rounding would then decide whether it counts.
_OUT_OF_REACH = 2.576
_NARROWEST = 1e-7  # of a variance: the rounding of the covariance allows no less


def truncate(mean: Array, covariance: Array, low: Array, high: Array, sweeps: int) -> Array:
    """Changes `mean` and `covariance` in place, and returns the logarithm of the mass within the bounds."""
    reach = _OUT_OF_REACH * np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    bounds = [(row, 1.0, low[:, row]) for row in np.flatnonzero((mean - reach < low).any(axis=0))]
    bounds += [(row, -1.0, high[:, row]) for row in np.flatnonzero((mean + reach > high).any(axis=0))]
    # Each bound's factor is exp(pull·x − precision·x²/2), where x is the distance inside the bound.
    precision, pull, log_scale = np.zeros((3, len(bounds), len(mean)))
    log_mass = np.zeros(len(mean))
    for _ in range(sweeps):
        for index, (row, sign, bound) in enumerate(bounds):
            now = sign * (mean[:, row] - bound)
            variance = covariance[:, row, row]
            # The distribution without this bound's factor (the cavity), and its moments once cut off.
            free_variance = variance / np.maximum(1 - precision[index] * variance, _NARROWEST)
            free = free_variance * (now / variance - pull[index])
            size = np.sqrt(free_variance)
            inside = free / size
            log_inside = log_ndtr(inside)
            mills = np.exp(-(inside**2) / 2 - log_inside) / math.sqrt(2 * math.pi)
            cut = free + size * mills
            cut_variance = free_variance * np.maximum(1 - mills * (mills + inside), _NARROWEST)
            precision[index] = 1 / cut_variance - 1 / free_variance
            pull[index] = cut / cut_variance - inside / size
            # The mass so far changes by that of the bound, less what its factor had contributed.
            area = now**2 / variance + np.log(variance)
            free_area = inside**2 + np.log(free_variance)
            log_mass += log_inside - log_scale[index] - (area - free_area) / 2
            log_scale[index] = log_inside - (cut**2 / cut_variance + np.log(cut_variance) - free_area) / 2
            along = covariance[:, row] / variance[:, None]
            mean += along * (sign * (cut - now))[:, None]
            covariance += along[:, :, None] * (along * (cut_variance - variance)[:, None])[:, None, :]
    np.clip(mean, low, high, out=mean)
    return log_mass
