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


class Posterior:
    """The posterior for the likelihood exp(pull·θ − θ·information·θ/2). Its arrays have a row for each subset.

    The logarithm of each subset's evidence is divided by `overdispersion` before it becomes a weight.
    """

    def __init__(
        self, priors: Sequence[Prior], information: Array, pull: Array, overdispersion: float = 1.0, sweeps: int = 8
    ) -> None:
        self.priors = priors
        self.row = {prior.name: row for row, prior in enumerate(priors)}
        self.present, log_chances = _subsets(tuple((p.probability, p.family or p.name) for p in priors))
        centre = np.array([prior.centre for prior in priors])
        width = np.array([prior.width for prior in priors])
        low = np.array([prior.low for prior in priors])
        high = np.array([prior.high for prior in priors])
        # Every subset is solved at once. An absent parameter gets a row of the identity, and so a mean of zero.
        both_present = self.present[:, :, None] & self.present[:, None, :]
        precision = np.where(both_present, information + np.diag(width**-2), np.eye(len(priors)))
        total_pull = self.present * (pull + centre / width**2)
        identity = np.broadcast_to(np.eye(len(priors)), precision.shape)
        solved = np.linalg.solve(precision, np.concatenate([identity, total_pull[:, :, None]], axis=2))
        covariances = solved[:, :, :-1].copy()
        self.means = solved[:, :, -1].copy()
        prior_mass = width * (ndtr((centre - low) / width) - ndtr((centre - high) / width))
        log_evidences = ((total_pull * self.means).sum(axis=1) - np.linalg.slogdet(precision)[1]) / 2
        log_evidences -= self.present @ (np.log(prior_mass) + (centre / width) ** 2 / 2)
        bounds = np.where(self.present, low, -_FAR), np.where(self.present, high, _FAR)
        log_evidences += truncate(self.means, covariances, *bounds, sweeps)
        self.covariances = covariances * both_present
        self.log_evidence = float(np.logaddexp.reduce(log_evidences + log_chances))
        self.log_weights = log_evidences / overdispersion + log_chances
        self.log_weights -= np.logaddexp.reduce(self.log_weights)
        self.weights = np.exp(self.log_weights)
        self.best = int(self.weights.argmax())
        self.mean: Array = self.weights @ self.means
        if not np.isfinite(self.mean).all():
            raise ArithmeticError("the likelihood is not finite")

    @cached_property
    def covariance(self) -> Array:
        """The parameters' covariance over all subsets, by the law of total variance."""
        apart = self.means - self.mean
        return np.tensordot(self.weights, self.covariances, 1) + (apart.T * self.weights) @ apart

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
