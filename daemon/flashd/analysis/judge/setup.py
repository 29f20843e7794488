"""Reasons that come from how the shot was set up: could this record of this sample give a good value at all?"""

import math
from collections.abc import Iterator

import numpy as np

from flashd.analysis.alternatives.faults import score_test, trigger
from flashd.analysis.check import HARMLESS
from flashd.analysis.infer.background import LEAK
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.priors import LAG
from flashd.analysis.judge.consequences import graded, in_ms
from flashd.analysis.prepare.template import DEAD_TIME
from flashd.core.reasons import Reason, reason
from flashd.physics import integral, pulses
from flashd.shot import Pulse

# Pairs are the limits for a warning and for a failure; times are in half-times.
_SHORTEST = (4.0, 2.5)  # 1 % and 6 % of the rise are then still to come, and pass for a lower loss
_RISE = (0.3, 2.3)  # from 1 % of the rise to 90 %
_FEWEST_ON_RISE = (10, 4)
_LONGEST_PULSE = (1.5, 5.0)  # the curve is then more the pulse's than the sample's
_LONGEST_LAG = 0.1  # of the crossing time; the result then depends by over 1 % on what the lag is due to
_LATEST_USUAL_CENTROID = 2.5e-3  # s; flash lamps and lasers for this method last up to about 5 ms
# The unknown's share of the crossing time. Errors of 0.2 % in timing or in the known layers are as good as a lab gets,
# and are magnified by its inverse; so is noise, which makes a larger share too small as well.
_LEAST_SHARE, _LEAST_SHARE_IF_NOISY = (0.15, 0.03), 0.35
_FEWEST_DARK = 16  # samples before the flash, which give the level to a quarter of the noise
_VISIBLE_LEAK, _VISIBLE_JUMP = 0.01, 0.02  # of the rise


def _record_reasons(sound: Fit, half_time: float, end: float) -> Iterator[Reason]:
    problem = sound.problem
    length, age = (end - problem.centroid) / half_time, (problem.series.time - problem.centroid) / half_time
    finding = f"The record ends {length:.1f} half-times after the flash"
    yield from graded("record_too_short", -length, -_SHORTEST[0], -_SHORTEST[1], finding)
    if length > _SHORTEST[1]:
        count = int(((age > _RISE[0]) & (age < _RISE[1])).sum())
        finding = f"Only {count} samples fall on the rise"
        yield from graded("undersampled", -count, -_FEWEST_ON_RISE[0], -_FEWEST_ON_RISE[1], finding)


def _pulse_reasons(sound: Fit, pulse: Pulse | None, half_time: float, share: float) -> Iterator[Reason]:
    problem = sound.problem
    # A thermal detector is known to lag, so that its lag is no sign of anything else.
    is_unexplained = sound.posterior.probability(LAG) > 1 / 2 and problem.detector != "thermal"
    lag = sound.stack.detector_lag if is_unexplained else 0.0
    if pulse is None:
        # The longest delay of the flash that the curve's shape leaves room for, at two standard errors.
        test = score_test(sound, [trigger()])
        unseen = float((test.amounts + 2 * test.errors)[sound.posterior.best, 0]) * problem.half_time
        if (room := (min(unseen, _LATEST_USUAL_CENTROID) + lag) / half_time / share) > HARMLESS:
            finding = f"No pulse is given, and at a half-time of {in_ms(half_time)} it could be worth {room:.1%}"
            yield reason("pulse_unknown", "warn", finding)
        return
    finding = f"The rise lags by {in_ms(lag)}, from a slow detector, a late trigger or a long flash"
    yield from graded("slow_response", lag / integral.pace(sound.stack), _LONGEST_LAG, math.inf, finding)
    # The length of the rectangular pulse with the same variance.
    lit = np.linspace(*pulses.span(pulse), 200)
    power = pulses.power(pulse, lit)
    width = math.sqrt(max(float(power @ (lit - problem.centroid) ** 2 / (power.sum() or 1.0)), 0.0) * 12)
    finding = f"The pulse lasts about {in_ms(width)} and the half-time is {in_ms(half_time)}"
    # A measured pulse is known in full, so it may be twice as long as one whose shape is taken on trust.
    yield from graded("pulse_too_long", width / half_time / (2 if pulse.trace else 1), *_LONGEST_PULSE, finding)


def _light_reasons(sound: Fit, half_time: float) -> Iterator[Reason]:
    """The flash's own light is repaired as long as it leaves the rise, and some baseline, in clear view."""
    problem = sound.problem
    age = (problem.series.time - problem.centroid) / half_time
    leak = sound.leak + sound.part([LEAK])
    if leak[age >= 1].max(initial=0.0) > _VISIBLE_LEAK * sound.peak:
        yield reason("lingering_flash", "warn", "The flash's own light is still in the signal while the sample warms")
    # With no baseline the level rests on the curve's shape alone, which is safe only if pure noise is left.
    early = (leak + sound.curve)[(age > DEAD_TIME / 5) & (age < DEAD_TIME)]
    falls = early.mean() - early.min() if len(early) else 0.0
    has_level = problem.has_baseline or problem.series.weights[problem.series.time < 0].sum() >= _FEWEST_DARK
    is_white = sound.end.noise.order == 0 and sound.overdispersion == 1
    if falls > _VISIBLE_JUMP * sound.peak and not (has_level or is_white):
        yield reason("baseline_hidden", "warn", "The signal jumps at the flash and there is no baseline before it")


def setup_reasons(sound: Fit, pulse: Pulse | None, half_time: float, end: float) -> Iterator[Reason]:
    """`end` is the record's last time."""
    share = integral.sensitivity(sound.problem.unknown, sound.value)
    yield from _record_reasons(sound, half_time, end)
    yield from _pulse_reasons(sound, pulse, half_time, share)
    least = _LEAST_SHARE_IF_NOISY if sound.uncertainty > HARMLESS / 2 else _LEAST_SHARE[0]
    finding = f"The unknown accounts for only {share:.1%} of the time that heat takes to cross the sample"
    yield from graded("insensitive", -share, -least, -_LEAST_SHARE[1], finding)
    yield from _light_reasons(sound, half_time)
