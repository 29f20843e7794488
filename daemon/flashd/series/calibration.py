"""Fitting many shots together. Each keeps its own α, loss and height, and they share the other constants.

Each shot's own parameters are eliminated by a Schur complement, which leaves a small normal likelihood for the
constants. Those add up over the shots, so the cost is linear. Every subset of the constants is then weighed by its
evidence, as the effects of a single shot are.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer import faults, properties
from flashd.analysis.infer.average import Average, Finding
from flashd.analysis.infer.fit import glance, settle
from flashd.analysis.infer.terms import Model, Parameter, Term, without
from flashd.analysis.infer.truncation import truncate
from flashd.physics.effects import EFFECTS, Effect
from flashd.shot import Array

TRIGGER = Effect("trigger_delay", "the flash comes after the trigger", typical=0.1, most=1.0, yardstick="half_time")
# Exchange changes with temperature, and so stays each shot's own.
SHARED = (*(each for each in EFFECTS if each.name != "exchange"), TRIGGER._replace(probability=0.02))
_ROUNDS = 4
_HELD = 1e-5  # the width of a prior that holds a constant in place while a shot's own parameters move
_LEAST = 0.02  # of a typical effect, where one that is absent is linearised
_FOUND = 0.95  # the chance that there is any effect at all
_RIVAL = 0.1  # the chance of an effect that could stand in for one that was found
_ENTANGLED = 0.9  # a correlation


@dataclass(frozen=True)
class Calibration:
    """`found` are the constants of the likeliest account. `entangled` are pairs that the shots cannot separate."""

    constants: dict[str, Finding]
    found: list[str]
    entangled: list[tuple[str, str]]


class _Account(NamedTuple):
    """A subset of the constants, and their posterior in units of a typical effect."""

    present: list[int]
    log_evidence: float
    mean: Array
    covariance: Array


class _Shot:
    def __init__(self, sound: Average, shared: Sequence[Effect], units: Sequence[float]) -> None:
        self._problem, self._noise = sound.problem, sound.best.noise
        self._own: Model = without(sound.best.model, *(each.name for each in shared))
        self._shared, self._units = shared, units

    def _held(self, effect: Effect, unit: float, strength: float) -> tuple[Term, float, float]:
        """The term, its value, and that value's change with the strength."""
        if effect.name == TRIGGER.name:
            term: Term = faults.trigger()
            scale = unit * effect.typical / self._problem.half_time
        else:
            term, scale = properties.effect(effect, unit, certain=True), 1.0
        return replace(term, probability=1.0, parameters=(Parameter(strength * scale, _HELD),)), strength * scale, scale

    def likelihood(self, at: Array) -> tuple[Array, Array]:
        """The information on the constants, and the slope of the log-likelihood at these strengths."""
        held = [self._held(*each) for each in zip(self._shared, self._units, at.tolist(), strict=True)]
        model = self._own | {term: np.array([value]) for term, value, _ in held}
        fit = settle(glance(self._problem, model, self._noise))
        self._own = {term: fit.model[term] for term in self._own}
        count, scales = len(fit.mean) - len(held), np.array([scale for *_, scale in held])
        whitened = self._noise.whiten(np.vstack([fit.jacobian, fit.residuals]))
        own, shared, residuals = whitened[:count], whitened[count:-1] * scales[:, None], whitened[-1]
        centre, width = np.concatenate([term.table[:2] for term in self._own], axis=1)
        taken_up = np.linalg.solve(own @ own.T + np.diag(width**-2), own @ shared.T)
        slope = shared @ residuals - taken_up.T @ (own @ residuals + (centre - fit.mean[:count]) / width**2)
        return (shared @ shared.T - shared @ own.T @ taken_up) / self._noise.tempering, slope / self._noise.tempering


