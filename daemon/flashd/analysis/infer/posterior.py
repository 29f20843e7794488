"""Bayesian model averaging over every subset of the effects, on one normal likelihood (spike-and-slab priors)."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from flashd.analysis.infer.priors import value_of
from flashd.analysis.infer.truncation import truncate
from flashd.analysis.no_fit import NoFit, solve
from flashd.core.summary import Prior
from flashd.shot import Array, Mask

_FAR = 1e3  # from zero, where an absent parameter has its bounds so that they have no say


class EffectEstimate(NamedTuple):
    """An effect's value and standard uncertainty in SI units, if it is there, and the chance that it is."""

    value: float
    uncertainty: float
    probability: float


@lru_cache(maxsize=64)
def _subsets(chances: tuple[tuple[float, str], ...]) -> tuple[Mask, Array]:
    """A row for each subset of the parameters, and its log prior chance. Each parameter has a chance and a family."""
    present = list(itertools.product(*((False, True) if chance < 1 else (True,) for chance, _ in chances)))
    odds = []
    for subset in present:
        by_family = {family: chance for chance, family in itertools.compress(chances, subset) if chance < 1}
        odds.append(math.prod(chance / (1 - chance) for chance in by_family.values()))
    return np.array(present), np.log(np.array(odds) / sum(odds))


class _SubsetPriors:
    """The part of a posterior that depends on the priors alone. The rounds of one fit share it."""

    def __init__(self, priors: tuple[Prior, ...]) -> None:
        self.row = {prior.name: row for row, prior in enumerate(priors)}
        self.present, self.log_chances = _subsets(tuple((p.probability, p.family or p.name) for p in priors))
        self.both_present = self.present[:, :, None] & self.present[:, None, :]
        centre = np.array([prior.centre for prior in priors])
        width = np.array([prior.width for prior in priors])
        low = np.array([prior.low for prior in priors])
        high = np.array([prior.high for prior in priors])
        # An absent parameter gets a row of the identity, and so a mean of zero.
        self.precision = np.where(self.both_present, np.diag(width**-2), np.eye(len(priors)))
        self.pull = centre / width**2
        mass = width * (ndtr((centre - low) / width) - ndtr((centre - high) / width))
        self.log_normalisers = self.present @ (np.log(mass) + (centre / width) ** 2 / 2)
        self.low = np.where(self.present, low, -_FAR)
        self.high = np.where(self.present, high, _FAR)


_subset_priors = lru_cache(maxsize=8)(_SubsetPriors)


class Posterior:
    """The posterior for the likelihood exp(pull·θ − θ·information·θ/2). Its arrays have a row for each subset.

    The logarithm of each subset's evidence is divided by `overdispersion` before it becomes a weight.
    """

    def __init__(
        self, priors: Sequence[Prior], information: Array, pull: Array, overdispersion: float = 1.0, sweeps: int = 8
    ) -> None:
        prior = _subset_priors(tuple(priors))
        self.priors = priors
        self.row = prior.row
        self.present = prior.present

        # Every subset is solved at once, for its covariance and its mean.
        precision = prior.precision + information * prior.both_present
        total_pull = self.present * (pull + prior.pull)
        right_side = np.empty((*total_pull.shape, len(priors) + 1))
        right_side[:, :, :-1] = np.identity(len(priors))
        right_side[:, :, -1] = total_pull
        solved = solve(precision, right_side)
        covariances = solved[:, :, :-1]
        self.means = solved[:, :, -1].copy()

        log_evidences = (np.vecdot(total_pull, self.means) - np.linalg.slogdet(precision)[1]) / 2
        log_evidences -= prior.log_normalisers
        log_evidences += truncate(self.means, covariances, prior.low, prior.high, sweeps)
        self.covariances = covariances * prior.both_present
        self.log_evidence = float(np.logaddexp.reduce(log_evidences + prior.log_chances))
        self.log_weights = log_evidences / overdispersion + prior.log_chances
        self.log_weights -= np.logaddexp.reduce(self.log_weights)
        self.weights = np.exp(self.log_weights)
        self.best = int(self.weights.argmax())
        self.mean: Array = self.weights @ self.means
        if not np.isfinite(self.mean).all():
            raise NoFit("the likelihood is not finite")

    @cached_property
    def covariance(self) -> Array:
        """The parameters' covariance over all subsets, by the law of total variance."""
        apart = self.means - self.mean
        return self.covariances.T @ self.weights + (apart.T * self.weights) @ apart

    def probability(self, name: str) -> float:
        """The chance that this parameter is present. It is zero for one that was not fitted."""
        return min(float(self.weights @ self.present[:, self.row[name]]), 1.0) if name in self.row else 0.0

    def estimate(self, name: str, subset: int | None = None) -> EffectEstimate:
        """A parameter's size in SI units if it is present, averaged over the subsets that have it.

        With a `subset`, the value is that subset's, and the others only widen its uncertainty.
        """
        row = self.row[name]
        having = self.present[:, row]
        weights = np.exp(self.log_weights[having] - np.logaddexp.reduce(self.log_weights[having]))
        means = self.means[having, row]
        variances = self.covariances[having, row, row]
        mean = float(weights @ means if subset is None else self.means[subset, row])
        error = math.sqrt(max(weights @ (variances + (means - mean) ** 2), 0.0))
        prior = self.priors[row]
        uncertainty = (value_of(prior, mean + error) - value_of(prior, mean - error)) / 2
        return EffectEstimate(value_of(prior, mean), uncertainty, self.probability(name))
