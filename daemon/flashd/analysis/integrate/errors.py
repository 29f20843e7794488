"""The standard errors of estimates that are weighted sums of the record's cells, under the noise that the fit found.

A cell's influence is the change in such an estimate for a unit change in that cell.
"""

import math
from collections.abc import Collection

import numpy as np

from flashd.analysis.infer.fit import BASELINE_GROUPS, Fit
from flashd.shot import Array


def departure_from_fit(fit: Fit, influence: Array) -> float:
    """The standard deviation of an estimate about the fit's, from unabsorbed noise and from the misfit."""
    noise, basis = fit.background.noise, fit.background.basis
    coloured = noise.colour(influence)
    remaining = coloured - (basis @ coloured) @ basis
    absorbed = noise.whiten(fit.jacobian) @ remaining
    from_noise = max(float(coloured @ remaining - absorbed @ fit.best_covariance @ absorbed), 0.0)
    return math.sqrt(from_noise + np.sum((fit.misfit_shapes @ influence) ** 2))


def group_errors(fit: Fit, names: Collection[str], influences: Array) -> Array:
    """For each row of influences, the error that comes from not knowing these groups exactly."""
    background = fit.background
    from_shapes = (influences @ background.shapes.T * background.belongs_to(names)) @ background.root.T
    through_fit = from_shapes @ background.basis @ background.noise.whiten(fit.jacobian).T
    return np.sqrt((from_shapes**2).sum(axis=1) + (through_fit @ fit.best_covariance * through_fit).sum(axis=1))


def reading_errors(fit: Fit, influences: Array) -> Array:
    """The standard errors of values that are read off the record once its baseline is subtracted."""
    from_noise = np.linalg.norm(fit.background.noise.colour(influences), axis=1)
    return np.hypot(from_noise, group_errors(fit, BASELINE_GROUPS, influences))
