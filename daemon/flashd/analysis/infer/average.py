"""Bayesian model averaging: each candidate counts by its evidence, and their spread joins the uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.backgrounds import BLIND
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.problem import Problem
from flashd.analysis.infer.properties import THROUGH, UNKNOWN, VIEW, effect_value, yardstick
from flashd.analysis.infer.terms import Background, Model, Property, names
from flashd.physics.effects import EFFECTS, Effect
from flashd.physics.stack import Stack
from flashd.shot import Array, Mask

_FAINT = 1e-3  # a candidate with less weight than this cannot change the averaged curve
SIDE_NEGLIGIBLE = 0.005  # Bi·L/R; the side's loss moves α by up to 0.4 times that


class Finding(NamedTuple):
    """An effect's value and standard uncertainty in SI units, if it is there, and the chance that it is."""

    value: float
    uncertainty: float
    probability: float


@dataclass(frozen=True, eq=False)
class Average:
    fits: Sequence[Fit]

    @cached_property
    def best(self) -> Fit:
        return max(self.fits, key=lambda fit: fit.log_evidence)

    @property
    def problem(self) -> Problem:
        return self.best.problem

    @cached_property
    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce([fit.log_evidence for fit in self.fits]))

    @cached_property
    def weights(self) -> Array:
        return np.exp(np.array([fit.log_evidence for fit in self.fits]) - self.log_evidence)

    def probability(self, name: str) -> float:
        return min(float(self.weights @ [name in names(fit.start) for fit in self.fits]), 1.0)

    def shows(self, name: str) -> bool:
        """Whether a term is more likely than not, or an effect is pinned at a value."""
        return self.probability(name) > 1 / 2 or bool(getattr(self.problem.stack, name, 0.0))

    def estimate(self, name: str) -> tuple[float, float]:
        """Mean and standard deviation of a term's first parameter, by the law of total variance."""
        means, variances = np.array([fit.estimate(name) for fit in self.fits]).T
        mean = float(self.weights @ means)
        return mean, math.sqrt(self.weights @ (variances + (means - mean) ** 2))

    @cached_property
    def value(self) -> float:
        return math.exp(self.estimate(UNKNOWN)[0])

    @property
    def through(self) -> Finding | None:
        logarithm, error = self.estimate(THROUGH)
        return Finding(math.exp(logarithm), math.exp(logarithm) * error, 1.0) if error else None

    @cached_property
    def view_uncertainty(self) -> float:
        """The part of the unknown's relative uncertainty that comes from not knowing the detector's view."""
        best = self.best
        if best.row(VIEW) is None:
            return 0.0
        return abs(float(best.covariance[best.row(UNKNOWN), best.row(VIEW)])) / math.sqrt(best.estimate(VIEW)[1])

    @cached_property
    def uncertainty(self) -> float:
        """Relative, and without the view's part."""
        return math.sqrt(max(self.estimate(UNKNOWN)[1] ** 2 - self.view_uncertainty**2, 0.0))

    @property
    def ambiguity(self) -> float:
        """The part of that which comes from not knowing the right candidate."""
        return math.sqrt(max(self.estimate(UNKNOWN)[1] ** 2 - self.best.estimate(UNKNOWN)[1], 0.0))

    @property
    def repeatability(self) -> float:
        """The part that comes from the noise, and so differs from shot to shot. The rest comes from the priors."""
        best = self.best
        widths = np.concatenate([term.table[1] for term in best.start])
        from_priors = float(((best.covariance[best.row(UNKNOWN)] / widths) ** 2).sum())
        return min(math.sqrt(max(best.estimate(UNKNOWN)[1] - from_priors, 0.0)), self.uncertainty)

    def response(self, name: str, change: float) -> float:
        """The relative change in the unknown if a pinned effect, or `trigger_delay`, were larger by this much."""
        best, problem = self.best, self.problem
        stack, time = problem.stack_of(best.model), problem.cells.time
        curve = problem.cell_forward.curve(stack)
        if name in Stack._fields:
            other = problem.cell_forward.curve(stack._replace(**{name: getattr(stack, name) + change}))
        else:
            other = np.interp(time - change, time, curve)
        whitened = best.noise.whiten(np.vstack([best.jacobian, self.height * (curve - other)]))
        return float(best.covariance[best.row(UNKNOWN)] @ whitened[:-1] @ whitened[-1])

    @cached_property
    def _strong(self) -> list[tuple[float, Model]]:
        kept = self.weights * (self.weights >= _FAINT)
        return [(weight / kept.sum(), fit.model) for weight, fit in zip(kept, self.fits, strict=True) if weight]

    @cached_property
    def stack(self) -> Stack:
        """With every property at its mean."""
        terms = {term.name: term for _, model in self._strong for term in model if isinstance(term, Property)}
        return self.problem.stack_of({term: np.array(self.estimate(name)[:1]) for name, term in terms.items()})

    @property
    def description(self) -> str:
        stack = self.stack
        side = stack.radius and stack.biot * stack.thickness / stack.radius > SIDE_NEGLIGIBLE
        return ("translucent" if self.shows("exchange") else "opaque") + "+side_loss" * bool(side)

    def _effect(self, declared: Effect) -> Finding:
        problem, having = self.problem, [fit for fit in self.fits if declared.name in names(fit.start)]
        if not having:
            pinned = getattr(problem.stack, declared.name)
            return Finding(pinned, 0.0, float(pinned > 0))
        strength, error = Average(having).estimate(declared.name)
        unit = yardstick(declared, problem.stack)
        low, value, high = (effect_value(declared, unit, strength + by) for by in (-error, 0.0, error))
        return Finding(value, (high - low) / 2, self.probability(declared.name))

    @property
    def effects(self) -> dict[str, Finding]:
        return {each.name: self._effect(each) for each in EFFECTS}

    @cached_property
    def height(self) -> float:
        """The T∞ that goes with the averaged stack and background, by least squares."""
        problem, cells = self.problem, self.problem.cells
        curve = problem.cell_forward.curve(self.stack)
        weighted = curve * self.seeing
        return float(weighted @ (problem.signal - cells.mean(self.background)) / (weighted @ curve))

    @cached_property
    def background(self) -> Array:
        """At the series' points."""
        return np.sum([weight * self.problem.background(each) for weight, each in self._strong], axis=0)

    @cached_property
    def blind(self) -> Mask:
        """The points at which the best candidate takes the detector to be dazzled."""
        time = self.problem.series.time
        terms = [term for term in self.best.model if isinstance(term, Background) and term.name in BLIND]
        return np.vstack([np.zeros_like(time), *(term.shapes(time, 0.0) for term in terms)]).sum(axis=0) > 0

    @property
    def seeing(self) -> Array:
        """The cells' weights, and zero for the blind ones."""
        return self.problem.cells.weights * ~self.blind[self.problem.cells.starts]

    @cached_property
    def curve(self) -> Array:
        """The fitted rise at the series' points."""
        return self.height * self.problem.forward.curve(self.stack)

    @property
    def peak(self) -> float:
        """Of the rise proper: heat absorbed in the rear face can make a taller spike at the flash."""
        late = self.problem.series.time >= min(self.problem.half_time, self.problem.series.time[-1])
        return max(float(self.curve[late].max()), np.finfo(float).eps)

    @cached_property
    def residuals(self) -> Array:
        return self.problem.series.signal - self.background - self.curve
