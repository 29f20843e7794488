"""The ways in which set points may leave a smooth curve: a step, a cusp, or a set point that is wrong.

Each adds a few terms to ln α. A term is a fixed shape against x = ln T, times an amplitude with a normal prior.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from flashd.shot import Array

TERMS = 5  # of each departure. One that needs fewer has zeros.
_TRANSITION_CHANCE = 0.1  # that a curve has a step, and also that it has a cusp
_OUTLIER_CHANCE = 0.01  # that a set point is wrong, as after a furnace that had not settled
# In ln T. At 1000 K they run from a change of phase, over a kelvin, to the long flank of a Curie point.
_WIDTHS = (0.001, 0.01, 0.03, 0.1)
_FEWEST_FOR_A_TRANSITION = 4  # set points. Any three lie on a smooth curve.
_PLACES_IN_A_GAP = 4  # at which a transition is tried, from each set point to the next
_ENOUGH_PLACES = 100  # a slow ramp has so many set points that the places between them add only time
# The standard deviations of the amplitudes, in ln α.
_STEP = 0.2  # a polymer loses a fifth at its glass transition
_DIP = 0.3  # iron and nickel lose about a third at their Curie points
_TURN_AT_CUSP = 2.0  # the change of n in α ∝ Tⁿ. Their n is about −1 below that point, and +1 above it.
_TURN_AT_STEP = 0.5  # as much as n differs between like solids
_OUTLIER_SIZES = (0.05, 0.25)  # a poor set point, and a wrong input
# In widths. A cusp is sharp at its tip and broad at its foot, as the peak in the specific heat is.
_TIP, _FOOT = 0.1, 3.0


class Departure(NamedTuple):
    """`place` is in ln T. `size` is a transition's width in ln T, or an outlier's prior standard deviation."""

    kind: Literal["step", "cusp", "outlier"]
    place: float
    size: float
    prior: float

    def in_curve(self, x: Array) -> Array:
        """Its terms in the material's own curve, a row for each x. An outlier has none there."""
        terms = np.zeros((len(x), TERMS))
        beyond = x - self.place
        widths = beyond / self.size
        if self.kind == "step":
            terms[:, 0] = _STEP * np.tanh(widths) / 2
            # A corner that is rounded over the step's width.
            terms[:, 1] = _TURN_AT_STEP * self.size * np.logaddexp(widths, -widths) / 2
        elif self.kind == "cusp":
            terms[:, 0] = _DIP * np.exp(-np.abs(widths) / _FOOT)
            terms[:, 1] = _TURN_AT_CUSP * np.abs(beyond) / 2
            # Each side has a flank of its own, and they meet at the tip.
            flank = _DIP * np.expm1(-np.abs(widths))
            terms[:, 2] = flank * (beyond < 0)
            terms[:, 3] = flank * (beyond > 0)
            terms[:, 4] = _DIP / 2 * np.exp(-np.abs(widths) / _TIP)
        return terms

    def in_set_points(self, x: Array) -> Array:
        """Its terms in what was measured."""
        terms = self.in_curve(x)
        if self.kind == "outlier":
            terms[:, 0] = self.size * (x == self.place)
        return terms


def possible_departures(x: Array) -> list[Departure]:
    """All that are tried for set points at these rising x.

    No transition is put into the first or the last gap, where one set point alone would speak for it.
    """
    in_a_gap = min(_PLACES_IN_A_GAP, math.ceil(_ENOUGH_PLACES / len(x)))
    steps = np.arange(in_a_gap, in_a_gap * (len(x) - 2) + 1) / in_a_gap
    places = np.interp(steps, np.arange(len(x)), x).tolist() if len(x) >= _FEWEST_FOR_A_TRANSITION else []
    of_transition = _TRANSITION_CHANCE / (len(steps) * len(_WIDTHS))
    of_outlier = _OUTLIER_CHANCE / len(_OUTLIER_SIZES)
    found = [Departure("outlier", place, size, of_outlier) for place in x.tolist() for size in _OUTLIER_SIZES]
    found += [Departure("step", place, width, of_transition) for place in places for width in _WIDTHS]
    found += [Departure("cusp", place, width, of_transition) for place in places for width in _WIDTHS]
    return found
