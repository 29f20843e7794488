"""The uncertainty that a fit leaves out, because it assumes its own model of the record. All parts are relative."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from flashd.analysis.alternatives.compare import Alternative
from flashd.analysis.check import TOLERATED_ERROR
from flashd.analysis.infer.background import BASELINE, DRIFT, HUM, WANDER, slow_groups
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.consequences import FAILING_ERROR
from flashd.core.summary import Summary
from flashd.physics import integral
from flashd.physics.effects import EARLY_RISE_DOUBT

_WIDENINGS = np.linspace(1.0, 2.4, 29)  # by Chebyshev's inequality, no distribution needs more
_LEVEL_KNOWN_TO = 0.1  # of a step: baseline and peak, from a record that its noise does not dither


class AddedUncertainty(NamedTuple):
    """Relative standard uncertainties of the unknown. `from_record` includes the last two."""

    from_timing: float
    from_record: float
    from_wander: float
    from_other_causes: float


def _from_alternatives(main_fit: Fit, alternatives: list[Alternative]) -> float:
    """The rms difference of the alternatives' values from the result. A large one sets the verdict instead."""
    return math.sqrt(sum(each.chance * min(each.error_of(main_fit), FAILING_ERROR) ** 2 for each in alternatives))


def _from_long_tail(main_fit: Fit) -> float:
    """What must be added so that ±2 u covers 95 %, where an uncertain effect gives the value a long tail."""
    posterior = main_fit.posterior
    deviation = math.sqrt(posterior.covariance[0, 0])
    offsets = posterior.means[:, 0] - posterior.mean[0]
    errors = np.sqrt(posterior.covariances[:, 0, 0])
    trials = deviation * _WIDENINGS[:, None]
    covered = (ndtr((2 * trials - offsets) / errors) - ndtr((-2 * trials - offsets) / errors)) @ posterior.weights
    widening = np.interp(ndtr(2) - ndtr(-2), covered, _WIDENINGS)
    return deviation * math.sqrt(widening**2 - 1)


def _from_early_rise(summary: Summary) -> float:
    """A share of the correction for penetration, since a slight one looks like any other early rise."""
    for prior, estimate, sensitivity in zip(summary.priors, summary.estimate, summary.sensitivity, strict=True):
        if prior.name == "penetration_depth":
            return min(EARLY_RISE_DOUBT * abs(sensitivity * estimate), TOLERATED_ERROR)
    return 0.0


def _from_wander(main_fit: Fit) -> float:
    """The error if the fitted wander or hum had another slow shape of the same size."""
    problem = main_fit.problem
    cells = problem.cells
    fitted = cells.mean(main_fit.part([HUM, WANDER]))
    if not fitted.any():
        return 0.0
    shapes = {each.name: each.cell_shapes for each in slow_groups(problem.series.time, cells, has_baseline=True)}
    wander = shapes[WANDER]
    root = np.sqrt(cells.weights)
    slow_shapes = np.vstack([wander, shapes[BASELINE], shapes[DRIFT]])
    amounts = np.linalg.lstsq((slow_shapes * root).T, fitted * root)[0][: len(wander)]
    size = np.linalg.norm(amounts @ wander) / np.linalg.norm(wander)
    return float(size * np.linalg.norm(main_fit.response(wander)))


def added_uncertainty(
    main_fit: Fit, alternatives: list[Alternative], summary: Summary, timing_error: float
) -> AddedUncertainty:
    """All the parts together. `timing_error` is that of the pulse's centroid, in half-times."""
    # The pulse's timing and a coarse digitiser's levels are errors in the delay, whatever the method.
    series = main_fit.problem.series
    from_levels = _LEVEL_KNOWN_TO * series.step / main_fit.peak if series.is_quantised else 0.0
    share_of_delay = integral.sensitivity(main_fit.problem.unknown, main_fit.value)

    # One record cannot show how slow its noise is, whether an alternative is right, or why it rises early.
    slow_noise = main_fit.repeatability * math.sqrt(main_fit.noise_factor**2 - 1)
    other_causes = math.hypot(_from_alternatives(main_fit, alternatives), _from_early_rise(summary))
    wander = _from_wander(main_fit)
    return AddedUncertainty(
        from_timing=math.hypot(timing_error, from_levels) / share_of_delay,
        from_record=math.hypot(math.hypot(slow_noise, other_causes, wander), _from_long_tail(main_fit)),
        from_wander=wander,
        from_other_causes=other_causes,
    )
