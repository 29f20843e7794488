"""Fitting each alternative with the same engine as the main model, and weighing them all by their evidence."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.alternatives.candidates import LONG_LAG, Candidate, candidates
from flashd.analysis.alternatives.faults import EFFECTS_LIKE_FAULTS
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.priors import DECAY, LIGHT
from flashd.analysis.no_fit import NoFit

MAIN = "main"

_LEAST_EFFECT_CHANCE = 0.1  # the chance with which an effect of the main fit is offered to an alternative too
_MOST_ROUNDS = 12  # half of the main fit's, since only its evidence and a rough value are needed
_DIVERGED = 10.0  # in the logarithm of the unknown: a fit that ends this far away has diverged
# An alternative is given up once its log-evidence is predicted to be this far below the main fit's. A first prediction
# seldom falls short by more than half as much.
_HOPELESS = 15.0
_LEAST_CHANCE = 0.01  # of the main fit, even where nearly every thermal detector would lag by more
_DECISIVE = 1e4  # the odds for a long lag with which it gives the result, where nobody said that the detector is slow


class Alternative(NamedTuple):
    """One model of the record, and the chance that it is the right one."""

    name: str
    fit: Fit
    chance: float

    def error_of(self, main_fit: Fit) -> float:
        """The rms relative error of the main fit's value beyond its own uncertainty, if this model is right."""
        less_certain = max(self.fit.uncertainty**2 - main_fit.uncertainty**2, 0.0)
        return math.sqrt((main_fit.value / self.fit.value - 1) ** 2 + less_certain)


def _fit_candidate(main_fit: Fit, candidate: Candidate) -> Fit:
    """The fit of an alternative, with those effects of the main fit that are likely and are unlike a fault."""
    kept = []
    for prior in main_fit.problem.priors:
        is_look_alike = prior.name in EFFECTS_LIKE_FAULTS and prior.probability < 1
        chance = main_fit.posterior.probability(LIGHT if prior.name == DECAY else prior.name)
        if chance > _LEAST_EFFECT_CHANCE and not is_look_alike:
            kept.append(prior)
    problem = replace(main_fit.problem, priors=tuple(kept)).with_priors(
        *candidate.priors, distortion=candidate.distortion
    )
    # A main fit that misses the record is no reason to give anything up.
    least_log_evidence = -math.inf if main_fit.mismatch.is_systematic else main_fit.log_evidence - _HOPELESS
    return fit(problem, candidate.start, most_rounds=_MOST_ROUNDS, least_log_evidence=least_log_evidence)


def _log_bayes_factor(alternative: Fit, main_fit: Fit) -> float:
    """The alternative's log-evidence less the main fit's.

    Each has a noise model of its own. So one that wins must also beat the main model under the winner's noise.
    """
    of_main = main_fit.log_evidence
    if alternative.log_evidence > of_main:
        start = main_fit.end._replace(noise=alternative.end.noise)
        of_main = max(of_main, fit(main_fit.problem, start, update_noise=False, most_rounds=1).predicted_log_evidence)
    return alternative.log_evidence - of_main


def compare_alternatives(inference: Inference) -> tuple[Inference, list[Alternative]]:
    """The inference with the fit that gives the result, and that fit's alternatives, likeliest first."""
    main_fit = inference.main_fit
    alternatives = []
    for candidate in candidates(main_fit, inference.pilot):
        with suppress(NoFit):
            fitted = _fit_candidate(main_fit, candidate)
            if abs(fitted.posterior.mean[0] - main_fit.posterior.mean[0]) < _DIVERGED:
                alternatives.append(Alternative(candidate.name, fitted, candidate.chance))
    if not alternatives:
        return inference, []
    log_bayes_factors = np.array([0.0, *(_log_bayes_factor(each.fit, main_fit) for each in alternatives)])
    chance_of_main = max(1 - sum(each.chance for each in alternatives), _LEAST_CHANCE)
    alternatives.insert(0, Alternative(MAIN, main_fit, chance_of_main))
    # Slow noise makes an alternative's gain count for less. A fault passes for such noise, so the whitest fit counts.
    overdispersion = min(each.fit.overdispersion for each in alternatives)
    log_prior_chances = np.log([each.chance for each in alternatives])
    weights = np.minimum(log_bayes_factors, log_bayes_factors / overdispersion) + log_prior_chances
    chances = np.exp(weights - np.logaddexp.reduce(weights))
    ranked = [alternatives[place]._replace(chance=float(chances[place])) for place in np.argsort(-chances)]

    # A fault is never corrected for, but a long lag is a property of the rig.
    best = next(each for each in ranked if each.name in (MAIN, LONG_LAG))
    is_decisive = best is ranked[0] and best.chance > _DECISIVE * chances[0]
    if main_fit.problem.detector != "thermal" and not is_decisive:
        best = next(each for each in ranked if each.name == MAIN)
    return inference._replace(main_fit=best.fit), [each for each in ranked if each is not best]
