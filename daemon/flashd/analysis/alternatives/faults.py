"""Faults that bend the curve itself. They are fitted to learn whether they are there and how much they matter.

Each has an `amount`, which is zero for a good shot, and most have a `shape`. Times are in half-times.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.problem import Distortion, FitProblem, Parameters
from flashd.core.summary import Prior
from flashd.shot import Array

TRIGGER, CLIPPED, TWO_FLASHES, TWO_PATHS = "trigger_offset", "clipped", "two_flashes", "two_paths"
# A fault is the other account of what these effects would explain, and so is fitted without them.
EFFECTS_LIKE_FAULTS = ("penetration_depth", "detector_lag")
AMOUNT, SHAPE = "amount", "shape"

_CHANCE = 0.01  # for each kind
_FIRST_AMOUNT = 0.25  # the most that a fit starts from
_TINY = 1e-12  # keeps a logarithm finite
_SLIGHT = 0.01  # of an amount, for its first-order effect
_POSITIVE = Prior(AMOUNT, 0.0, width=0.5, low=0.0)
_KNEES = (0.5, 0.75, 0.9, 0.96)  # of the peak, above which the detector loses a share of its gain
_EARLIEST_SECOND, _SECOND_TIMES = 0.5, 12  # any earlier, a second flash is one longer pulse
_SPEEDS = (0.25, 3.5)  # of a share of the face, against the rest


class Fault(NamedTuple):
    """A kind of fault, near one value of its shape, with its prior chance."""

    name: str
    chance: float
    priors: tuple[Prior, ...]
    distortion: Distortion
    mimics_a_sample: bool = False

    @property
    def family(self) -> object:
        """A key of which only one fault is fitted. One that mimics a sample misleads the score test, so has its own."""
        return self.priors if self.mimics_a_sample else self.name

    def point(self, amount: float) -> Parameters:
        """The fault's parameters to start a fit from, with about this amount."""
        centres = {prior.name: prior.centre for prior in self.priors}
        return centres | {AMOUNT: min(max(amount, -_FIRST_AMOUNT), _FIRST_AMOUNT)}


class ScoreTest(NamedTuple):
    """A row for each subset of the effects, and a column for each fault. `chi_squares` are what they would gain."""

    amounts: Array
    errors: Array
    chi_squares: Array
    log_occam: Array


def _curve_at(reduced_time: Array, curve: Array, at: Array) -> Array:
    """The curve at other times. Past the record's end it goes on cooling as it did."""
    cooling = min(math.log(max(curve[-1], _TINY) / max(curve[-2], _TINY)) / (reduced_time[-1] - reduced_time[-2]), 0.0)
    values = np.interp(at, reduced_time, curve, left=0.0)
    if at[-1] > reduced_time[-1]:
        values *= np.exp(cooling * np.maximum(at - reduced_time[-1], 0.0))
    return values


def _delayed(point: Parameters, reduced_time: Array, curve: Array) -> Array:
    """The curve later by the amount. Linear interpolation would smear it as a lag does, so that error is removed."""
    at = reduced_time - point[AMOUNT]
    right = np.searchsorted(reduced_time, at).clip(1, len(reduced_time) - 1)
    curvature = np.interp(at, reduced_time, np.gradient(np.gradient(curve, reduced_time), reduced_time))
    sag = np.maximum((at - reduced_time[right - 1]) * (reduced_time[right] - at), 0.0) * curvature / 2
    return _curve_at(reduced_time, curve, at) - sag


def _flattened(point: Parameters, reduced_time: Array, curve: Array) -> Array:
    """The curve with less gain above a knee, as from a detector that saturates."""
    return curve - point[AMOUNT] * np.maximum(curve - point[SHAPE] * curve.max(), 0.0)


def _with_second_flash(point: Parameters, reduced_time: Array, curve: Array) -> Array:
    """The curve plus a later, scaled copy of itself."""
    return curve + point[AMOUNT] * _curve_at(reduced_time, curve, reduced_time - point[SHAPE])


def _two_paths(point: Parameters, reduced_time: Array, curve: Array) -> Array:
    """The curve if a share of the face conducted at another speed."""
    return curve + point[AMOUNT] * (_curve_at(reduced_time, curve, reduced_time * math.exp(point[SHAPE])) - curve)


def trigger(pulse_measured: bool = False) -> Fault:
    """The fault that the flash came at another time than the record says. A measured pulse all but rules it out."""
    return Fault(TRIGGER, _CHANCE**2 if pulse_measured else _CHANCE, (Prior(AMOUNT, 0.0, width=0.5),), _delayed)


def fault_candidates(problem: FitProblem) -> list[Fault]:
    """Every fault that is tested, at several values of its shape. Those of one kind share its prior chance."""
    times = np.geomspace(_EARLIEST_SECOND, max(problem.reduced_time[-1] - 1, 1.0), _SECOND_TIMES).tolist()
    in_plane = problem.stack.sideways_resistance > 0
    pulse_measured = problem.pulse.kind == "measured"
    faults = []
    # Along a film, heat often runs at several speeds, and the ring is meant to give their mean. That makes the rise
    # start early, which is no reason to doubt a measured pulse.
    if not (in_plane and pulse_measured):
        faults.append(trigger(pulse_measured))
    for knee in _KNEES:
        priors = (_POSITIVE.but(high=1.0), Prior(SHAPE, knee, width=0.15, low=0.3, high=0.99))
        faults.append(Fault(CLIPPED, _CHANCE / len(_KNEES), priors, _flattened))
    for time in times:
        priors = (_POSITIVE, Prior(SHAPE, time, width=time / 3, low=_EARLIEST_SECOND / 2))
        mimics_a_sample = time == times[0]
        faults.append(Fault(TWO_FLASHES, _CHANCE / len(times), priors, _with_second_flash, mimics_a_sample))
    if not in_plane:
        for speed in _SPEEDS:
            priors = (_POSITIVE.but(width=0.3, high=0.6), Prior(SHAPE, math.log(speed), width=0.5, power=0))
            faults.append(Fault(TWO_PATHS, _CHANCE / len(_SPEEDS), priors, _two_paths, mimics_a_sample=True))
    return faults


def score_test(main_fit: Fit, faults: Sequence[Fault]) -> ScoreTest:
    """Each fault's amount and gain in χ² to first order, by Rao's score test at the main fit."""
    problem, posterior = main_fit.problem, main_fit.posterior
    curve = problem.signal - main_fit.residuals
    bent = np.array([each.distortion(each.point(_SLIGHT), problem.reduced_time, curve) for each in faults])
    rows = np.vstack([(bent - curve) / _SLIGHT, main_fit.jacobian, main_fit.residuals])
    products = main_fit.background.products(rows, rows)[: len(faults)]
    cross = products[:, len(faults) : -1]
    scores = products[:, -1] - (posterior.means - main_fit.linearised_at) @ cross.T
    information = products.diagonal() - ((cross @ posterior.covariances) * cross).sum(axis=2)
    low, width = np.array([(each.priors[0].low, each.priors[0].width) for each in faults]).T
    variances = 1 / (information.clip(0.0) + width**-2)
    amounts = scores * variances
    errors = np.sqrt(variances)
    return ScoreTest(amounts, errors, (np.maximum(amounts, low) / errors) ** 2, np.log(errors / width))
