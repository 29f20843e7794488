"""What a fit's own uncertainty leaves out, because it takes its account of the record for granted. All are relative."""

import math

import numpy as np
from scipy.special import ndtr

from flashd.analysis.alternatives.compare import Rival
from flashd.analysis.check import HARMLESS
from flashd.analysis.infer.background import HUM, WANDER, slow_groups
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.consequences import RUINOUS
from flashd.core.summary import Summary
from flashd.physics.effects import EARLY_RISE_DOUBT

_WIDENINGS = np.linspace(1.0, 2.4, 29)  # by Chebyshev's inequality, no distribution needs more


def of_rivals(sound: Fit, rivals: list[Rival]) -> float:
    """The rms share by which the rivals' values differ from the result. Beyond a few per cent the verdict speaks."""
    return math.sqrt(sum(each.chance * min(each.error_of(sound), RUINOUS) ** 2 for each in rivals))


def of_long_tail(sound: Fit) -> float:
    """An effect that may or may not be there gives the value a long tail. This makes two uncertainties cover it."""
    posterior, deviation = sound.posterior, math.sqrt(sound.posterior.covariance[0, 0])
    offsets, errors = posterior.means[:, 0] - posterior.mean[0], np.sqrt(posterior.covariances[:, 0, 0])
    trials = deviation * _WIDENINGS[:, None]
    covered = (ndtr((2 * trials - offsets) / errors) - ndtr((-2 * trials - offsets) / errors)) @ posterior.weights
    widening = np.interp(ndtr(2) - ndtr(-2), covered, _WIDENINGS)
    return deviation * math.sqrt(widening**2 - 1)


def of_early_rise(summary: Summary) -> float:
    """A slight penetration cannot be told from any other cause of an early rise, so its correction is in doubt."""
    for prior, estimate, sensitivity in zip(summary.priors, summary.estimate, summary.sensitivity, strict=True):
        if prior.name == "penetration_depth":
            return min(EARLY_RISE_DOUBT * abs(sensitivity * estimate), HARMLESS)
    return 0.0


def of_wander(sound: Fit) -> float:
    """A slow swell that was fitted, as wander or as a sine, could as well have had another shape of the same size."""
    problem, cells = sound.problem, sound.problem.cells
    swell = cells.mean(sound.part([HUM, WANDER]))
    if not swell.any():
        return 0.0
    baseline, drift, wander = (each.cell_shapes for each in slow_groups(problem.series.time, cells, True))
    root = np.sqrt(cells.weights)
    amounts = np.linalg.lstsq((np.vstack([wander, baseline, drift]) * root).T, swell * root)[0][: len(wander)]
    size = np.linalg.norm(amounts @ wander) / np.linalg.norm(wander)
    return float(size * np.linalg.norm(sound.response(wander)))
