"""The constants of a rig and a specimen, from the sum of a whole run's summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from flashd.analysis.alternatives.faults import AMOUNT, TRIGGER, trigger
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import PER_SHOT_PARAMETERS
from flashd.analysis.infer.posterior import EffectEstimate, Posterior
from flashd.analysis.infer.problem import FitProblem
from flashd.analysis.outcome import Analysis
from flashd.core.summary import Prior, Summary
from flashd.physics.effects import EFFECTS
from flashd.series.pooling import likelihoods

_DELAY = Prior("trigger_delay", 0.0, width=0.1, probability=0.02)  # in half-times
_ENOUGH = 32  # shots, to say where to linearise
_HELD_WIDTH = 0.01  # of a prior that holds a constant there
_FOUND = 0.95  # the chance of an effect, or of one that changes the curve in the same way
_LEAST_STAND_IN_CHANCE = 0.1  # the chance of an effect that could stand in for one that was found
_MOST_CORRELATION = 0.9  # a correlation


@dataclass(frozen=True)
class Calibration:
    """A rig's constants.

    `found` are those of the likeliest model, and `entangled` are pairs that cannot be separated.
    """

    constants: dict[str, EffectEstimate]
    found: list[str]
    entangled: list[tuple[str, str]]


def _with_constants_held(problem: FitProblem, earlier: Sequence[Summary]) -> FitProblem:
    """The problem with narrow priors on the constants that the earlier shots have found."""
    so_far = _cached_calibration(tuple(earlier[:_ENOUGH])) if earlier else Calibration({}, [], [])
    held = [
        prior.but(
            centre=(so_far.constants[prior.name].value / prior.unit) ** prior.power, width=_HELD_WIDTH, probability=1.0
        )
        for prior in problem.priors
        if prior.name in so_far.found and prior.power
    ]
    return problem.with_priors(*held, distortion=problem.distortion)


def summary_of(analysis: Analysis, earlier: Sequence[Summary], with_trigger: bool = True) -> Summary:
    """A shot's likelihood for the constants. Exchange changes with temperature, and so stays each shot's own.

    It is linearised where the earlier shots put them, since the shot's own estimate follows its noise and biases it.
    """
    assert analysis.inference is not None
    problem = analysis.inference.main_fit.problem
    start = analysis.inference.main_fit.end
    if with_trigger:
        late = trigger()
        delay = _DELAY.but(name=AMOUNT)
        start = start._replace(point={**start.point, AMOUNT: 0.0})
        # The model is linearised where the shot puts the flash, if it shows that by itself.
        for alternative in analysis.alternatives:
            if alternative.name == TRIGGER and alternative.chance > 1 / 2:
                delay = late.priors[0]
                start = alternative.fit.end
        problem = problem.with_priors(delay, distortion=late.distortion)
    start = fit(_with_constants_held(problem, earlier), start).end
    summary = fit(problem, start, most_rounds=1).summary((*PER_SHOT_PARAMETERS, "exchange"))
    delay = _DELAY.but(unit=problem.half_time)
    return replace(summary, priors=tuple(delay if prior.name == AMOUNT else prior for prior in summary.priors))


def calibrate(summaries: Sequence[Summary]) -> Calibration:
    """The constants that the shots share, from the sum of their likelihoods.

    One that the settings state, or rule out for any of the shots, is not estimated.
    """
    shots = likelihoods(summaries)
    rows = {prior.name: row for row, prior in enumerate(shots.priors)}
    names = [name for name in (*(each.name for each in EFFECTS), _DELAY.name) if name in rows]
    if not names:
        return Calibration({}, [], [])
    information = shots.information.sum(axis=0)
    posterior = Posterior(shots.priors, information, shots.pull.sum(axis=0))
    sizes = np.sqrt(information.diagonal())
    alike = np.abs(information) > _MOST_CORRELATION * np.outer(sizes, sizes)
    found = []
    for name in names:
        with_look_alikes = [rows[other] for other in names if alike[rows[name], rows[other]]]
        chance = posterior.weights @ posterior.present[:, with_look_alikes].any(axis=1)
        if posterior.present[posterior.best, rows[name]] and chance > _FOUND:
            found.append(name)
    # What is written to the settings must go together, so the sizes of those found are the likeliest account's.
    constants = {name: posterior.estimate(name, posterior.best if name in found else None) for name in names}
    # Two constants are entangled if either explains the curves as well as the other, or if only their sum is known.
    entangled = [
        (one, other)
        for place, one in enumerate(names)
        for other in names[place + 1 :]
        if alike[rows[one], rows[other]]
        and (one in found or other in found)
        and min(constants[one].probability, constants[other].probability) > _LEAST_STAND_IN_CHANCE
    ]
    return Calibration(constants, found, sorted(entangled))


_cached_calibration = lru_cache(maxsize=1)(calibrate)  # every shot after the first few asks about the same ones
