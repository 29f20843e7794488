"""Faults that bend the curve itself. They are fitted to learn whether they are there and how much they matter.

Each has an `amount`, which is zero for a sound shot, and most have a `tuning`. Times are in half-times.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.problem import Distortion, Point, Problem
from flashd.core.summary import Prior
from flashd.shot import Array

TRIGGER, CLIPPED, TWO_FLASHES, TWO_PATHS = "trigger_offset", "clipped", "two_flashes", "two_paths"
# A fault is the other account of what these effects would explain, and so is fitted without them.
LOOK_ALIKES = ("penetration_depth", "detector_lag")
AMOUNT, TUNING = "amount", "tuning"

_CHANCE = 0.01  # for each kind
_FIRST_AMOUNT = 0.25  # the most that a fit starts from
_TINY = 1e-12
_SLIGHT = 0.01  # of an amount, for its first-order effect
_POSITIVE = Prior(AMOUNT, 0.0, width=0.5, low=0.0)
_KNEES = (0.5, 0.75, 0.9, 0.96)  # of the peak, above which the detector loses a share of its gain
_EARLIEST_SECOND, _SECOND_TIMES = 0.5, 12  # any earlier, a second flash is one longer pulse
_SPEEDS = (0.25, 3.5)  # of a share of the face, against the rest


class Fault(NamedTuple):
    """A kind of fault about one tuning, with its prior chance."""

    name: str
    chance: float
    priors: tuple[Prior, ...]
    distortion: Distortion
    mimics_a_sample: bool = False

    @property
    def family(self) -> object:
        """Of each family one is fitted. One that mimics a sample misleads the first-order test, so it stands alone."""
        return self.priors if self.mimics_a_sample else self.name

    def point(self, amount: float) -> Point:
        """To start a fit from."""
        return {prior.name: prior.centre for prior in self.priors} | {
            AMOUNT: min(max(amount, -_FIRST_AMOUNT), _FIRST_AMOUNT)
        }


class ScoreTest(NamedTuple):
    """A row for each subset of the effects, and a column for each fault. `chi_squares` are what they would gain."""

    amounts: Array
    errors: Array
    chi_squares: Array
    log_occam: Array


def _read_at(age: Array, curve: Array, at: Array) -> Array:
    """The curve at other times. Past the record's end it goes on cooling as it did."""
    cooling = min(math.log(max(curve[-1], _TINY) / max(curve[-2], _TINY)) / (age[-1] - age[-2]), 0.0)
    return np.interp(at, age, curve, left=0.0) * np.exp(cooling * np.maximum(at - age[-1], 0.0))


def _late(point: Point, age: Array, curve: Array) -> Array:
    """Straight lines between the cells would smear the curve as a lag does, so their sag is taken off."""
    at = age - point[AMOUNT]
    right = np.searchsorted(age, at).clip(1, len(age) - 1)
    curvature = np.interp(at, age, np.gradient(np.gradient(curve, age), age))
    sag = np.maximum((at - age[right - 1]) * (age[right] - at), 0.0) * curvature / 2
    return _read_at(age, curve, at) - sag


def _flattened(point: Point, age: Array, curve: Array) -> Array:
    return curve - point[AMOUNT] * np.maximum(curve - point[TUNING] * curve.max(), 0.0)


def _twice(point: Point, age: Array, curve: Array) -> Array:
    return curve + point[AMOUNT] * _read_at(age, curve, age - point[TUNING])


def _two_paths(point: Point, age: Array, curve: Array) -> Array:
    return curve + point[AMOUNT] * (_read_at(age, curve, age * math.exp(point[TUNING])) - curve)


def trigger(pulse_measured: bool = False) -> Fault:
    """The flash came later than the record says. A pulse trace on the same clock all but rules that out."""
    return Fault(TRIGGER, _CHANCE**2 if pulse_measured else _CHANCE, (Prior(AMOUNT, 0.0, width=0.5),), _late)


def fault_candidates(problem: Problem) -> list[Fault]:
    """The tunings of one kind share its chance."""
    times = np.geomspace(_EARLIEST_SECOND, max(problem.age[-1] - 1, 1.0), _SECOND_TIMES).tolist()
    kinds = [
        (CLIPPED, _flattened, _POSITIVE.but(high=1.0), [Prior(TUNING, k, 0.15, 0.3, 0.99) for k in _KNEES]),
        (TWO_FLASHES, _twice, _POSITIVE, [Prior(TUNING, t, t / 3, low=_EARLIEST_SECOND / 2) for t in times]),
    ]
    # Along a film, heat often runs at several speeds, and the ring is meant to give their mean. That makes the rise
    # start early, which is no reason to doubt a measured pulse.
    in_plane, pulse_measured = problem.stack.sideways_resistance > 0, problem.pulse.kind == "measured"
    if not in_plane:
        share = _POSITIVE.but(width=0.3, high=0.6)
        kinds.append((TWO_PATHS, _two_paths, share, [Prior(TUNING, math.log(v), 0.5, power=0) for v in _SPEEDS]))
    faults = []
    for name, distortion, amount, tunings in kinds:
        for tuning in tunings:
            mimics = name == TWO_PATHS or (name == TWO_FLASHES and tuning.centre == times[0])
            faults.append(Fault(name, _CHANCE / len(tunings), (amount, tuning), distortion, mimics))
    return faults if in_plane and pulse_measured else [trigger(pulse_measured), *faults]


def score_test(sound: Fit, faults: Sequence[Fault]) -> ScoreTest:
    """Rao's test of each fault, to first order."""
    problem, posterior = sound.problem, sound.posterior
    curve = problem.signal - sound.residuals
    bent = np.array([each.distortion(each.point(_SLIGHT), problem.age, curve) for each in faults])
    rows = np.vstack([(bent - curve) / _SLIGHT, sound.jacobian, sound.residuals])
    products = sound.background.products(rows, rows)[: len(faults)]
    cross = products[:, len(faults) : -1]
    scores = products[:, -1] - (posterior.means - sound.linearised_at) @ cross.T
    information = products.diagonal() - ((cross @ posterior.covariances) * cross).sum(axis=2)
    low, width = np.array([(each.priors[0].low, each.priors[0].width) for each in faults]).T
    variances = 1 / (information.clip(0.0) + width**-2)
    amounts = scores * variances
    errors = np.sqrt(variances)
    return ScoreTest(amounts, errors, (np.maximum(amounts, low) / errors) ** 2, np.log(errors / width))
