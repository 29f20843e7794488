"""From the pilot to the fit of the model that has every effect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.autoregression import Noise, burg
from flashd.analysis.infer.background import BASELINE, DAZZLED, DRIFT, HUM, LEAK, MISFIT, WANDER
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.priors import LOSS
from flashd.analysis.infer.problem import FitProblem, Parameters
from flashd.analysis.prepare.cells import QUIET
from flashd.shot import Array, Mask

_CLEAR = 3.5  # standard errors, which one of a few good cells exceeds in one record in a thousand
_NEARLY_WHITE = 8.0  # times the power of white noise, at the lowest frequencies


class Pilot(NamedTuple):
    """A plain slab's rough fit, and `plain` without its hum. `signal` is the cleaned series; `residuals` go with it."""

    plain: Fit
    fit: Fit
    signal: Array
    spikes: Mask
    residuals: Array


class Inference(NamedTuple):
    """The fits of one record. The result comes from `main_fit`, and `pilot` is the rough fit of a plain slab.

    `cleaned` is the signal with its `spikes` filled in.
    """

    main_fit: Fit
    pilot: Fit
    cleaned: Array
    spikes: Mask


def _first_noise(problem: FitProblem, pilot: Pilot) -> Noise:
    """A noise model to start with, from the pilot's residuals less everything that could be wander."""
    slow = np.vstack([each.cell_shapes for each in problem.groups if each.name in (BASELINE, DRIFT, WANDER)])
    residuals = problem.cells.mean(pilot.residuals)
    residuals -= np.linalg.lstsq(slow.T, residuals)[0] @ slow
    return burg(residuals[None], problem.cells, problem.series.noise)


def _is_dazzled(problem: FitProblem, pilot: Pilot) -> bool:
    """Whether any cell within the pulse stands clear of the plain curve, and by more than the step that stays."""
    cells = problem.cells
    excess = cells.mean(pilot.signal - pilot.fit.curve - pilot.fit.part([BASELINE, DRIFT, HUM]))
    # A quiet record shows more of how that step sets in than any model has.
    during = excess[cells.dazzled]
    shows_step = problem.series.noise >= QUIET and cells.dazzled.stop < len(excess)
    step = excess[cells.dazzled.stop] if shows_step else 0.0
    light = during - during.clip(min(step, 0.0), max(step, 0.0))
    return bool((np.abs(light) * np.sqrt(cells.weights[cells.dazzled]) > _CLEAR * problem.series.noise).any())


def from_pilot_alone(pilot: Pilot) -> Inference:
    """The pilot fit alone, for a record that is known to be ruined. It gives the operator a curve to compare with."""
    return Inference(pilot.fit, pilot.plain, pilot.signal, pilot.spikes)


def infer(problem: FitProblem, point: Parameters, pilot: Pilot) -> Inference:
    """The fit of the full model, started at `point`. The pilot decides which groups are left out or surely there."""
    noise = _first_noise(problem, pilot)
    start = pilot.fit.end._replace(point=point, noise=noise)
    # A record that the plain slab fits needs no wander or misfit. In slow noise, wander would only be more noise.
    needless = {WANDER, MISFIT} if pilot.fit.overdispersion == 1 and not problem.stack.is_masked else set()
    if noise.filters[-1].sum() ** -2 > _NEARLY_WHITE:
        needless.add(WANDER)
    # Light during the pulse is never left for an effect to explain, unless those cells are all that shows the baseline.
    certain = {DAZZLED} if problem.has_baseline and _is_dazzled(problem, pilot) else set()
    # The same goes for light in the pulse's shape, if it stands out of the noise beyond those cells.
    if pilot.fit.part([LEAK])[~pilot.fit.blind].max() > problem.series.noise:
        certain.add(LEAK)
    # Sizes are fitted without the bound on the loss, so a sample that gains heat could stand in for a drift.
    if not problem.has_baseline and pilot.fit.end.point[LOSS] < problem.priors[problem.names.index(LOSS)].low / 2:
        certain.add(DRIFT)
    groups = [each._replace(least=each.most) if each.name in certain else each for each in problem.groups]
    groups = [each for each in groups if each.name not in needless]
    main_fit = fit(replace(problem, groups=tuple(groups), signal=problem.cells.mean(pilot.signal)), start)
    return Inference(main_fit, pilot.plain, pilot.signal, pilot.spikes)
