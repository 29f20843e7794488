"""Reasons that come from how the shot was set up: could this record of this sample give a good value at all?"""

import math
from collections.abc import Iterator

import numpy as np

from flashd.analysis.alternatives.faults import score_test, trigger
from flashd.analysis.check import TOLERATED_ERROR
from flashd.analysis.infer.background import LEAK
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.priors import LAG
from flashd.analysis.judge.consequences import graded, graded_below, time_text
from flashd.analysis.judge.doubts import Doubt
from flashd.analysis.prepare.template import DEAD_TIME
from flashd.core.reasons import Reason, reason
from flashd.physics import integral, pulses
from flashd.shot import Pulse

# Pairs are the limits for a warning and for a failure; times are in half-times.
_SHORTEST = (4.0, 2.5)  # 1 % and 6 % of the rise are then still to come, and pass for a lower loss
_RISE = (0.3, 2.3)  # from 1 % of the rise to 90 %
_FEWEST_ON_RISE = (10, 4)  # samples; with four, the rise has as many as the plain model has unknowns
_LONGEST_PULSE = (1.5, 5.0)  # the curve is then more the pulse's than the sample's
_LONGEST_LAG = 0.1  # of the crossing time; the result then depends by over 1 % on what the lag is due to
_LATEST_USUAL_CENTROID = 2.5e-3  # s; flash lamps and lasers for this method last up to about 5 ms
# The unknown's share of the crossing time. Errors of 0.2 % in timing or in the known layers are as good as a lab gets,
# and are magnified by its inverse; so is noise, which makes a larger share too small as well.
_LEAST_SHARE, _LEAST_SHARE_IF_NOISY = (0.15, 0.03), 0.35
_FEWEST_DARK = 16  # samples before the flash, which give the level to a quarter of the noise
_VISIBLE_LEAK, _VISIBLE_JUMP = 0.01, 0.02  # of the rise


def _record_reasons(main_fit: Fit, half_time: float, end: float) -> Iterator[Reason]:
    problem = main_fit.problem
    length = (end - problem.centroid) / half_time
    reduced_time = (problem.series.time - problem.centroid) / half_time
    finding = f"The record ends {length:.1f} half-times after the flash"
    yield from graded_below("record_too_short", length, *_SHORTEST, finding)
    if length > _SHORTEST[1]:
        count = int(((reduced_time > _RISE[0]) & (reduced_time < _RISE[1])).sum())
        finding = f"Only {count} samples fall on the rise"
        yield from graded_below("undersampled", count, *_FEWEST_ON_RISE, finding)


def delay_doubts(inference: Inference, pulse_given: bool, half_time: float) -> Iterator[Doubt]:
    """Doubts from a delay that nobody stated: a long lag that the value is corrected for, or a missing pulse."""
    main_fit = inference.main_fit
    problem = main_fit.problem
    is_unexplained = problem.lag_is_unexpected and main_fit.posterior.probability(LAG) > 1 / 2
    lag = main_fit.stack.detector_lag if is_unexplained else 0.0
    if lag > _LONGEST_LAG * integral.effective_delay(main_fit.stack):
        # Only the curve's shape speaks for the lag, and other things give that shape too.
        change = inference.correction
        finding = f"The rise lags by {time_text(lag)}, from a slow detector, a late trigger or a long flash. "
        yield Doubt("slow_response", finding + f"Allowing for that changes the result by {change:.1%}", change)
    if not pulse_given:
        # The longest delay of the flash that the curve's shape leaves room for, at two standard errors.
        test = score_test(main_fit, [trigger()])
        hidden_delay = float((test.amounts + 2 * test.errors)[main_fit.posterior.best, 0]) * problem.half_time
        share = integral.sensitivity(problem.unknown, main_fit.value)
        error = (min(hidden_delay, _LATEST_USUAL_CENTROID) + lag) / half_time / share
        finding = f"No pulse is given, and at a half-time of {time_text(half_time)} it could be worth {error:.1%}"
        yield Doubt("pulse_unknown", finding, max(error, 0.0))


def _pulse_reasons(main_fit: Fit, pulse: Pulse, half_time: float) -> Iterator[Reason]:
    """A reason for a pulse that is too long."""
    problem = main_fit.problem
    # The length of the rectangular pulse with the same variance.
    lit = np.linspace(*pulses.span(pulse), 200)
    power = pulses.power(pulse, lit)
    width = math.sqrt(max(float(power @ (lit - problem.centroid) ** 2 / (power.sum() or 1.0)), 0.0) * 12)
    finding = f"The pulse lasts about {time_text(width)} and the half-time is {time_text(half_time)}"
    # A measured pulse is known in full, so it may be twice as long as one whose shape is taken on trust.
    yield from graded("pulse_too_long", width / half_time / (2 if pulse.trace else 1), *_LONGEST_PULSE, finding)


def _light_reasons(main_fit: Fit, half_time: float) -> Iterator[Reason]:
    """Reasons if the flash's own light hides the rise or the baseline. Less light than that is repaired."""
    problem = main_fit.problem
    reduced_time = (problem.series.time - problem.centroid) / half_time
    leak = main_fit.leak + main_fit.part([LEAK])
    if leak[reduced_time >= 1].max(initial=0.0) > _VISIBLE_LEAK * main_fit.peak:
        yield reason("lingering_flash", "warn", "The flash's own light is still in the signal while the sample warms")
    # With no baseline the level rests on the curve's shape alone, which is safe only if pure noise is left.
    early = (leak + main_fit.curve)[(reduced_time > DEAD_TIME / 5) & (reduced_time < DEAD_TIME)]
    falls = early.mean() - early.min() if len(early) else 0.0
    has_level = problem.has_baseline or problem.series.weights[problem.series.time < 0].sum() >= _FEWEST_DARK
    is_white = main_fit.end.noise.order == 0 and main_fit.overdispersion == 1
    if falls > _VISIBLE_JUMP * main_fit.peak and not (has_level or is_white):
        yield reason("baseline_hidden", "warn", "The signal jumps at the flash and there is no baseline before it")


def setup_reasons(main_fit: Fit, pulse: Pulse | None, half_time: float, end: float) -> Iterator[Reason]:
    """Reasons from the record's length, the pulse, the layers and stray light. `end` is its last time (s)."""
    share = integral.sensitivity(main_fit.problem.unknown, main_fit.value)
    yield from _record_reasons(main_fit, half_time, end)
    if pulse:
        yield from _pulse_reasons(main_fit, pulse, half_time)
    least = _LEAST_SHARE_IF_NOISY if main_fit.uncertainty > TOLERATED_ERROR / 2 else _LEAST_SHARE[0]
    finding = f"The unknown accounts for only {share:.1%} of the time that heat takes to cross the sample"
    yield from graded_below("insensitive", share, least, _LEAST_SHARE[1], finding)
    yield from _light_reasons(main_fit, half_time)
