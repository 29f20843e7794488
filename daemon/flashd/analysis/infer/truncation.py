"""Normal distributions cut off at bounds: their mean, covariance and mass, by Minka's expectation propagation.

Each bound is replaced by a normal factor. The factors are tuned in turn until each gives the same mean and variance as
its bound would. With a single bound that is exact.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfcx, log_ndtr

from flashd.shot import Array

# Standard deviations within a bound, beyond which it cuts off under 0.5 % and has next to no say. It must not be a
# round number: a prior's own bound may lie at one, and the processor's rounding would then decide whether it counts.
_OUT_OF_REACH = 2.576
# The least share of a variance that a bound leaves, which it reaches 100 standard deviations out. A factor is taken out
# again by subtraction, with a relative error of the rounding over the square of this share.
_NARROWEST = 1e-4
_ROUNDING = float(np.finfo(float).eps)


@dataclass
class _Bound:
    """A bound on one parameter, and the factor exp(pull·x − precision·x²/2) that replaces it.

    x is the distance inside the bound. `sign` is 1 for a lower bound and −1 for an upper one.
    """

    row: int
    sign: float
    limit: Any
    precision: Any = 0.0
    pull: Any = 0.0
    log_scale: Any = 0.0


def _tune(bound: _Bound, mean: Array, covariance: Array) -> Any:
    """Update one bound's factor, with `mean` and `covariance` in place. Returns the change in the log of the mass.

    The first axes count the parameters. A last axis, if there is one, counts the distributions.
    """
    distance = bound.sign * (mean[bound.row] - bound.limit)
    variance = covariance[bound.row, bound.row]

    # The cavity, which is the distribution without this bound's factor, and its moments once it is cut off.
    cavity_variance = variance / np.maximum(1 - bound.precision * variance, _ROUNDING)
    cavity_mean = cavity_variance * (distance / variance - bound.pull)
    deviation = np.sqrt(cavity_variance)
    z = cavity_mean / deviation
    z_squared = z * z
    log_inside = log_ndtr(z)
    # The density over the mass inside. Far outside both underflow, and their logarithms cancel, but erfcx is exact.
    inverse_mills = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
    cut_mean = cavity_mean + deviation * inverse_mills
    shrinkage = np.maximum(1 - inverse_mills * (inverse_mills + z), _NARROWEST)
    cut_variance = cavity_variance * shrinkage
    bound.precision = 1 / cut_variance - 1 / cavity_variance
    bound.pull = cut_mean / cut_variance - z / deviation

    # The mass changes by that of the bound, less what its factor had contributed so far.
    from_factor = 0.5 * (distance * distance / variance - z_squared + np.log(variance / cavity_variance))
    change = log_inside - bound.log_scale - from_factor
    bound.log_scale = log_inside - 0.5 * (cut_mean * cut_mean / cut_variance - z_squared + np.log(shrinkage))

    regression = covariance[bound.row] / variance
    mean += regression * (bound.sign * (cut_mean - distance))
    covariance += regression[:, None] * (regression * (cut_variance - variance))
    return change


def truncate(mean: Array, covariance: Array, low: Array, high: Array, sweeps: int) -> Array:
    """The logarithm of each distribution's mass within its bounds. `mean` and `covariance` are changed in place.

    The first axis of every array counts the distributions.
    """
    reach = _OUT_OF_REACH * np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    # With the distributions along the last axis, and no such axis for a lone one, NumPy is several times faster.
    chosen = 0 if len(mean) == 1 else slice(None)
    means = mean[chosen].T.copy()
    covariances = covariance[chosen].T.copy()
    bounds = []
    for sign, limits, is_near in ((1.0, low, mean - reach < low), (-1.0, high, mean + reach > high)):
        for row in np.flatnonzero(is_near.any(axis=0)).tolist():
            bounds.append(_Bound(row, sign, limits[chosen, row]))

    log_mass = 0.0
    for _ in range(sweeps if len(bounds) > 1 else 1):
        for bound in bounds:
            log_mass += _tune(bound, means, covariances)
    mean[:] = np.minimum(np.maximum(means.T, low), high)
    covariance[:] = covariances.T
    return np.full(len(mean), log_mass)
