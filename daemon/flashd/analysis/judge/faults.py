"""Reasons from the alternative fits. A fault counts by the chance that it is there, and by the error it would cause."""

import math
from collections.abc import Iterator

from flashd.analysis.alternatives.candidates import LONG_LAG
from flashd.analysis.alternatives.compare import MAIN, Alternative
from flashd.analysis.alternatives.faults import AMOUNT, CLIPPED, SHAPE, TRIGGER, TWO_FLASHES, TWO_PATHS
from flashd.analysis.check import TOLERATED_ERROR
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.consequences import FAILING_ERROR, LEAST_REPORTED_CHANCE, SURE_UNCERTAINTIES, time_text
from flashd.core.reasons import Reason, Severity, reason

_MEANINGS = {
    TRIGGER: "a flash that is not where the trigger says",
    CLIPPED: "a flattened top",
    TWO_FLASHES: "a second flash",
    TWO_PATHS: "heat crossing at two speeds, as in a cracked, wedged or mixed sample",
}
# The expected error that earns a warning: 2 % at a chance of one in four, or a ruinous one at one in ten.
_MOST_EXPECTED_ERROR = 0.5 * TOLERATED_ERROR
_CONCLUSIVE_CHANCE = 0.9  # the chance above which one cause is taken to be the true one
_NEARLY_WHITE = 1.5  # an overdispersion that is still all but white
_LEFT = 0.1  # of the main fit's slow residuals, in power: what a fault may leave in a record with all but no noise
_TRIGGER_DIGITS = 3  # beyond the half-time's first, so that rounding moves α by under 0.1 %


def trigger_reason(
    delay: float, half_time: float, trigger_time: float, code: str, severity: Severity, consequence: str
) -> Reason:
    """The reason for a flash that came `delay` after the stated `trigger_time`. All times are in seconds."""
    decimals = max(_TRIGGER_DIGITS - math.floor(math.log10(half_time)), 0)
    corrected = f"{trigger_time + delay:.{decimals}f}"
    finding = f"The rise comes {time_text(abs(delay))} {'later' if delay > 0 else 'earlier'} than the pulse allows"
    if code == "pulse_unknown":
        finding = f"No pulse is given, and the rise comes {time_text(delay)} later than an instant flash allows"
    cure = f"If the clock is the cause, set `trigger_time` to {corrected} s (--trigger-time={corrected}s)"
    return reason(code, severity, f"{finding}, {consequence}. {cure}")


def _specific_reason(
    alternative: Alternative, error: float, severity: Severity, pulse_given: bool, trigger_time: float
) -> Reason:
    """The reason that names this fault. `error` is the relative change that it makes to the result."""
    point = alternative.fit.end.point
    half_time = alternative.fit.problem.half_time
    moves = f"which moves the result by about {error:.1%}"
    if alternative.name == TRIGGER:
        delay = point[AMOUNT] * half_time
        code = "trigger_offset" if pulse_given or delay < 0 else "pulse_unknown"
        return trigger_reason(
            delay, half_time - min(max(delay, 0.0), half_time) / 2, trigger_time, code, severity, moves
        )
    if alternative.name == TWO_FLASHES:
        finding = f"A second rise starts about {time_text(point[SHAPE] * half_time)} after the first, {moves}"
        return reason("two_flashes", severity, finding)
    code = "clipped" if alternative.name == CLIPPED else "model_mismatch"
    return reason(code, severity, f"The curve shows {_MEANINGS[alternative.name]}, {moves}")


def _harmful(main_fit: Fit, alternatives: list[Alternative]) -> list[Alternative]:
    """The alternatives that would move the result, if together they are likely enough for a warning. Else none."""
    harmful = []
    for alternative in alternatives:
        if alternative.chance > _CONCLUSIVE_CHANCE:
            # The fault is there, so it is for its own fit to show that it does no harm.
            allowed = TOLERATED_ERROR - alternative.fit.uncertainty
        else:
            allowed = TOLERATED_ERROR + min(main_fit.uncertainty, alternative.fit.uncertainty)
        if alternative.error_of(main_fit) > allowed:
            harmful.append(alternative)
    expected_error = sum(
        each.chance * min(max(each.error_of(main_fit), TOLERATED_ERROR), FAILING_ERROR) for each in harmful
    )
    return harmful if expected_error > _MOST_EXPECTED_ERROR else []


def lag_reasons(main_fit: Fit, alternatives: list[Alternative]) -> Iterator[Reason]:
    """A warning if a detector lag of another length also fits, and would change the result."""
    harmful = _harmful(main_fit, [each for each in alternatives if each.name in (LONG_LAG, MAIN)])
    if harmful:
        other = harmful[0].fit
        finding = (
            f"The record also fits a detector that lags by {time_text(other.stack.detector_lag)}, "
            f"which would change the result by {other.value / main_fit.value - 1:+.0%}"
        )
        yield reason("slow_response", "warn", finding)


def fault_reasons(
    main_fit: Fit, alternatives: list[Alternative], pulse_given: bool, trigger_time: float
) -> Iterator[Reason]:
    """At most one reason. It names the likeliest harmful fault, or the candidates if none is certain."""
    harmful = _harmful(main_fit, [each for each in alternatives if each.name in _MEANINGS])
    if not harmful:
        return
    first = harmful[0]
    error = first.error_of(main_fit)
    is_sure = sum(each.chance for each in harmful) > _CONCLUSIVE_CHANCE
    severity: Severity = (
        "fail" if is_sure and error > FAILING_ERROR + SURE_UNCERTAINTIES * first.fit.uncertainty else "warn"
    )
    # A fault that leaves the noise no whiter than the main fit does is only the least bad of the known causes.
    is_conclusive = sum(each.chance for each in harmful if each.name == first.name) > _CONCLUSIVE_CHANCE
    leaves_whiter_noise = first.fit.slow_noise_ratio < max(
        main_fit.overdispersion, _NEARLY_WHITE, _LEFT * main_fit.slow_noise_ratio
    )
    if (leaves_whiter_noise and is_conclusive) or (first.name == TRIGGER and not pulse_given):
        yield _specific_reason(first, error, severity, pulse_given, trigger_time)
        return
    likely = [first, *(each for each in harmful if each.chance > LEAST_REPORTED_CHANCE)]
    causes = ", ".join(dict.fromkeys(_MEANINGS[each.name] for each in likely))
    finding = f"The result may be off by {error:.1%}. The record cannot tell {causes} from some other cause"
    yield reason("model_mismatch", severity, finding)
