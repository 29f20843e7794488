"""Learning the record's noise. Every candidate is then weighed under the same noise, which keeps the contest fair."""

from dataclasses import replace

import numpy as np

from flashd.analysis.infer.autoregression import Noise, burg
from flashd.analysis.infer.backgrounds import HUMS
from flashd.analysis.infer.fit import Fit, glance, settle, settled
from flashd.analysis.infer.proposals import Proposals
from flashd.analysis.infer.terms import at_start, fault_of, log_prior_odds
from flashd.analysis.prepare.series import NOISE_FLOOR

_ROUNDS = 2  # iterated to its end, the noise model would learn to excuse any misfit
_DECISIVE = 20.0  # in the logarithm of the evidence, by which a suspect that leaves coloured noise too must win
_BLOCK = 0.5  # half-times: the scale on which an effect shows
_WHITE_BLOCKS = 1.5  # white noise's variance over some thirty blocks seldom comes out higher by more than this factor
_MOST_TEMPERING = 5.0  # more would let the prior outvote an effect that is plain to the eye


def _reweighted(fit: Fit) -> Fit:
    """Cochrane and Orcutt's step: learn the noise from the residuals, and weight the fit by it."""
    for _ in range(_ROUNDS):
        sizes = np.sqrt(fit.covariance.diagonal())
        variances, axes = np.linalg.eigh(fit.covariance / np.outer(sizes, sizes))
        before, absorbed = fit.noise, (axes * np.sqrt(variances.clip(0.0))).T * sizes @ fit.jacobian
        fit = fit.under(burg(np.vstack([fit.residuals, absorbed]), fit.problem.cells, fit.problem.series.noise))
        if not (before.order or fit.noise.order):
            break
    return fit


def _tempering(fit: Fit) -> float:
    """The overdispersion factor of quasi-likelihood: how far the slow noise, hum included, exceeds the white.

    Draughts, mains and furnaces are neither Gaussian nor steady, and mimic an effect far more often than the
    autoregression expects. So the more of them a record has, the less its evidence counts.
    """
    problem, weights = fit.problem, fit.problem.cells.weights
    hums = [fit.rows[term] for term in fit.model if term.name in HUMS]
    noise = fit.residuals + sum(fit.mean[rows][:-1] @ fit.jacobian[rows][:-1] for rows in hums)
    block = max(1, round(_BLOCK / (problem.age[-2] - problem.age[-3])))
    starts = np.arange(0, len(noise), block)
    slow = np.mean(np.add.reduceat(noise * weights, starts) ** 2 / np.add.reduceat(weights, starts))
    white = min(problem.series.noise, fit.noise.sizes[-1]) ** 2 + NOISE_FLOOR**2 * block * weights.mean()
    return float(np.clip(slow / white / _WHITE_BLOCKS, 1.0, _MOST_TEMPERING))


def _purified(fit: Fit, weighed: Fit, proposals: Proposals) -> Fit:
    """With whatever hum or leak is better fitted than left to the autoregression. `weighed` is `fit`, reweighted."""
    for _ in HUMS:
        scored = fit.under(Noise.white(fit.problem.cells.weights, weighed.noise.sizes[-1]))
        hints = [*proposals.hums(scored), *(() if weighed.noise.is_white else proposals.leak(scored))]
        larger = [(each, _reweighted(each)) for each in settled(fit.problem, [fit.model | h for h in hints], fit.noise)]
        before, (fit, weighed) = weighed, max([(fit, weighed), *larger], key=lambda each: each[1].log_evidence)
        if weighed is before:
            break
    return weighed


def learn_noise(plain: Fit, proposals: Proposals) -> tuple[Fit, list[Fit]]:
    """The fit that leaves the purest noise, weighted by that noise; and the faults that were tried on the way.

    So that nothing else is mistaken for noise, a record that `plain` does not leave white is fitted with every effect
    at once, and with each leak or fault in turn. `plain` is a fit for white noise.
    """
    problem, best, suspects = plain.problem, _reweighted(plain), []
    if best.noise.is_white:
        best = _purified(plain, best, proposals)
    else:
        full = settle(glance(problem, at_start(*problem.effects, proposals.drift) | plain.model, plain.noise))
        best = _purified(full, _reweighted(full), proposals)
        suspects = list(settled(problem, proposals.suspects(plain), plain.noise))
        rivals = [(each, _reweighted(each)) for each in suspects]
        fit, weighed = max(rivals, key=lambda each: each[1].log_evidence, default=(full, best))
        # The effects are not on trial here, so their prior odds are not held against them.
        margin = _DECISIVE * (not weighed.noise.is_white) - log_prior_odds(at_start(*problem.effects))
        if weighed.log_evidence > best.log_evidence + margin:
            best = _purified(fit, weighed, proposals)
    return best.under(replace(best.noise, tempering=_tempering(best))), [s for s in suspects if fault_of(s.start)]
