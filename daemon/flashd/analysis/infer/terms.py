"""What a candidate model is made of: terms, each with the chance that it is there and priors for its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from flashd.physics.stack import Stack
from flashd.shot import Array


class Parameter(NamedTuple):
    """A normal prior, cut off at `low` and `high`. `stride` is how far a fit may trust one linear step.

    A fit starts at the centre, unless `start` says otherwise.
    """

    centre: float
    width: float
    low: float = -math.inf
    high: float = math.inf
    stride: float = math.inf
    start: float | None = None


@dataclass(frozen=True, eq=False)
class Term:
    """A `probability` of one makes it part of every candidate.

    It comes only with the term that it `needs`, and never with the one that it `excludes`. Once one of its `family`
    is there, it is as likely as not.
    """

    name: str
    probability: float
    parameters: tuple[Parameter, ...]
    needs: str = field(default="", kw_only=True)
    excludes: str = field(default="", kw_only=True)
    family: str = field(default="", kw_only=True)

    @property
    def is_optional(self) -> bool:
        return self.probability < 1

    @cached_property
    def table(self) -> Array:
        """Rows of centres, widths, low and high bounds, and strides."""
        return np.array([each[:-1] for each in self.parameters]).T

    @cached_property
    def log_density(self) -> float:
        """The logarithm of the factor that makes its parameters' prior add up to one, but for powers of 2π."""
        centre, width, low, high, _ = self.table
        return -float(np.log(width * (ndtr((centre - low) / width) - ndtr((centre - high) / width))).sum())


@dataclass(frozen=True, eq=False)
class Property(Term):
    """Of the sample or the detector. `setting` puts its one parameter into a stack."""

    setting: Callable[[Stack, float], Stack]


@dataclass(frozen=True, eq=False)
class Background(Term):
    """Something other than the sample's heat that adds to the record: amounts of the rows that `shapes` gives.

    `shapes` takes times and a tuning, such as a frequency. If it is `tuned`, that is the term's last parameter.
    """

    shapes: Callable[[Array, float], Array]
    tuned: bool = False

    def split(self, values: Array) -> tuple[Array, float]:
        """The amounts, and the tuning."""
        return (values[:-1], float(values[-1])) if self.tuned else (values, 0.0)

    def at(self, time: Array, values: Array) -> Array:
        amounts, tuning = self.split(values)
        return amounts @ self.shapes(time, tuning)


@dataclass(frozen=True, eq=False)
class Fault(Term):
    """It is fitted to learn whether it is there and how much it matters, and is never corrected for.

    `bend` takes the parameters, times in half-times and the sound curve.
    """

    bend: Callable[[Array, Array, Array], Array]


# A candidate: its terms, each with the present values of its parameters.
Model = dict[Term, Array]


def at_start(*terms: Term) -> Model:
    return {term: np.array([p.centre if p.start is None else p.start for p in term.parameters]) for term in terms}


def without(model: Model, *names: str) -> Model:
    return {term: values for term, values in model.items() if term.name not in names}


def names(model: Model) -> frozenset[str]:
    return frozenset(term.name for term in model)


def is_possible(model: Model) -> bool:
    present = names(model)
    return all((not term.needs or term.needs in present) and term.excludes not in present for term in model)


def log_prior_odds(model: Model) -> float:
    """Against the candidate that has no optional term."""
    odds: dict[str, float] = {}
    for term in model:
        own = term.probability / (1 - term.probability) if term.is_optional else 1.0
        odds[term.family or term.name] = max(own, odds.get(term.family, 0.0))
    return math.log(math.prod(odds.values()))


def fault_of(model: Model) -> Fault | None:
    return next((term for term in model if isinstance(term, Fault)), None)
