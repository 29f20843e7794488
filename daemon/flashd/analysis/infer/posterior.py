"""Bayesian model averaging over every subset of the effects, on one normal likelihood (spike-and-slab priors)."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from flashd.analysis.infer.imperfect_rig import integrate_out, mean_square_errors
from flashd.analysis.infer.priors import value_of
from flashd.analysis.infer.truncation import truncate
from flashd.analysis.no_fit import NoFit, solve
from flashd.core.summary import Prior
from flashd.physics.imperfections import IMPERFECTIONS, RIGS
from flashd.shot import Array, Mask

_FAR = 1e3  # from zero, where an absent parameter has its bounds so that they have no say
_WIDENINGS = np.linspace(1.0, 2.4, 29)  # by Chebyshev's inequality, no distribution needs more
_RIG_SCALES = np.array([each.scale for each in RIGS])
_LOG_RIG_CHANCES = np.log([each.chance for each in RIGS])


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


def _solved(prior: _SubsetPriors, informations: Array, pulls: Array, sweeps: int) -> tuple[Array, Array, Array]:
    """The means, covariances and log-evidences, with an axis for these likelihoods and one for the subsets."""
    shape = len(pulls), len(prior.present)
    count = pulls.shape[1]
    precision = (prior.precision + informations[:, None] * prior.both_present).reshape(-1, count, count)
    total_pull = (prior.present * (pulls[:, None] + prior.pull)).reshape(-1, count)
    right_side = np.empty((len(precision), count, count + 1))
    right_side[:, :, :-1] = np.identity(count)
    right_side[:, :, -1] = total_pull
    solved = solve(precision, right_side)
    covariances = solved[:, :, :-1]
    means = solved[:, :, -1].copy()

    log_evidences = (np.vecdot(total_pull, means) - np.linalg.slogdet(precision)[1]) / 2
    low, high = (np.concatenate([bounds] * len(pulls)) for bounds in (prior.low, prior.high))
    log_evidences += truncate(means, covariances, low, high, sweeps)
    return (
        means.reshape(*shape, count),
        covariances.reshape(*shape, count, count) * prior.both_present,
        log_evidences.reshape(shape) - prior.log_normalisers,
    )


def _normalised(log_weights: Array) -> Array:
    return log_weights - np.logaddexp.reduce(log_weights, axis=None)


class Posterior:
    """The posterior for the likelihood exp(pull·θ − θ·information·θ/2). Its arrays have a row for each subset.

    The last of the `priors` may be imperfections of the rig. The means and covariances leave them out, and are those
    on a sound rig. But a subset's weight is from its evidence on every kind of rig.

    The logarithm of each evidence is divided by `overdispersion` before it becomes a weight.
    """

    def __init__(
        self, priors: Sequence[Prior], information: Array, pull: Array, overdispersion: float = 1.0, sweeps: int = 8
    ) -> None:
        self.priors = tuple(each for each in priors if each.name not in IMPERFECTIONS)
        self._imperfections = priors[len(self.priors) :]
        self._information = information
        prior = _subset_priors(self.priors)
        self.row = prior.row
        self.present = prior.present

        if self._imperfections:
            self._rigs = integrate_out(information, pull, [each.width for each in self._imperfections], _RIG_SCALES)
            self._means, self._covariances, log_evidences = _solved(
                prior, self._rigs.information, self._rigs.pull, sweeps
            )
            log_evidences += self._rigs.log_factor[:, None]
            log_chances = prior.log_chances + _LOG_RIG_CHANCES[:, None]
        else:
            self._means, self._covariances, log_evidences = _solved(prior, information[None], pull[None], sweeps)
            log_chances = prior.log_chances[None]

        self.means: Array = self._means[0]
        self.covariances: Array = self._covariances[0]
        self.log_evidence = float(np.logaddexp.reduce(log_evidences + log_chances, axis=None))
        self._log_weights_by_rig = _normalised(log_evidences / overdispersion + log_chances)
        self.log_weights: Array = np.logaddexp.reduce(self._log_weights_by_rig)
        self.weights = np.exp(self.log_weights)
        self.best = int(self.weights.argmax())
        self.mean: Array = self.weights @ self.means
        if not np.isfinite(self.mean).all():
            raise NoFit("the likelihood is not finite")

    def _covariance(self, weights: Array) -> Array:
        """The parameters' covariance over all subsets, by the law of total variance."""
        apart = self.means - weights @ self.means
        return self.covariances.T @ weights + (apart.T * weights) @ apart

    @cached_property
    def covariance(self) -> Array:
        return self._covariance(self.weights)

    @property
    def covariance_if_sound(self) -> Array:
        """The covariance if the rig were known to be sound, so that only the effects could explain the record."""
        return self._covariance(np.exp(_normalised(self._log_weights_by_rig[0])))

    def widened_deviation(self, row: int) -> float:
        """A parameter's standard deviation, widened until twice that holds 95 % of the subsets' mixture.

        An effect that is possible but not likely gives the mixture a long tail.
        """
        trials = math.sqrt(self.covariance[row, row]) * _WIDENINGS
        offsets = self.means[:, row] - self.mean[row]
        errors = np.sqrt(self.covariances[:, row, row])
        reach = 2 * trials[:, None]
        covered = (ndtr((reach - offsets) / errors) - ndtr((-reach - offsets) / errors)) @ self.weights
        return float(np.interp(ndtr(2) - ndtr(-2), covered, trials))

    def allowance(self, sensitivity: Array) -> dict[str, float]:
        """What each imperfection adds to the standard uncertainty of a quantity with this sensitivity to `priors`.

        Together they make up the quantity's mean square error on a rig that is not sound, less the variance that it has
        from the record. They are never less than what the imperfections cause in the likeliest subset of the effects.
        """
        if not self._imperfections:
            return {}
        count = len(self.priors)
        weights = np.zeros_like(self._log_weights_by_rig)
        weights[1:] = np.exp(_normalised(self._log_weights_by_rig[1:]))
        errors = mean_square_errors(self._rigs, weights, self._means, self._covariances, self.mean)
        to_model = sensitivity[:count]
        beyond_record = sensitivity @ errors @ sensitivity - to_model @ self.covariance @ to_model
        responses = sensitivity[count:] - to_model @ self.covariances[self.best] @ self._information[:count, count:]
        added = max(beyond_record, responses @ errors[count:, count:] @ responses, 0.0)
        # The imperfections are correlated, so each gets a share that goes by the error which it would cause alone.
        alone = responses**2 * errors.diagonal()[count:]
        lines = np.sqrt(added * alone / (alone.sum() or 1.0))
        return {each.name: line for each, line in zip(self._imperfections, lines.tolist(), strict=True)}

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
