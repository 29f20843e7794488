"""One candidate's posterior and evidence: Gauss–Newton on the whitened record, and Laplace's approximation.

SciPy's general optimisers spend more on bookkeeping in one step than this whole model costs.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.problem import Problem
from flashd.analysis.infer.terms import Model, Term, log_prior_odds
from flashd.analysis.infer.truncation import truncate
from flashd.shot import Array

_MOST_STEPS = 25
# In standard errors. This last step is still taken, so the error that remains is of second order.
_SETTLED_STEP = 1.0
_STRIDE_GROWTH = 0.7  # a parameter far from its prior's centre may move by this share of that distance at once
_ROUNDING = 1e-12  # added to the diagonal, in proportion, so that rows which repeat each other stay solvable


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior of the model as linearised at `start`. `residuals` are those at its `mean`.

    `log_evidence` is the marginal likelihood times the candidate's prior odds. `move` is the distance from `start`
    to `mean` in standard errors.
    """

    problem: Problem
    start: Model
    noise: Noise
    predicted: Array
    jacobian: Array
    mean: Array
    covariance: Array
    residuals: Array
    log_evidence: float
    move: float
    settled: bool = False

    @cached_property
    def rows(self) -> dict[Term, slice]:
        """Where each term's parameters are."""
        ends = np.cumsum([len(term.parameters) for term in self.start]).tolist()
        return {term: slice(end - len(term.parameters), end) for term, end in zip(self.start, ends, strict=True)}

    @cached_property
    def model(self) -> Model:
        return {term: self.mean[rows] for term, rows in self.rows.items()}

    def under(self, noise: Noise) -> "Fit":
        return _solve(self.problem, self.start, noise, self.predicted, self.jacobian)

    def row(self, name: str) -> int | None:
        """Of a term's first parameter."""
        return next((rows.start for term, rows in self.rows.items() if term.name == name), None)

    def estimate(self, name: str) -> tuple[float, float]:
        """A term's first parameter and its variance; zeros if the candidate lacks the term."""
        row = self.row(name)
        return (0.0, 0.0) if row is None else (float(self.mean[row]), float(self.covariance[row, row]))


def glance(problem: Problem, model: Model, noise: Noise) -> Fit:
    """One linear step from `model`."""
    return _solve(problem, model, noise, *problem.linearise(model))


def _solve(problem: Problem, model: Model, noise: Noise, predicted: Array, jacobian: Array) -> Fit:
    values = np.concatenate(list(model.values()))
    centre, width, low, high, _ = np.concatenate([term.table for term in model], axis=1)
    residuals = problem.signal - predicted
    whitened = noise.whiten(np.concatenate([jacobian, residuals[None]]))
    products, offset = whitened @ whitened.T, (centre - values) / width
    precision, pull = products[:-1, :-1], products[-1, :-1] + offset / width
    precision += np.diag(precision.diagonal() * _ROUNDING + width**-2)
    root, singular = dpotrf(precision, lower=True)
    if singular or not math.isfinite(products[-1, -1]):
        raise ArithmeticError("the model gives no finite curve here")
    factor = dtrtri(root, lower=True)[0]
    covariance = factor.T @ factor
    step = covariance @ pull
    mean, misfit = values + step, products[-1, -1] + offset @ offset - pull @ step
    log_evidence = noise.log_scale - misfit / 2 - np.log(root.diagonal()).sum() + sum(t.log_density for t in model)
    log_evidence += truncate(mean, covariance, low, high)
    log_evidence = log_evidence / noise.tempering + log_prior_odds(model)
    step = mean - values
    move = math.sqrt(abs(step @ precision @ step))
    return Fit(
        problem, model, noise, predicted, jacobian, mean, covariance, residuals - step @ jacobian, log_evidence, move
    )


def _trusted(now: Fit) -> Array:
    """The step to the posterior's mean, shortened as a whole to where the linearisation can be trusted."""
    values = np.concatenate(list(now.start.values()))
    centre, _, _, _, stride = np.concatenate([term.table for term in now.start], axis=1)
    step = now.mean - values
    return step / max(1.0, (np.abs(step) / np.maximum(stride, _STRIDE_GROWTH * np.abs(values - centre))).max())


def settle(now: Fit) -> Fit:
    """Take Gauss–Newton steps until the next one hardly matters."""
    damping, last_step = 1.0, np.zeros_like(now.mean)
    for _ in range(_MOST_STEPS):
        if now.move < _SETTLED_STEP:
            return replace(now, settled=True)
        step, scaled = _trusted(now), last_step / now.covariance.diagonal()
        # A step that undoes half of the last one shows that the fit is swinging to and fro.
        damping = damping / 2 if step @ scaled < -(last_step @ scaled) / 2 else min(1.0, damping * 1.5)
        last_step = step * damping
        now = glance(
            now.problem, {term: now.start[term] + last_step[rows] for term, rows in now.rows.items()}, now.noise
        )
    # What the last step promised is not to be counted on.
    values = np.concatenate(list(now.start.values()))
    return replace(now, mean=values + _trusted(now) * damping, log_evidence=now.log_evidence - now.move**2 / 2)


def settled(problem: Problem, models: Iterable[Model], noise: Noise) -> Iterator[Fit]:
    """A fit for each of the models that gives finite curves on its way."""
    for model in models:
        with suppress(ArithmeticError, ValueError):
            yield settle(glance(problem, model, noise))
