"""Robust least squares: Gauss–Newton on Huber's loss, with the linear parameters solved exactly at each step.

SciPy's general optimisers spend more on bookkeeping in one step than this whole model costs.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesv

from flashd.analysis.infer.faults import Fault
from flashd.analysis.infer.terms import Term
from flashd.analysis.prepare.noise import slow_variance, spread
from flashd.analysis.prepare.series import NOISE_FLOOR, Series
from flashd.physics import integral
from flashd.physics.forward import ForwardModel
from flashd.physics.stack import Stack, Unknown
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Array, Mask

_HUBER = 1.5
_NUDGE = 1e-5
_MOST_STEPS = 30
_MOST_BIOT = 50.0


@dataclass(frozen=True, eq=False)
class Problem:
    """The data, the points of it that count, and the sample."""

    series: Series
    used: Mask
    forward: ForwardModel
    unknown: Unknown
    half_time: float
    centroid: float

    @property
    def has_baseline(self) -> bool:
        return bool(self.series.time[0] < -self.half_time)

    @property
    def longest_leak(self) -> float:
        """With no baseline, a leak that outlasts the dead time could not be told from one."""
        return self.half_time * (1.0 if self.has_baseline else 0.25)


@dataclass(frozen=True, eq=False)
class Model:
    """What is fitted, and the present value of each parameter that is not linear. `exchange` is None when opaque."""

    value: float
    biot: float
    exchange: float | None = None
    radius: float | None = None
    view: float = 0.0
    terms: tuple[Term, ...] = ()
    fault: Fault | None = None

    def stack(self, unknown: Unknown) -> Stack:
        return Stack(unknown.filled(self.value), self.biot, self.exchange or 0.0, self.radius, self.view)

    @property
    def drifts(self) -> bool:
        return any(term.kind == "drift" for term in self.terms)

    def adding(self, term: Term) -> "Model":
        return replace(self, terms=(*self.terms, term))

    def with_drift(self) -> "Model":
        return self if self.drifts else self.adding(Term("drift"))


def solve_normal(gram: Array, right: Array) -> Array:
    """Solve normal equations whose columns may differ hugely in size or nearly repeat each other."""
    ridged = gram.copy()
    ridged.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-11) + 1e-300
    _, _, solution, singular = dgesv(ridged, right)
    if singular:
        raise ArithmeticError("the normal equations are singular")
    return solution


@dataclass(frozen=True, eq=False)
class Fit:
    """signal ≈ amplitude × curve + background. The Jacobian's first row belongs to the logarithm of the unknown.

    `improved` is the model after the step that was too small to take; a later fit may as well start there.
    """

    problem: Problem
    model: Model
    converged: bool
    curve: Array
    amplitude: float
    background: Array
    amounts: list[Array]
    residuals: Array
    scale: float
    weights: Array
    jacobian: Array
    improved: Model | None = None

    @cached_property
    def stack(self) -> Stack:
        return self.model.stack(self.problem.unknown)

    @cached_property
    def covariance(self) -> Array:
        """Of the parameters, per unit of noise variance."""
        return solve_normal((self.jacobian * self.weights) @ self.jacobian.T, np.eye(len(self.jacobian)))

    @cached_property
    def variance(self) -> float:
        """The noise variance that counts for a slow curve, with Huber's loss of efficiency included."""
        series, used = self.problem.series, self.problem.used
        nominal = series.weights[used]
        kept = self.weights[used] / nominal
        pulls = self.residuals[used] * kept * kept.mean() / max((kept == 1).mean(), 0.5)
        white = nominal @ pulls**2 / max(len(pulls) - len(self.jacobian), 1)
        return slow_variance(pulls, nominal, len(self.jacobian), max(white, NOISE_FLOOR**2))

    @property
    def baseline_row(self) -> int:
        """Of the Jacobian. The rows from here on are the background's."""
        return len(self.jacobian) - sum(map(len, self.amounts)) - 1

    @property
    def is_white(self) -> bool:
        """Whether nothing is left but sample-to-sample noise."""
        return self.variance < 2 * max(self.problem.series.noise, NOISE_FLOOR) ** 2

    def misfit(self, rival: "Fit") -> float:
        """The sum of squares, under weights that are fair to both fits."""
        return float(np.minimum(self.weights, rival.weights) @ self.residuals**2)

    def unexplained(self, change: Array) -> Array:
        """What would be left of a change in the record once the parameters had adjusted to it."""
        return change - self.covariance @ ((self.jacobian * self.weights) @ change) @ self.jacobian

    def relative_uncertainty(self) -> float:
        return math.sqrt(self.variance * self.covariance[0, 0])

    def significance(self, row: int, amount: float) -> float:
        """A parameter in units of its own standard error."""
        return abs(amount) / math.sqrt(self.variance * self.covariance[row, row])


def _curves(problem: Problem, model: Model) -> Array:
    """The model's curve, then the same with each parameter of the sample and of the fault nudged in turn."""
    stack = model.stack(problem.unknown)
    stacks = [
        stack,
        stack._replace(slabs=problem.unknown.filled(model.value * math.exp(_NUDGE))),
        stack._replace(biot=stack.biot + _NUDGE),
        *([] if model.exchange is None else [stack._replace(exchange=stack.exchange + _NUDGE)]),
    ]
    curves, fault = problem.forward.curves(stacks), model.fault
    if fault is None:
        return curves
    age = problem.series.time / problem.half_time
    nudged = [Fault(fault.kind, tuple(row)) for row in fault.parameters + _NUDGE * np.eye(len(fault.parameters))]
    return np.array([*(fault.bend(age, curve) for curve in curves), *(each.bend(age, curves[0]) for each in nudged)])


