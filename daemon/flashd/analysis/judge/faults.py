"""Reasons that come from the fit's rivals. A fault counts by the chance that it is there, and by what it would do."""

import math
from collections.abc import Iterator

from flashd.analysis.alternatives.candidates import LONG_LAG
from flashd.analysis.alternatives.compare import SOUND, Rival
from flashd.analysis.alternatives.faults import AMOUNT, CLIPPED, TRIGGER, TUNING, TWO_FLASHES, TWO_PATHS
from flashd.analysis.check import HARMLESS
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.consequences import RUINOUS, SURE, WORTH_A_MENTION, in_ms
from flashd.core.reasons import Reason, Severity, reason

_MEANINGS = {
    TRIGGER: "a flash that is not where the trigger says",
    CLIPPED: "a flattened top",
    TWO_FLASHES: "a second flash",
    TWO_PATHS: "heat crossing at two speeds, as in a cracked, wedged or mixed sample",
}
# The expected error that earns a warning: 2 % at a chance of one in four, or a ruinous one at one in ten.
_TOO_RISKY = 0.5 * HARMLESS
_BEYOND_DOUBT = 0.9  # the chance with which a cause has beaten its rivals
_PURE_NOISE = 1.5  # an overdispersion that is still all but white
_LEFT = 0.1  # of the sound fit's slow residuals, in power: what a fault may leave in a record with all but no noise
_TRIGGER_DIGITS = 3  # beyond the half-time's first, so that rounding moves α by under 0.1 %


def trigger_reason(
    delay: float, half_time: float, trigger_time: float, code: str, severity: Severity, consequence: str
) -> Reason:
    """The flash came `delay` after the stated `trigger_time`. All are in seconds."""
    decimals = max(_TRIGGER_DIGITS - math.floor(math.log10(half_time)), 0)
    corrected = f"{trigger_time + delay:.{decimals}f}"
    finding = f"The rise comes {in_ms(abs(delay))} {'later' if delay > 0 else 'earlier'} than the pulse allows"
    if code == "pulse_unknown":
        finding = f"No pulse is given, and the rise comes {in_ms(delay)} later than an instant flash allows"
    cure = f"If the clock is the cause, set `trigger_time` to {corrected} s (--trigger-time={corrected}s)"
    return reason(code, severity, f"{finding}, {consequence}. {cure}")


def _named(rival: Rival, error: float, severity: Severity, pulse_given: bool, trigger_time: float) -> Reason:
    point, half_time = rival.fit.end.point, rival.fit.problem.half_time
    moves = f"which moves the result by about {error:.1%}"
    if rival.name == TRIGGER:
        delay = point[AMOUNT] * half_time
        code = "trigger_offset" if pulse_given or delay < 0 else "pulse_unknown"
        return trigger_reason(delay, half_time - max(delay, 0.0) / 2, trigger_time, code, severity, moves)
    if rival.name == TWO_FLASHES:
        finding = f"A second rise starts about {in_ms(point[TUNING] * half_time)} after the first, {moves}"
        return reason("two_flashes", severity, finding)
    code = "clipped" if rival.name == CLIPPED else "model_mismatch"
    return reason(code, severity, f"The curve shows {_MEANINGS[rival.name]}, {moves}")


def _harmful(sound: Fit, rivals: list[Rival]) -> list[Rival]:
    """Those that would move the result, if together they are likely enough to earn a warning."""
    harmful = []
    for rival in rivals:
        if rival.chance > _BEYOND_DOUBT:
            # The fault is there, so it is for its own fit to show that it does no harm.
            allowed = HARMLESS - rival.fit.uncertainty
        else:
            allowed = HARMLESS + min(sound.uncertainty, rival.fit.uncertainty)
        if rival.error_of(sound) > allowed:
            harmful.append(rival)
    expected_error = sum(each.chance * min(max(each.error_of(sound), HARMLESS), RUINOUS) for each in harmful)
    return harmful if expected_error > _TOO_RISKY else []


def lag_reasons(sound: Fit, rivals: list[Rival]) -> Iterator[Reason]:
    """Where a lag of another length fits too."""
    for other in _harmful(sound, [each for each in rivals if each.name in (LONG_LAG, SOUND)])[:1]:
        finding = (
            f"The record also fits a detector that lags by {in_ms(other.fit.stack.detector_lag)}, "
            f"which would change the result by {other.fit.value / sound.value - 1:+.0%}"
        )
        yield reason("slow_response", "warn", finding)


def fault_reasons(sound: Fit, rivals: list[Rival], pulse_given: bool, trigger_time: float) -> Iterator[Reason]:
    harmful = _harmful(sound, [each for each in rivals if each.name in _MEANINGS])
    if not harmful:
        return
    first = harmful[0]
    error, is_sure = first.error_of(sound), sum(each.chance for each in harmful) > _BEYOND_DOUBT
    severity: Severity = "fail" if is_sure and error > RUINOUS + SURE * first.fit.uncertainty else "warn"
    # A fault that leaves the noise no purer than the sound fit does is only the least bad of the known causes.
    is_beyond_doubt = sum(each.chance for each in harmful if each.name == first.name) > _BEYOND_DOUBT
    is_purer = first.fit.slow_excess < max(sound.overdispersion, _PURE_NOISE, _LEFT * sound.slow_excess)
    if (is_purer and is_beyond_doubt) or (first.name == TRIGGER and not pulse_given):
        yield _named(first, error, severity, pulse_given, trigger_time)
        return
    likely = [first, *(each for each in harmful if each.chance > WORTH_A_MENTION)]
    causes = ", ".join(dict.fromkeys(_MEANINGS[each.name] for each in likely))
    finding = f"The result may be off by {error:.1%}. The record cannot tell {causes} from some other cause"
    yield reason("model_mismatch", severity, finding)
