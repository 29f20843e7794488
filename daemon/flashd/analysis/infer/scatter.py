"""What noise adds to the scatter of repeats by making a drift or an effect seem present, now and then."""

import math
from dataclasses import replace

import numpy as np

from flashd.analysis.infer.background import DRIFT
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit
from flashd.shot import Array

# In standard errors, where noise may put a shape's amount. Less is not taken for anything, and more hardly happens.
_SPACING = 0.8
_AMOUNTS = np.array([-3.2, -2.4, -1.6, 1.6, 2.4, 3.2])
_CHANCES = _SPACING * np.exp(-(_AMOUNTS**2) / 2) / math.sqrt(2 * math.pi)


def _absent_shapes(main_fit: Fit) -> list[Array]:
    """The cell means of the drift and of each effect that the likeliest model does without."""
    posterior, background = main_fit.posterior, main_fit.background
    shapes = list(main_fit.jacobian[~posterior.present[posterior.best]])
    for group, size in zip(background.groups, background.sizes, strict=True):
        if group.name == DRIFT and not size:
            shapes += list(group.cell_shapes)
    return shapes


def _as_noise(main_fit: Fit, shape: Array) -> Array:
    """The noise of one standard deviation that looks most like this shape, and does not move the likeliest model."""
    problem = main_fit.problem
    in_each_cell = problem.series.noise / np.sqrt(problem.cells.weights)
    present = main_fit.jacobian[main_fit.posterior.present[main_fit.posterior.best]]
    # How each cell's noise pulls on each parameter, and on the shape's amount.
    pulls = main_fit.background.products(np.vstack([present, shape]), np.diag(in_each_cell))
    rest = pulls[-1] - np.linalg.lstsq(pulls[:-1].T, pulls[-1])[0] @ pulls[:-1]
    return in_each_cell * rest / (np.linalg.norm(rest) or 1.0)


def scatter_from_choice(main_fit: Fit) -> float:
    """The unknown's relative standard deviation from the choice of the model, for the fit of a noiseless record.

    Each absent shape is added to the record in the amounts that noise gives it. The likeliest model does not
    respond to that, so whatever one step of the fit makes of it comes on top of `Fit.repeatability`.
    """
    problem = main_fit.problem

    def estimate(added: Array) -> float:
        changed = replace(problem, signal=problem.signal + added)
        return float(fit(changed, main_fit.end, update_noise=False, most_rounds=1).posterior.mean[0])

    unchanged = estimate(np.zeros_like(problem.signal))
    variance = 0.0
    for shape in _absent_shapes(main_fit):
        added = np.outer(_AMOUNTS, _as_noise(main_fit, shape))
        moved = np.array([estimate(each) for each in added]) - unchanged
        variance += float(_CHANCES @ moved**2)
    return math.sqrt(variance)
