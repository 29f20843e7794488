"""From the pilot to the fit of the model that has every effect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import BASELINE, DAZZLED, DRIFT, HUM, LEAK, MISFIT, WANDER
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.imperfections import imperfections_of
from flashd.analysis.infer.priors import LOSS
from flashd.analysis.infer.problem import FitProblem, Parameters
from flashd.analysis.prepare.cells import QUIET
from flashd.analysis.prepare.series import NOISE_FLOOR
from flashd.shot import Array, Mask

_CLEAR = 3.5  # standard errors, which one of a few good cells exceeds in one record in a thousand
_SLOW_NOISE_POWER = 8.0  # times the power of white noise, at the lowest frequencies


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

    @property
    def correction(self) -> float:
        """The share by which the main fit's value differs from the plain slab's."""
        return abs(self.main_fit.value / self.pilot.value - 1)


def _first_noise(problem: FitProblem, pilot: Pilot) -> Noise:
    """A noise model to start with, from the pilot's residuals less everything that could be wander."""
    slow = np.vstack([each.cell_shapes for each in problem.groups if each.name in (BASELINE, DRIFT, WANDER)])
    residuals = problem.cells.mean(pilot.residuals)
    residuals -= np.linalg.lstsq(slow.T, residuals)[0] @ slow
    return problem.noise_in(residuals[None])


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


def _surely_present(problem: FitProblem, pilot: Pilot) -> set[str]:
    """The groups that the pilot has seen, and that an effect or the loss would otherwise stand in for."""
    present = set()
    # Light during the pulse, unless those cells are all that shows the baseline.
    if problem.has_baseline and _is_dazzled(problem, pilot):
        present.add(DAZZLED)
    # Light in the pulse's shape, if it stands out of the noise beyond those cells.
    if pilot.fit.part([LEAK])[~pilot.fit.blind].max() > problem.series.noise:
        present.add(LEAK)
    # Sizes are fitted without the bound on the loss, so a sample that gains heat could stand in for a drift.
    least_loss = problem.priors[problem.names.index(LOSS)].low
    if not problem.has_baseline and pilot.fit.end.point[LOSS] < least_loss / 2:
        present.add(DRIFT)
    return present


def from_pilot_alone(pilot: Pilot) -> Inference:
    """The pilot fit alone, for a record that is known to be ruined. It gives the operator a curve to compare with."""
    return Inference(pilot.fit, pilot.plain, pilot.signal, pilot.spikes)


def infer(problem: FitProblem, point: Parameters, pilot: Pilot) -> Inference:
    """The fit of the full model, started at `point`. The pilot decides which groups are left out or surely there."""
    noise = _first_noise(problem, pilot)
    start = pilot.fit.end._replace(point=point, noise=noise)
    left_out = set()
    # A record that the plain slab fits needs no wander or misfit.
    slab_misses = pilot.fit.mismatch.is_systematic and pilot.fit.mismatch.rms > NOISE_FLOOR
    if pilot.fit.overdispersion == 1 and not slab_misses and not problem.stack.is_masked:
        left_out = {WANDER, MISFIT}
    # In slow noise, wander would only be more noise.
    if noise.filters[-1].sum() ** -2 > _SLOW_NOISE_POWER:
        left_out.add(WANDER)
    present = _surely_present(problem, pilot)
    groups = [each for each in problem.groups if each.name not in left_out]
    groups = [each.always_present() if each.name in present else each for each in groups]
    signal = problem.cells.mean(pilot.signal)
    problem = replace(problem, groups=tuple(groups), signal=signal, imperfections=imperfections_of(problem, point))
    return Inference(fit(problem, start), pilot.plain, pilot.signal, pilot.spikes)


def with_mismatch_as_noise(inference: Inference) -> Inference:
    """The main fit again, if it misses the record by more than noise can.

    The misfit then has its full size, and no cell is trusted beyond that miss. Otherwise a very quiet record would be
    judged by its finest detail, where the model is no better.
    """
    main_fit = inference.main_fit
    if not main_fit.mismatch.is_systematic:
        return inference
    groups = tuple(each.always_present() if each.name == MISFIT else each for each in main_fit.problem.groups)
    problem = replace(main_fit.problem, groups=groups, least_noise=max(main_fit.mismatch.per_cell, NOISE_FLOOR))
    return inference._replace(main_fit=fit(problem, main_fit.end))
