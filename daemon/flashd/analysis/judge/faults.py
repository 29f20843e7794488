"""Doubts from the alternative fits: a fault or a slow detector that the record cannot rule out."""

import math
from collections.abc import Iterator

from flashd.analysis.alternatives.candidates import LONG_LAG
from flashd.analysis.alternatives.compare import MAIN, Alternative
from flashd.analysis.alternatives.faults import AMOUNT, CLIPPED, SHAPE, TRIGGER, TWO_FLASHES, TWO_PATHS
from flashd.analysis.check import TOLERATED_ERROR
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.consequences import LEAST_REPORTED_CHANCE, time_text
from flashd.analysis.judge.doubts import Doubt

_MEANINGS = {
    TRIGGER: "a flash that is not where the trigger says",
    CLIPPED: "a flattened top",
    TWO_FLASHES: "a second flash",
    TWO_PATHS: "heat crossing at two speeds, as in a cracked, wedged or mixed sample",
}
_CONCLUSIVE_CHANCE = 0.9  # the chance above which one cause is taken to be the true one
_TRIGGER_DIGITS = 3  # beyond the half-time's first, so that rounding moves α by under 0.1 %


def trigger_finding(delay: float, half_time: float, trigger_time: float, code: str, consequence: str) -> str:
    """What to say of a flash that came `delay` after the stated `trigger_time`. All times are in seconds."""
    decimals = max(_TRIGGER_DIGITS - math.floor(math.log10(half_time)), 0)
    corrected = f"{trigger_time + delay:.{decimals}f}"
    finding = f"The rise comes {time_text(abs(delay))} {'later' if delay > 0 else 'earlier'} than the pulse allows"
    if code == "pulse_unknown":
        finding = f"No pulse is given, and the rise comes {time_text(delay)} later than an instant flash allows"
    cure = f"If the clock is the cause, set `trigger_time` to {corrected} s (--trigger-time={corrected}s)"
    return f"{finding}, {consequence}. {cure}"


def _could_be_the_pulse(alternative: Alternative) -> bool:
    """Whether a long pulse would look like this fault: a late flash, or a second one within the half-time."""
    return alternative.name == TRIGGER or (alternative.name == TWO_FLASHES and alternative.fit.end.point[SHAPE] < 1)


def _named(alternative: Alternative, error: float, pulse_given: bool, trigger_time: float) -> tuple[str, str]:
    """The code and the finding that name this fault."""
    point = alternative.fit.end.point
    half_time = alternative.fit.problem.half_time
    consequence = f"so the result may be off by {error:.1%}"
    if alternative.name == TRIGGER:
        delay = point[AMOUNT] * half_time
        code = "trigger_offset" if pulse_given or delay < 0 else "pulse_unknown"
        own_half_time = half_time - min(max(delay, 0.0), half_time) / 2
        return code, trigger_finding(delay, own_half_time, trigger_time, code, consequence)
    if alternative.name == TWO_FLASHES:
        later = time_text(point[SHAPE] * half_time)
        if not pulse_given and _could_be_the_pulse(alternative):
            return "pulse_unknown", f"No pulse is given, and heat still comes {later} after the flash, {consequence}"
        return "two_flashes", f"A second rise starts about {later} after the first, {consequence}"
    code = "clipped" if alternative.name == CLIPPED else "model_mismatch"
    return code, f"The curve shows {_MEANINGS[alternative.name]}, {consequence}"


def _expected_error(main_fit: Fit, alternatives: list[Alternative]) -> float:
    """The sum of each one's chance times the error that the result would then have."""
    return sum(each.chance * each.error_of(main_fit) for each in alternatives)


def _tolerated(main_fit: Fit, likeliest: Alternative) -> float:
    """The expected error that earns no warning. Half of what both fits are uncertain by adds only 4 % to that."""
    return max(TOLERATED_ERROR, min(main_fit.uncertainty, likeliest.fit.uncertainty) / 2)


def lag_doubts(main_fit: Fit, alternatives: list[Alternative]) -> Iterator[Doubt]:
    """A doubt if a detector lag of another length also fits."""
    lags = [each for each in alternatives if each.name in (LONG_LAG, MAIN)]
    if not lags:
        return
    error = _expected_error(main_fit, lags)
    tolerated = _tolerated(main_fit, lags[0])
    # A long lag can halve the value, and the mean error hides that. Once it earns a warning, the rms error counts.
    # But a real penetration always leaves a long lag some chance, and sound shots must not fail for that.
    if main_fit.problem.lag_is_unexpected and error > tolerated and not main_fit.has_effect("penetration_depth"):
        error = math.sqrt(sum(each.chance * each.error_of(main_fit) ** 2 for each in lags))
    lag = time_text(lags[0].fit.stack.detector_lag)
    finding = f"The record also fits a detector that lags by {lag}, with a chance of {lags[0].chance:.0%}. "
    finding += f"Weighed by that, the result may be off by {error:.1%}"
    yield Doubt("slow_response", finding, error, tolerated)


def fault_doubts(
    main_fit: Fit, alternatives: list[Alternative], pulse_given: bool, trigger_time: float
) -> Iterator[Doubt]:
    """At most one doubt. It names the likeliest fault, or the candidates if none is certain."""
    faults = [each for each in alternatives if each.name in _MEANINGS]
    if not faults:
        return
    error = _expected_error(main_fit, faults)
    first = faults[0]
    is_conclusive = sum(each.chance for each in faults if each.name == first.name) > _CONCLUSIVE_CHANCE
    if is_conclusive or (not pulse_given and _could_be_the_pulse(first)):
        code, finding = _named(first, error, pulse_given, trigger_time)
    else:
        likely = [first, *(each for each in faults if each.chance > LEAST_REPORTED_CHANCE)]
        causes = "; ".join(dict.fromkeys(_MEANINGS[each.name] for each in likely))
        code = "model_mismatch"
        finding = f"The result may be off by {error:.1%}. The cause could be {causes}; or something that has no model"
    yield Doubt(code, finding, error, _tolerated(main_fit, first))
