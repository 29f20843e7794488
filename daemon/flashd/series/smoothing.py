"""ln α against x = ln T, by Gaussian process regression (Rasmussen and Williams, 2006, chapters 2 and 6.3).

A model is a cubic smoothing spline of some roughness, some excess scatter between the set points, and a few departures.
Each model is weighed by its evidence, and the curve is their average (Hoeting et al., 1999), so nobody chooses one.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flashd.series.departures import TERMS, Departure, possible_departures
from flashd.shot import Array

# Prior standard deviations of a parabola in ln T. Most solids follow α ∝ Tⁿ closely, with n between −2 and 1.
_LEVEL, _EXPONENT, _BEND = 10.0, 2.0, 0.3
# By how much n wanders over a unit of ln T, with the prior chance of each. Metals and ceramics have 0.1 to 1.
_ROUGHNESS = {0.06: 0.1, 0.12: 0.15, 0.25: 0.2, 0.5: 0.25, 1.0: 0.15, 2.0: 0.08, 4.0: 0.05, 8.0: 0.02}
# The relative scatter of set points beyond their noise, as from a furnace's gradients, with the prior chance of each.
_EXCESS_SCATTER = {0.0005: 0.4, 0.003: 0.3, 0.01: 0.2, 0.03: 0.1}
_MOST_DEPARTURES = 8  # iron has three transitions below its melting point
_WINDOW = 1e-3  # Occam's window: a model that is less probable than the best by this factor is dropped
_MOST_MODELS = 1000
_TAIL = 0.025  # the chance that a transition lies below its range, and also above it


class Model(NamedTuple):
    roughness: float
    excess_scatter: float
    departures: tuple[Departure, ...]


class Transition(NamedTuple):
    """A step or a cusp: its temperature in the best model, and the range that holds it with 95 %. In K."""

    kelvin: float
    lowest: float
    highest: float


def _smooth_covariance(one: Array, other: Array, ends: Array, roughness: float) -> Array:
    """The prior covariance of a parabola and an integrated Wiener process, whose posterior mean is a cubic spline."""
    middle = ends.mean()
    a, b = one[..., None] - middle, other - middle
    parabola = _LEVEL**2 + _EXPONENT**2 * a * b + _BEND**2 * (a * b) ** 2
    # The process runs outwards from the middle, so that the two ends are alike.
    near, far = np.minimum(abs(a), abs(b)), np.maximum(abs(a), abs(b))
    return parabola + roughness**2 * (a * b > 0) * near**2 * (3 * far - near) / 6


@dataclass(frozen=True)
class _Data:
    x: Array
    y: Array
    noise: Array

    def terms(self, model: Model) -> Array:
        return np.hstack([np.empty((len(self.x), 0)), *(each.in_set_points(self.x) for each in model.departures)])

    def covariance(self, model: Model) -> Array:
        terms = self.terms(model)
        smooth = _smooth_covariance(self.x, self.x, self.x[[0, -1]], model.roughness)
        return smooth + terms @ terms.T + np.diag(self.noise**2 + model.excess_scatter**2)


def _log_evidences(data: _Data, model: Model, added: Array) -> tuple[float, Array]:
    """The model's, and that with each of these sets of terms added, by Woodbury's identity."""
    whitening = np.linalg.inv(np.linalg.cholesky(data.covariance(model)))
    y = whitening @ data.y
    own = -y @ y / 2 + np.log(whitening.diagonal()).sum()
    terms = (added.reshape(-1, len(y)) @ whitening.T).reshape(added.shape)
    precision = np.eye(TERMS) + terms @ terms.transpose(0, 2, 1)
    projection = terms @ y
    explained = (projection * np.linalg.solve(precision, projection[..., None])[..., 0]).sum(axis=1)
    return float(own), own + (explained - np.linalg.slogdet(precision)[1]) / 2


def _log_posteriors(data: _Data) -> dict[Model, float]:
    """The probable models. The search adds, drops or exchanges one departure at a time, for as long as that helps."""
    candidates = possible_departures(data.x)
    added = np.array([each.in_set_points(data.x).T for each in candidates])
    log_priors = np.log([each.prior for each in candidates])
    found: dict[Model, float] = {}
    tried = set()
    best: tuple[Departure, ...] = ()
    best_value = -np.inf
    while True:
        with_one_less = [best[:place] + best[place + 1 :] for place in range(len(best))]
        starts = [each for each in (best, *with_one_less) if each not in tried and len(each) < _MOST_DEPARTURES]
        if not starts:
            return found
        tried.update(starts)
        for start, roughness, scatter in itertools.product(starts, _ROUGHNESS, _EXCESS_SCATTER):
            prior = np.log([_ROUGHNESS[roughness], _EXCESS_SCATTER[scatter], *(each.prior for each in start)]).sum()
            own, with_one_more = _log_evidences(data, Model(roughness, scatter, start), added)
            found[Model(roughness, scatter, start)] = prior + own
            values = prior + log_priors + with_one_more
            best_value = max(best_value, prior + own, values.max())
            for index in np.flatnonzero(values > best_value + np.log(_WINDOW)):
                if candidates[index] not in start:
                    found[Model(roughness, scatter, tuple(sorted((*start, candidates[index]))))] = values[index]
        best = max(found, key=found.__getitem__).departures


class Smoothed:
    """The curve through set points, in the order of their temperatures (K). `noise` is their relative uncertainty."""

    def __init__(self, temperatures: Sequence[float], values: Sequence[float], noise: Sequence[float]) -> None:
        self._level = float(np.log(values).mean())
        self._data = _Data(np.log(temperatures), np.log(values) - self._level, np.array(noise))
        found = _log_posteriors(self._data)
        ranked = sorted(found, key=found.__getitem__, reverse=True)[:_MOST_MODELS]
        odds = np.exp([found[each] - found[ranked[0]] for each in ranked])
        odds = odds[odds > _WINDOW]
        self._chances = dict(zip(ranked, odds / odds.sum(), strict=False))

    def _under(self, model: Model, x: Array) -> tuple[Array, Array]:
        """The mean and the variance of ln α under one model."""
        data = self._data
        ends = data.x[[0, -1]]
        terms = np.hstack([np.empty((len(x), 0)), *(each.in_curve(x) for each in model.departures)])
        with_data = _smooth_covariance(x, data.x, ends, model.roughness) + terms @ data.terms(model).T
        own = _smooth_covariance(x, x[:, None], ends, model.roughness)[:, 0] + (terms**2).sum(axis=1)
        weights = np.linalg.solve(data.covariance(model), with_data.T).T
        return weights @ data.y, own - (weights * with_data).sum(axis=1)

    def at(self, temperatures: Sequence[float]) -> tuple[Array, Array]:
        """The values, and their relative standard uncertainties from the noise and from the choice of the model."""
        x = np.log(temperatures)
        mean, square = np.zeros(len(x)), np.zeros(len(x))
        for model, chance in self._chances.items():
            own_mean, variance = self._under(model, x)
            mean += chance * own_mean
            square += chance * (variance + own_mean**2)
        return np.exp(self._level + mean), np.sqrt(np.maximum(square - mean**2, 0.0))

    def outlier_chances(self) -> list[float]:
        """For each set point, the chance that it is wrong."""
        chances = dict.fromkeys(self._data.x.tolist(), 0.0)
        for model, chance in self._chances.items():
            for place in {each.place for each in model.departures if each.kind == "outlier"}:
                chances[place] += chance
        return [chances[place] for place in self._data.x.tolist()]

    def transitions(self, least_chance: float) -> list[Transition]:
        """As many steps and cusps as are this likely, placed by the models that have that many."""
        places = {
            model: sorted(each.place for each in model.departures if each.kind != "outlier") for model in self._chances
        }
        count = 0
        while sum(chance for model, chance in self._chances.items() if len(places[model]) > count) > least_chance:
            count += 1
        models = [model for model in self._chances if len(places[model]) == count]
        chances = np.array([self._chances[model] for model in models])
        found = []
        for kelvin in np.exp([places[model] for model in models]).T:
            order = np.argsort(kelvin)
            ends = np.searchsorted(np.cumsum(chances[order]) / chances.sum(), [_TAIL, 1 - _TAIL])
            found.append(Transition(float(kelvin[0]), *kelvin[order[ends]].tolist()))
        return found