def _stepped(problem: Problem, model: Model, step: Array) -> Model:
    """Take a Gauss–Newton step, shortened as a whole to where the linearisation can be trusted."""
    own = 2 if model.exchange is None else 3
    limits = [0.5, 0.1 + 0.7 * abs(model.biot), 0.3][:own] + (model.fault.step_limits if model.fault else [])
    physical, tuned = len(limits), [term for term in model.terms if term.rate]
    limits += [min(0.3, 1 / (term.rate * problem.forward.latest)) if term.kind == "hum" else 0.5 for term in tuned]
    excess = max(1.0, *(abs(float(step[i])) / limits[i] for i in range(physical)))
    step = np.array([
        step[i] / excess if i < physical else min(max(step[i], -limit), limit) for i, limit in enumerate(limits)
    ])  # fmt: skip
    value = model.value * math.exp(step[0])
    # An insulated sample's estimate is unbiased only if noise may push its Biot number a little below zero.
    least_biot = -0.4 / (problem.forward.latest * loss_rate_per_biot(model.stack(problem.unknown)))
    rates = {term: term.rate * math.exp(change) for term, change in zip(tuned, step[physical:], strict=True)}
    # Hum slower than this is drift.
    slowest = {"flash_leak": 1 / problem.longest_leak, "hum": 1 / (problem.series.time[-1] - problem.series.time[0])}
    rates = {term: max(rate, slowest[term.kind]) for term, rate in rates.items()}
    return replace(
        model,
        value=value,
        biot=min(max(model.biot + step[1], least_biot, -0.2), _MOST_BIOT),
        exchange=None if model.exchange is None else max(model.exchange + step[2], 0.0),
        fault=model.fault and model.fault.moved(step[own:physical]),
        terms=tuple(replace(term, rate=rates[term]) if term in rates else term for term in model.terms),
    )


def _evaluate(problem: Problem, model: Model, weights: Array) -> Fit:
    series = problem.series
    curves = _curves(problem, model)
    groups = [term.columns(series.time) for term in model.terms]
    linear = np.array([curves[0], np.ones_like(series.time), *(column for group in groups for column in group)])
    weighted = linear * weights
    solved = solve_normal(weighted @ linear.T, weighted @ series.signal)
    background = solved[1:] @ linear[1:]
    residuals = series.signal - solved[0] * curves[0] - background
    bounds = np.cumsum([2, *map(len, groups)])
    rows = [slice(bounds[i], bounds[i + 1]) for i in range(len(groups))]
    tuning = [
        term.rate_column(series.time, linear[row], solved[row])
        for term, row in zip(model.terms, rows, strict=True)
        if term.rate
    ]
    size = np.abs(residuals) * np.sqrt(series.weights)
    scale = max(spread(size[problem.used]), series.step / 3, NOISE_FLOOR)
    return Fit(
        problem,
        model,
        converged=False,
        curve=curves[0],
        amplitude=float(solved[0]),
        background=background,
        amounts=[solved[row] for row in rows],
        residuals=residuals,
        scale=scale,
        weights=series.weights * problem.used * (_HUBER * scale / np.maximum(size, _HUBER * scale)),
        jacobian=np.concatenate(
            [(curves[1:] - curves[0]) * (solved[0] / _NUDGE), *([tuning] if tuning else []), linear]
        ),
    )


def fit(problem: Problem, model: Model, after: Fit | None = None, tolerance: float = 0.1) -> Fit:
    """Iterate until no parameter would move by more than `tolerance` standard errors.

    `after` is an earlier fit of the same series, whose robust weights are a better start than none.
    """
    weights = problem.series.weights * problem.used
    if after is not None:
        weights = np.where(after.problem.used, after.weights * problem.used, weights)
        model = after.improved if after.improved and model is after.model else model
    damping, last_move, last_step = 1.0, math.inf, 0.0
    for _ in range(_MOST_STEPS):
        now = _evaluate(problem, model, weights)
        weighted = now.jacobian * now.weights
        gram, pull = weighted @ now.jacobian.T, weighted @ now.residuals
        step = solve_normal(gram, pull)
        moved = _stepped(problem, model, step * damping)
        if moved.biot != model.biot + step[1] * damping and abs(moved.biot - model.biot) < 1e-2 * abs(step[1]):
            # The Biot number is held at its bound, so the other parameters must find their best without it.
            gram[1, :] = gram[:, 1] = pull[1] = 0.0
            step = solve_normal(gram, pull)
            moved = _stepped(problem, model, step * damping)
        move = math.sqrt(abs(step @ pull)) / now.scale
        change = abs(math.log(moved.value / model.value)) / damping
        if move < tolerance or (change < 1e-4 * tolerance and abs(moved.biot - model.biot) < 1e-3 * tolerance):
            return replace(now, converged=True, improved=moved)
        if not math.isfinite(move) or (change > 0.1 and integral.sensitivity(problem.unknown, moved.value) < 1e-3):
            break
        damping = damping / 2 if move > 0.8 * last_move and step[0] * last_step < 0 else min(1.0, damping * 1.3)
        model, weights, last_move, last_step = moved, now.weights, move, step[0]
    return now
