"""The T∞ detector's reading sets the window and the cells. Hum or drift can mislead it, so the pilot checks it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.inference import Pilot
from flashd.analysis.infer.problem import Point, Problem
from flashd.analysis.pilot.quantisation import rounding_error
from flashd.analysis.pilot.slab import pilot_of
from flashd.analysis.prepare.detector import Reading

_MISLED = 1.5  # the factor by which a reading may be off before another is taken
_USUAL_LENGTH = 10  # half-times, of a record

Pose = Callable[[Reading], tuple[Problem, Point] | None]


class FirstLook(NamedTuple):
    """`point` is where the pilot ended, as a start for the whole problem."""

    problem: Problem
    point: Point
    pilot: Pilot

    @property
    def scatter(self) -> float:
        """Of the pilot's residuals, in the signal's unit."""
        return float(np.std(self.pilot.residuals) * abs(self.problem.series.scale))


def _look(pose: Pose, reading: Reading) -> FirstLook | None:
    posed = pose(reading)
    if posed is None:
        return None
    problem, point = posed
    pilot = pilot_of(problem, point)
    return FirstLook(problem, problem.from_slab({**point, **pilot.fit.end.point}), pilot)


def _as_fitted(reading: Reading, look: FirstLook) -> Reading | None:
    """With the half-time, the height and the sign of the pilot's curve. None if they are about those of the reading."""
    problem, curve = look.problem, look.pilot.fit.curve
    height = float(curve[np.abs(curve).argmax()])
    half_time = float(problem.series.time[(np.abs(curve) >= abs(height) / 2).argmax()])
    ratios = ((half_time - problem.centroid) / problem.half_time, height)
    if ratios[0] <= 0 or not height or all(1 / _MISLED < each < _MISLED for each in ratios):
        return None
    return replace(reading, half_time=half_time, height=problem.series.scale * height)


def first_look(pose: Pose, reading: Reading) -> FirstLook | None:
    """None if the window holds too few samples to fit."""
    look = _look(pose, reading)
    if look is None:
        return None
    if reading.state == "rising":
        # A rise that seems to outlast the record may be a drift, with the true rise upon it.
        usual = replace(reading, half_time=float(look.problem.series.time[-1]) / _USUAL_LENGTH, cooling_rate=0.0)
        other = _look(pose, usual)
        if other and _MISLED * other.scatter < look.scatter:
            look, reading = other, usual
    better = _as_fitted(reading, look)
    problem, point, pilot = (_look(pose, better) if better else None) or look
    if problem.series.stepped:
        start = pilot.fit.end._replace(point=point)
        pilot = pilot._replace(signal=pilot.signal - rounding_error(problem, start, pilot.spikes))
    return FirstLook(problem, point, pilot)
