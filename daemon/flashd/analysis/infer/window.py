"""Choosing the window, and fitting within it.

The rule: 20 half-times either side of the flash, which holds all the information about α that a record can.
If the model does not hold that far, 6 half-times after it: rigs depart from the model more the longer they run.
"""

from dataclasses import dataclass, replace

import numpy as np

from flashd.analysis.check import compare
from flashd.analysis.infer.fit import Fit, Model, Problem
from flashd.analysis.infer.selection import Selection, select
from flashd.analysis.infer.staircase import without_steps
from flashd.analysis.infer.terms import Term
from flashd.analysis.prepare.detector import Reading
from flashd.analysis.prepare.series import prepare, within
from flashd.core.choices import ModelChoice
from flashd.physics import integral, pulses
from flashd.physics.forward import ForwardModel
from flashd.physics.stack import Stack, Unknown
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Pulse, Sample, Trace

LONG, SHORT = 20.0, 6.0
FEWEST_POINTS = 16


@dataclass(frozen=True, eq=False)
class Windowed:
    """`chosen` gives the result. `long` is the same unless the window had to be shortened."""

    chosen: Selection
    long: Selection


def peak_of(fit: Fit) -> float:
    return max(fit.amplitude * float(fit.curve.max()), 1e-9)


def _half_time_of(fit: Fit) -> float:
    time = fit.problem.series.time
    return float(time[(fit.curve >= fit.curve.max() / 2).argmax()]) - fit.problem.centroid


def _holds(selection: Selection) -> bool:
    best = selection.best
    return compare(best.problem, best.residuals, peak_of(best)).passed


def _start(unknown: Unknown, half_time: float, cooling_rate: float) -> Model:
    """The closed-form integral of the ideal curve with this half-time; cooling brings the half-time forward."""
    delay = half_time * (1 + 1.5 * cooling_rate * half_time) / integral.HALF_TIME_PER_DELAY
    value = integral.solve(unknown, max(delay, 1.1 * integral.known_delay(unknown)))
    assert value is not None
    return Model(value, cooling_rate / loss_rate_per_biot(Stack(unknown.filled(value))))


def fit_windows(trace: Trace, sample: Sample, pulse: Pulse, reading: Reading, choice: ModelChoice) -> Windowed | None:
    """`reading` must show a rise. None if the window holds too few samples to fit."""
    assert reading.half_time is not None and reading.baseline is not None and reading.height is not None
    unknown, centroid, pulse_end = Unknown.of(sample), pulses.centroid(pulse), pulses.bulk_end(pulse)
    zero, scale = reading.baseline, reading.height

    def run(half_time: float, length: float, start: Model) -> Selection | None:
        window = within(trace, -length * half_time, pulse_end + length * half_time)
        if (window.time > 0).sum() < FEWEST_POINTS:
            return None
        series = prepare(window, zero, scale)
        forward = ForwardModel(pulse, series.time, half_time)
        problem = Problem(series, np.ones(len(series.time), dtype=bool), forward, unknown, half_time, centroid)
        # A strong drift would lead the first fit astray. If the data does not bear it out, it is dropped again.
        drifts = problem.has_baseline and bool(abs(reading.drift * series.time[-1] / scale) > 0.2)
        start = replace(start, terms=(Term("drift"),) * drifts)
        selection = select(problem, start, sample, pulse_end, choice)
        if not series.stepped:
            return selection
        return select(replace(problem, series=without_steps(selection.best)), start, sample, pulse_end, choice)

    half_time = max(reading.half_time - centroid, reading.half_time / 4)
    start = _start(unknown, half_time, reading.cooling_rate)
    long = run(half_time, LONG, start)
    if long is None:
        return None
    # A strong hum can mislead the detector about the rise's time, size and even sign. The fit then knows better.
    fitted, height = _half_time_of(long.best), long.best.amplitude * float(long.best.curve.max())
    if long.best.converged and fitted > 0 and not (0.7 < fitted / half_time < 1.4 and 0.5 < height < 2):
        half_time, scale = fitted, scale * height
        long = run(half_time, LONG, replace(start, value=long.best.model.value)) or long
    if _holds(long) or long.best.problem.series.time[-1] < pulse_end + 1.3 * SHORT * half_time:
        return Windowed(long, long)
    short = run(half_time, SHORT, start)
    return Windowed(short if short is not None and short.best.converged else long, long)
