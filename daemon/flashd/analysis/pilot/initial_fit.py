"""The T∞ detector's reading sets the window and the cells. Hum or drift can mislead it, so the pilot checks it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.inference import Pilot
from flashd.analysis.infer.problem import FitProblem, Parameters
from flashd.analysis.pilot.quantisation import rounding_error
from flashd.analysis.pilot.slab import pilot_of
from flashd.analysis.prepare.detector import Reading

_MOST_READING_ERROR = 1.5  # the factor by which a reading may be off before another is taken

SetUpProblem = Callable[[Reading], tuple[FitProblem, Parameters] | None]


class InitialFit(NamedTuple):
    """`point` is where the pilot ended, as a start for the whole problem."""

    problem: FitProblem
    point: Parameters
    pilot: Pilot


def _fit_from(set_up: SetUpProblem, reading: Reading) -> InitialFit | None:
    problem_and_start = set_up(reading)
    if problem_and_start is None:
        return None
    problem, point = problem_and_start
    pilot = pilot_of(problem, point)
    return InitialFit(problem, problem.from_slab({**point, **pilot.fit.end.point}), pilot)


def _reading_from_fit(reading: Reading, initial: InitialFit) -> Reading | None:
    """The reading with the pilot's half-time, height and sign. None if they are about the same as before."""
    problem = initial.problem
    curve = initial.pilot.fit.curve
    height = float(curve[np.abs(curve).argmax()])
    half_time = float(problem.series.time[(np.abs(curve) >= abs(height) / 2).argmax()])
    ratios = ((half_time - problem.centroid) / problem.half_time, height)
    if ratios[0] <= 0 or not height or all(1 / _MOST_READING_ERROR < each < _MOST_READING_ERROR for each in ratios):
        return None
    return replace(reading, half_time=half_time, height=problem.series.scale * height)


def initial_fit(set_up: SetUpProblem, reading: Reading) -> InitialFit | None:
    """The problem and its pilot fit, from the reading or a better one. None if the window has too few samples."""
    initial = _fit_from(set_up, reading)
    if initial is None:
        return None
    better = _reading_from_fit(reading, initial)
    if better:
        initial = _fit_from(set_up, better) or initial
    problem, point, pilot = initial
    if problem.series.is_quantised:
        start = pilot.fit.end._replace(point=point)
        pilot = pilot._replace(signal=pilot.signal - rounding_error(problem, start, pilot.spikes))
    return InitialFit(problem, point, pilot)
