"""The pilot: a rough fit of a plain slab, which finds the spikes and the hum and shows where to start."""

import math
from dataclasses import replace

import numpy as np

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import DRIFT, MISFIT, WANDER
from flashd.analysis.infer.engine import fit, slow_noise_ratio_of
from flashd.analysis.infer.fit import MOST_OVERDISPERSION, Fit, StartingValues
from flashd.analysis.infer.inference import Pilot
from flashd.analysis.infer.priors import LIGHT, VIEW
from flashd.analysis.infer.problem import FitProblem, Parameters
from flashd.analysis.pilot.periodogram import tallest_line
from flashd.analysis.prepare.outliers import cleaned
from flashd.shot import Array, Mask

_ROUGH = 0.01  # of the rise: a noise in each cell that keeps the pilot from trying to be closer than is needed
_MOST_HUMS = 3  # enough for the mains, a harmonic and a pump
_STEADY_LINE = 4.0  # the logarithm of the likelihood that a sine must gain, to pay for the choice of its frequency


def _residuals(current: Fit, signal: Array) -> Array:
    """The record less the fit at the series' points, interpolated where the detector is blind."""
    time = current.problem.series.time
    seen = ~current.blind
    return np.interp(time, time[seen], (signal - current.baseline - current.curve)[seen])


def _with_hum(current: Fit, signal: Array) -> Fit | None:
    """The fit with one more sine. None unless that beats an autoregression, which suits an unsteady ripple."""
    problem = current.problem
    cells = problem.cells
    residuals = _residuals(current, signal)
    line = tallest_line(problem.series.time, residuals, cells)
    if line is None:
        return None
    with_sine = fit(problem, current.end._replace(hums=[*current.end.hums, line]), update_noise=False)
    left = cells.mean(_residuals(with_sine, signal))
    before = problem.noise_in(cells.mean(residuals)[None])
    after = problem.noise_in(left[None])
    overdispersion = min(slow_noise_ratio_of(problem, left, after), MOST_OVERDISPERSION)
    return with_sine if after.log_scale - before.log_scale > _STEADY_LINE * overdispersion else None


def _cleaned(current: Fit) -> tuple[Array, Mask]:
    problem = current.problem
    return cleaned(problem.series, current.baseline + current.curve, current.blind, problem.pulse, problem.half_time)


def pilot_of(problem: FitProblem, point: Parameters) -> Pilot:
    """The rough fit of a plain slab, with the hum and the spikes that it reveals.

    The flash's light and a drift are left free, so that they cannot mislead it.
    """
    left_out = {WANDER, MISFIT} if problem.has_baseline else {WANDER, MISFIT, DRIFT}
    slab = replace(
        problem,
        stack=problem.stack if problem.stack.is_masked else problem.stack._replace(radius=None),
        priors=tuple(p for p in problem.priors if p.name == LIGHT or (p.probability == 1 and p.name != VIEW)),
        groups=tuple(each.always_present() for each in problem.groups if each.name not in left_out),
    )
    weights = problem.cells.weights
    rough = Noise.white(weights, max(problem.series.noise, _ROUGH * math.sqrt(weights[-1])))
    current = plain = fit(slab, StartingValues(point, 1.0, rough), update_noise=False)
    signal, spikes = _cleaned(current)
    while len(current.hums) < _MOST_HUMS and (with_sine := _with_hum(current, signal)):
        current = with_sine
    if current.hums:
        # The hum may have hidden some spikes.
        signal, spikes = _cleaned(current)
    return Pilot(plain, current, signal, spikes, _residuals(current, signal))
