"""Repeats share their effects, and each has its own α and loss. So their summaries add up, with no record or refit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from flashd.analysis.infer.posterior import EffectEstimate, Posterior
from flashd.analysis.no_fit import solve
from flashd.core.summary import Prior, Summary
from flashd.shot import Array, Mask

_FALSE_ALARMS = 0.001  # the share of good set points in which a repeat may be taken to disagree


class Likelihoods(NamedTuple):
    """Summaries as arrays with a row for each shot, in the units of `priors` and divided by their overdispersion."""

    priors: list[Prior]
    information: Array
    pull: Array
    estimate: Array
    sensitivity: Array


class Pooled(NamedTuple):
    """`factors` turn each shot's own value into that under the shared effects. Those that `agree` have shared them.

    `from_effects` is the relative uncertainty that the shared effects leave in their mean. `from_rig` is the allowance
    for each imperfection that the repeats together cannot rule out.
    """

    factors: Array
    agree: Mask
    from_effects: float
    from_rig: dict[str, float]
    effects: dict[str, EffectEstimate]


class _ShotLikelihood(NamedTuple):
    """One shot's row of `Likelihoods`."""

    information: Array
    pull: Array
    estimate: Array
    sensitivity: Array


def _in_units_of(priors: list[Prior], summary: Summary) -> _ShotLikelihood:
    """A summary in the units of these priors. Any other parameter is held at the shot's own estimate."""
    names = [own.name for own in summary.priors]
    rows = [names.index(prior.name) for prior in priors]
    estimate = np.array(summary.estimate)
    information = np.reshape(summary.information, (len(names), len(names))) / summary.overdispersion
    score = np.array(summary.pull) / summary.overdispersion - information @ estimate

    # The common parameter is the shot's own times `scale`, plus a constant if it is a logarithm.
    ratios = np.array([summary.priors[row].unit / prior.unit for row, prior in zip(rows, priors, strict=True)])
    powers = np.array([prior.power for prior in priors])
    scale = ratios**powers
    estimate = estimate[rows] * scale + np.where(powers == 0, np.log(ratios), 0.0)
    information = information[np.ix_(rows, rows)] / np.outer(scale, scale)
    return _ShotLikelihood(
        information=information,
        pull=score[rows] / scale + information @ estimate,
        estimate=estimate,
        sensitivity=np.take(summary.sensitivity, rows) / scale,
    )


def likelihoods(summaries: Sequence[Summary]) -> Likelihoods:
    """The summaries for the parameters that all of them have. Each takes the prior that has the median unit."""
    versions: dict[tuple[str, int], list[Prior]] = {}
    for summary in summaries:
        for prior in summary.priors:
            versions.setdefault((prior.name, prior.power), []).append(prior)
    common = [own for own in versions.values() if len(own) == len(summaries)]
    priors = [sorted(own, key=lambda prior: prior.unit)[len(own) // 2] for own in common]
    shots = [_in_units_of(priors, each) for each in summaries]
    return Likelihoods(
        priors=priors,
        information=np.array([each.information for each in shots]),
        pull=np.array([each.pull for each in shots]),
        estimate=np.array([each.estimate for each in shots]),
        sensitivity=np.array([each.sensitivity for each in shots]),
    )


def _chi_squares(shots: Likelihoods, chosen: Mask) -> Array:
    """For each chosen shot, twice the logarithm of the likelihood ratio for its having effects of its own."""
    # A wide prior about the shots' own estimates keeps what none of them determines from counting.
    wide = np.diag([prior.width**-2 for prior in shots.priors])
    information = shots.information[chosen]
    score = shots.pull[chosen] - information @ np.median(shots.estimate[chosen], axis=0)

    def explained(information: Array, score: Array) -> Array:
        return (score * solve(information + wide, score[..., None])[..., 0]).sum(axis=-1)

    all_information = information.sum(axis=0)
    all_score = score.sum(axis=0)
    apart = explained(information, score) + explained(all_information - information, all_score - score)
    return apart - explained(all_information, all_score)


def _agreeing(shots: Likelihoods) -> Mask:
    """Which shots agree on the effects, by likelihood-ratio tests. Of just two that disagree, neither does."""
    agree = np.ones(len(shots.pull), dtype=bool)
    while agree.sum() > 1:
        chi_squares = _chi_squares(shots, agree)
        limit = chdtri(len(shots.priors), _FALSE_ALARMS / agree.sum())
        if chi_squares.max() <= limit:
            return agree
        # One odd shot makes each of the others look odd too, but by a quarter of its own χ² at most.
        agree[agree] = chi_squares <= max(limit, chi_squares.max() / 2)
    return np.zeros_like(agree)


def pool(summaries: Sequence[Summary], more: int = 0) -> Pooled:
    """The shots' shared effects, and the factor by which they change each shot's value.

    So many `more` shots are foreseen, which each tell as much as one of these, and bear out the likeliest effects.
    """
    shots = likelihoods(summaries)
    agree = _agreeing(shots) if len(summaries) > 1 else np.ones(1, dtype=bool)
    if not agree.any():
        return Pooled(np.ones(len(agree)), agree, 0.0, {}, {})
    information, pull = shots.information[agree].sum(axis=0), shots.pull[agree].sum(axis=0)
    posterior = Posterior(shots.priors, information, pull)
    count = len(posterior.priors)
    if more:
        foreseen = information * more / agree.sum()
        foreseen_pull = foreseen[:, :count] @ posterior.means[posterior.best]
        posterior = Posterior(shots.priors, information + foreseen, pull + foreseen_pull)
    shifts = (shots.sensitivity[:, :count] * (posterior.mean - shots.estimate[:, :count])).sum(axis=1)
    sensitivity = shots.sensitivity[agree].mean(axis=0)
    from_effects = math.sqrt(max(sensitivity[:count] @ posterior.covariance @ sensitivity[:count], 0.0))
    effects = {prior.name: posterior.estimate(prior.name) for prior in posterior.priors}
    return Pooled(np.where(agree, np.exp(shifts), 1.0), agree, from_effects, posterior.allowance(sensitivity), effects)
