"""The statistics of repeats: their mean, its coverage factor, a trend with the pulse's energy, and outliers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flashd.core.result import COVERAGE
from flashd.series.point import Point
from flashd.shot import Array

_ENERGY_VARIES = 1.3  # the largest rise over the smallest; a lamp at one setting repeats to a few per cent
_TREND = 2.5  # standard errors of the slope
_FALSE_ALARMS = 0.01  # the share of good set points in which a repeat may be marked
# Degrees of freedom that the shots' own uncertainties count for, beside the siblings' scatter.
_PRIOR_DEGREES_OF_FREEDOM = 4
_NO_SCATTER = 1e-3  # of the variance; k is then 2 to five places
_NEVER_AN_OUTLIER = 3.0  # standard deviations


class ZeroRiseLine(NamedTuple):
    """The value at zero rise, its standard uncertainty, and what the line leaves of each value."""

    at_zero: float
    uncertainty: float
    residuals: Array


def values_of(points: Sequence[Point]) -> tuple[Array, Array]:
    """The values, and their uncertainties from noise."""
    values = np.array([each.value for each in points], dtype=float)
    return values, values * [each.split_uncertainty()[0] for each in points]


def standard_error(values: Array, errors: Array) -> float:
    """The mean's standard error, from the scatter or from the shots' own noise, whichever is larger."""
    scatter = values.var(ddof=1) if len(values) > 1 else 0.0
    return math.sqrt(max(scatter, np.mean(errors**2)) / len(values))


def welch_satterthwaite(from_scatter: Sequence[tuple[float, float]], combined: float) -> float:
    """Student's t for 95.45 %, at Welch and Satterthwaite's degrees of freedom (GUM, G.4). It is 2 if they are many.

    `from_scatter` has the parts of `combined` that rest on few values, each with its degrees of freedom.
    """
    few = [(part, freedom) for part, freedom in from_scatter if part**2 > _NO_SCATTER * combined**2]
    inverse = sum((part / combined) ** 4 / freedom for part, freedom in few)
    if not inverse:
        return COVERAGE
    from scipy.special import ndtr, stdtrit

    return float(stdtrit(1 / inverse, ndtr(COVERAGE)))


def coverage_factor(values: Array, combined: float, allowance: float = 0.0, count: int | None = None) -> float:
    """The factor k for 95 %, for the `combined` uncertainty of the mean of these values, or of `count` like them.

    The rig's `allowance` is a part of that, and is expanded by itself. Within Welch and Satterthwaite's formula it
    would lower k so far that a few scattered repeats got a smaller U with it than without.
    """
    if len(values) < 2:
        return COVERAGE
    rest = math.sqrt(max(combined**2 - allowance**2, 0.0))
    count = count or len(values)
    factor = welch_satterthwaite([(float(values.std(ddof=1)) / math.sqrt(count), count - 1)], rest)
    return math.hypot(factor * rest, COVERAGE * allowance) / combined if allowance else factor


def trend(points: Sequence[Point], values: Array, errors: Array) -> ZeroRiseLine | None:
    """A weighted straight line against the rise, if the rise varies and the value follows it."""
    rises = np.array([each.rise for each in points])
    in_one_unit = len({each.unit_of_rise for each in points}) == 1
    if len(points) < 3 or not in_one_unit or not 0 < _ENERGY_VARIES * rises.min() < rises.max():
        return None
    errors = np.hypot(errors, 1e-6 * values)
    design = np.array([np.ones(len(rises)), rises / rises.max()]).T
    covariance = np.linalg.inv(design.T / errors**2 @ design)
    line = covariance @ (design.T / errors**2) @ values
    residuals = values - design @ line
    # Birge's ratio: points that scatter by more than they say widen the line's uncertainty.
    own, of_slope = np.sqrt(covariance.diagonal() * max(1.0, ((residuals / errors) ** 2).sum() / (len(rises) - 2)))
    return ZeroRiseLine(float(line[0]), float(own), residuals) if abs(line[1]) > _TREND * of_slope else None


def outlier_indices(values: Array, errors: Array) -> list[int]:
    """The indices of the outliers. The farthest value is tested against the others in turn, as in Grubbs's test."""
    left = list(range(len(values)))
    odd = []
    while len(left) >= 3:
        centre = np.median(values[left])
        farthest = max(left, key=lambda place: abs(values[place] - centre))
        others = values[[place for place in left if place != farthest]]
        count = len(left) - 1
        scatter = others.var(ddof=1)
        freedom = count - 1 + _PRIOR_DEGREES_OF_FREEDOM
        variance = max(
            scatter, (_PRIOR_DEGREES_OF_FREEDOM * errors[farthest] ** 2 + (count - 1) * scatter) / freedom
        ) * (1 + 1 / count)
        distance = abs(values[farthest] - others.mean())
        if distance <= _NEVER_AN_OUTLIER * math.sqrt(variance):
            break
        from scipy.special import stdtrit

        if distance <= -stdtrit(freedom, _FALSE_ALARMS / 2 / len(left)) * math.sqrt(variance):
            break
        left.remove(farthest)
        odd.append(farthest)
    return odd
