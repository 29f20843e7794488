"""Fitting each rival with the same engine as the sound model, and weighing them all by their evidence."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.alternatives.candidates import LONG_LAG, Candidate, candidates
from flashd.analysis.alternatives.faults import LOOK_ALIKES
from flashd.analysis.infer.background import MISFIT, WANDER
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.mixed_model import Background

SOUND = "sound"

_KEPT = 0.1  # the chance with which an effect of the sound fit is offered to a rival too
_QUIETER = 10.0  # in the logarithm of the likelihood, for a rival to be given a noise of its own
_MOST_ROUNDS = 12
_ASTRAY = 10.0  # in the logarithm of the unknown: a fit that ends this far away has diverged
_EXCUSE_CHANCE = 0.02  # that a record has wander or a misfit, and of just the size that suits it
_LEAST_CHANCE = 0.01  # of the sound fit, even where nearly every thermal detector would lag by more
_DECISIVE = 1e4  # the odds for a long lag with which it gives the result, where nobody said that the detector is slow


class Rival(NamedTuple):
    """One account of the record, and the chance that it is the right one."""

    name: str
    fit: Fit
    chance: float

    def error_of(self, sound: Fit) -> float:
        """The share by which the sound fit's value is off, if this account is right."""
        return abs(math.log(sound.value / self.fit.value))


def _fitted(sound: Fit, candidate: Candidate) -> Fit:
    kept = []
    for prior in sound.problem.priors:
        is_look_alike = prior.name in LOOK_ALIKES and prior.probability < 1
        if sound.posterior.probability(prior.name) > _KEPT and not is_look_alike:
            kept.append(prior)
    problem = replace(sound.problem, priors=tuple(kept)).with_priors(*candidate.priors, distortion=candidate.distortion)
    margin = _QUIETER if candidate.start.noise is sound.end.noise else -math.inf
    return fit(problem, candidate.start, margin, _MOST_ROUNDS, to_beat=sound.log_evidence + math.log(_EXCUSE_CHANCE))


def _log_evidence(found: Fit) -> float:
    """Without wander and misfit, or with them at their chance, whichever is the greater."""
    groups, sizes = found.background.groups, found.background.sizes
    needed = sizes * [each.name not in (WANDER, MISFIT) for each in groups]
    if np.array_equal(needed, sizes):
        return found.log_evidence
    bare = replace(found, background=Background(groups, needed, found.end.noise))
    return found.log_evidence + max(math.log(_EXCUSE_CHANCE), bare.promised_log_evidence - found.promised_log_evidence)


def _log_bayes_factor(rival: Fit, sound: Fit, of_sound: float) -> float:
    """A rival with a noise of its own must also beat the sound model under that noise."""
    own = _log_evidence(rival)
    if own > of_sound and rival.end.noise is not sound.end.noise:
        alike = fit(sound.problem, sound.end._replace(noise=rival.end.noise), margin=math.inf, most_rounds=1)
        alike.settled = True
        return own - max(of_sound, _log_evidence(alike))
    return own - of_sound


def compared(found: Inference) -> tuple[Inference, list[Rival]]:
    """The inference with the fit that gives the result, and that fit's rivals with the likeliest first."""
    sound, rivals = found.sound, []
    for candidate in candidates(sound, found.pilot):
        with suppress(ArithmeticError, ValueError):
            fitted = _fitted(sound, candidate)
            if abs(fitted.posterior.mean[0] - sound.posterior.mean[0]) < _ASTRAY:
                rivals.append(Rival(candidate.name, fitted, candidate.chance))
    if not rivals:
        return found, []
    of_sound = _log_evidence(sound)
    gains = np.array([0.0, *(_log_bayes_factor(each.fit, sound, of_sound) for each in rivals)])
    rivals.insert(0, Rival(SOUND, sound, max(1 - sum(each.chance for each in rivals), _LEAST_CHANCE)))
    # Slow noise makes a rival's gain count for less. A fault passes for such noise, so the purest fit is to go by.
    overdispersion = min(each.fit.overdispersion for each in rivals)
    weights = np.minimum(gains, gains / overdispersion) + np.log([each.chance for each in rivals])
    chances = np.exp(weights - np.logaddexp.reduce(weights))
    ranked = [rivals[place]._replace(chance=float(chances[place])) for place in np.argsort(-chances)]

    # A fault is never corrected for, but a long lag is a property of the rig.
    best = next(each for each in ranked if each.name in (SOUND, LONG_LAG))
    if sound.problem.detector != "thermal" and best.chance < _DECISIVE * chances[0]:
        best = next(each for each in ranked if each.name == SOUND)
    return found._replace(sound=best.fit), [each for each in ranked if each is not best]