def _account(shared: Sequence[Effect], present: list[int], information: Array, pull: Array) -> _Account:
    """The log-likelihood is pull·θ − θ·information·θ/2. The priors are those of a single shot."""
    odds = sum(math.log(shared[i].probability / (1 - shared[i].probability)) for i in present)
    if not present:
        return _Account(present, 0.0, np.zeros(0), np.zeros((0, 0)))
    terms = [
        replace(faults.trigger(), parameters=(Parameter(0.0, 1.0),))
        if shared[i].name == TRIGGER.name
        else properties.effect(shared[i], 1.0, certain=True)
        for i in present
    ]
    centre, width, low, high, _ = np.concatenate([term.table for term in terms], axis=1)
    covariance = np.linalg.inv(information[np.ix_(present, present)] + np.diag(width**-2))
    mean = covariance @ (drawn := pull[present] + centre / width**2)
    evidence = (drawn @ mean - ((centre / width) ** 2).sum() + np.linalg.slogdet(covariance)[1]) / 2
    evidence += sum(term.log_density for term in terms) + truncate(mean, covariance, low, high)
    return _Account(present, float(evidence + odds), mean, covariance)


def _finding(effect: Effect, unit: float, place: int, accounts: list[_Account], weights: Array) -> Finding:
    """The size is that in the likeliest account which has the effect. The others with it widen its uncertainty."""
    having = [(weight, each) for weight, each in zip(weights, accounts, strict=True) if place in each.present]
    rows = [(each.mean[i], each.covariance[i, i]) for _, each in having for i in [each.present.index(place)]]
    shares, (means, variances) = np.array([weight for weight, _ in having]) + 1e-300, np.array(rows).T
    strength = float(means[shares.argmax()])
    error = math.sqrt(np.average(variances + (means - strength) ** 2, weights=shares))
    if effect.name == TRIGGER.name:
        return Finding(strength * unit * effect.typical, error * unit * effect.typical, min(float(shares.sum()), 1.0))
    low, value, high = (properties.effect_value(effect, unit, strength + by) for by in (-error, 0.0, error))
    return Finding(value, (high - low) / 2, min(float(shares.sum()), 1.0))


def calibrate(shots: Sequence[Average], with_trigger: bool = True) -> Calibration:
    """A constant that the settings pin, or rule out for any of the shots, is left as it is."""
    open_in_all = set.intersection(*({term.name for term in each.problem.effects} for each in shots))
    shared = [each for each in SHARED if each.name in open_in_all or (with_trigger and each.name == TRIGGER.name)]
    if not shared:
        return Calibration({}, [], [])
    units = [statistics.median(properties.yardstick(each, shot.problem.stack) for shot in shots) for each in shared]
    members = [_Shot(each, shared, units) for each in shots]
    subsets = [
        list(each) for size in range(len(shared) + 1) for each in itertools.combinations(range(len(shared)), size)
    ]
    at = np.full(len(shared), _LEAST)
    for _ in range(_ROUNDS):
        information, slope = (np.sum(each, axis=0) for each in zip(*(m.likelihood(at) for m in members), strict=True))
        accounts = [_account(shared, each, information, slope + information @ at) for each in subsets]
        best = max(accounts, key=lambda each: each.log_evidence)
        at = np.full(len(shared), _LEAST)
        at[best.present] = best.mean
    weights = np.exp([each.log_evidence - best.log_evidence for each in accounts])
    weights /= weights.sum()
    constants = {each.name: _finding(each, units[i], i, accounts, weights) for i, each in enumerate(shared)}
    found = best.present if 1 - weights[0] > _FOUND else []
    # Two constants are entangled if either explains the curves as well as the other, or if only their sum is known.
    sizes = np.sqrt(information.diagonal())
    alike = np.abs(information) > _ENTANGLED * np.outer(sizes, sizes)
    entangled = {
        (shared[min(i, j)].name, shared[max(i, j)].name)
        for i in found
        for j, other in enumerate(shared)
        if j != i and alike[i, j] and constants[other.name].probability > _RIVAL
    }
    return Calibration(constants, [shared[i].name for i in found], sorted(entangled))
