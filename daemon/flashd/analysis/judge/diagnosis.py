"""From what the fit found to the reasons for a verdict."""

import math
from collections.abc import Iterator

import numpy as np

from flashd.analysis.check import FAIL_MISMATCH, WARN_MISMATCH, Check, compare
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.selection import Selection
from flashd.analysis.infer.window import Windowed, peak_of
from flashd.core.reasons import Reason, Severity, reason
from flashd.physics import integral, pulses
from flashd.shot import Pulse

# A cause that moves the result by less than the first figure is let pass; by more than the second, the shot fails.
WARN_BIAS, FAIL_BIAS = 0.01, 0.05
WARN_UNCERTAINTY, FAIL_UNCERTAINTY = 0.03, 0.1
# Flash lamps and lasers for this method last up to about 5 ms.
_LATEST_USUAL_CENTROID = 2.5e-3


def _graded(amount: float, warn: float, fail: float) -> Severity | None:
    return "fail" if amount > fail else "warn" if amount > warn else None


def _found(code: str, amount: float, warn: float, fail: float, finding: str) -> Iterator[Reason]:
    if severity := _graded(amount, warn, fail):
        yield reason(code, severity, finding)


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms"


def _fault(selection: Selection, pulse_given: bool) -> Reason | None:
    best, explained = selection.best, selection.explained
    fault = explained.model.fault
    if fault is None:
        return None
    bias = abs(math.log(best.model.value / explained.model.value))
    # In a noisy record a fault's effect is itself uncertain, and only one that is surely large fails the shot.
    severity = _graded(bias, WARN_BIAS, FAIL_BIAS + 4 * explained.relative_uncertainty())
    when = fault.parameters[-1] * best.problem.half_time
    effect = f", which moves the result by about {bias:.1%}"
    if fault.kind == "two_flashes" and fault.parameters[0] > 0.1:
        return reason("two_flashes", severity or "warn", f"A second rise starts about {_ms(when)} after the first")
    if severity is None:
        return None
    # A fault is named only if it accounts for the misfit; otherwise all that is known is that there is one.
    left = compare(explained.problem, explained.residuals, peak_of(explained))
    unexplained = left.systematic and left.mismatch > WARN_MISMATCH / 2
    if fault.kind == "two_flashes" or unexplained or (fault.kind == "clipped" and not explained.is_white):
        return reason(
            "model_mismatch",
            severity if bias > 3 * FAIL_BIAS else "warn",
            f"The curve's shape departs from the model{effect}",
        )
    if fault.kind == "clipped":
        return reason("clipped", severity, f"The top of the curve is flattened{effect}")
    finding = f"The rise comes {_ms(abs(when))} {'later' if when > 0 else 'earlier'} than the pulse allows{effect}"
    return reason("trigger_offset" if pulse_given or when < 0 else "pulse_unknown", severity, finding)


def fault_reasons(windowed: Windowed, pulse_given: bool) -> Iterator[Reason]:
    """A short window can hide a fault, or mistake it, by having less to go on. So the long one names it."""
    earlier = _fault(windowed.long, pulse_given)
    short, long = windowed.chosen.best, windowed.long.best
    found = earlier if short is long else _fault(windowed.chosen, pulse_given)
    gap = abs(math.log(short.model.value / long.model.value))
    if earlier:
        yield earlier if found else Reason(earlier.code, earlier.message, "warn")
    elif found:
        yield found
    elif short is not long and (gap > WARN_BIAS or short.variance > 4 * short.scale**2):
        finding = f"The curve departs from the model, and the result changes by {gap:.1%} with the window"
        yield reason("model_mismatch", "warn", finding)


def _unseen_delay(fit: Fit) -> float:
    """The longest delay of the flash (s) that the curve's shape leaves room for, at two standard errors."""
    shift = fit.unexplained(-fit.amplitude * fit.problem.forward.slope(fit.stack))
    power = float(fit.weights @ shift**2) + 1e-300
    return float(fit.weights @ (shift * fit.residuals)) / power + 2 * math.sqrt(fit.variance / power)


def _leak_reasons(selection: Selection, half_time: float) -> Iterator[Reason]:
    """A flash leak is repaired as long as it leaves the rise, and some baseline, in clear view."""
    fit = selection.best
    series = fit.problem.series
    age = (series.time - fit.problem.centroid) / half_time
    leak = fit.residuals * ~(fit.problem.used | selection.spikes)
    for term, amounts in zip(fit.model.terms, fit.amounts, strict=True):
        if term.kind == "flash_leak":
            leak = leak + amounts[0] * term.columns(series.time)[0]

    def excess(start: float, end: float) -> float:
        chosen = (age > start) & (age < end)
        return abs(float(leak[chosen].mean())) / peak_of(fit) if chosen.any() else 0.0

    jumps = (fit.model.exchange or 0.0) > 0.01
    if excess(1.0, 1.5) > 0.01 or (jumps and excess(0.1, 0.25) > 0.02):
        yield reason("lingering_flash", "warn", "The flash's own light is still in the signal while the sample warms")
    # With no baseline the level rests on the curve's shape alone, which is safe only if pure noise is left.
    if series.weights[series.time < 0].sum() < 5 and (jumps or excess(0.05, 0.25) > 0.03) and not fit.is_white:
        yield reason("baseline_hidden", "warn", "The signal jumps at the flash and there is no baseline before it")


def _unwitnessed_wander(fit: Fit) -> Iterator[Reason]:
    """A wave or bend as slow as the record is long can absorb a misfit, so the baseline has to show it too."""
    series = fit.problem.series
    cycles = [term.rate * np.ptp(series.time) / (2 * np.pi) for term in fit.model.terms if term.kind == "hum"]
    if min(cycles, default=math.inf) > 2.5 and all(term.kind != "curved_drift" for term in fit.model.terms):
        return
    weights, wander = fit.weights[series.time < 0], fit.background[series.time < 0]
    if not weights.any() or weights @ (wander - weights @ wander / weights.sum()) ** 2 < 5**2 * fit.variance:
        yield reason("model_mismatch", "warn", "The curve fits only with a slow wander that the baseline does not show")


def setup_reasons(selection: Selection, pulse: Pulse | None, half_time: float, end: float) -> Iterator[Reason]:
    """Whether this record of this sample could give a good value at all. `end` is the record's last time."""
    fit = selection.best
    series, centroid = fit.problem.series, fit.problem.centroid
    length = (end - centroid) / half_time
    if length < 4:
        finding = f"The record ends {length:.1f} half-times after the flash"
        yield reason("record_too_short", "fail" if length < 2.5 else "warn", finding)
    rising = (series.time > centroid + 0.3 * half_time) & (series.time < centroid + 2.3 * half_time)
    if (count := int(rising.sum())) < 10 and length > 2.5:
        yield reason("undersampled", "fail" if count < 4 else "warn", f"Only {count} samples fall on the rise")
    share = integral.sensitivity(fit.problem.unknown, fit.model.value)
    if pulse is None:
        room = min(_unseen_delay(fit), _LATEST_USUAL_CENTROID) / half_time / share
        if room > 0.012:
            finding = f"No pulse is given, and at a half-time of {_ms(half_time)} it could be worth {room:.1%}"
            yield reason("pulse_unknown", "warn", finding)
    else:
        # A measured pulse is known in full, so it may be twice as long as one whose shape is taken on trust.
        lit = np.linspace(*pulses.span(pulse), 200)
        power = pulses.power(pulse, lit)
        width = math.sqrt(max(float(power @ (lit - centroid) ** 2 / (power.sum() or 1.0)), 0.0) * 12)
        finding = f"The pulse lasts about {_ms(width)} and the half-time is {_ms(half_time)}"
        yield from _found("pulse_too_long", width / half_time / (2 if pulse.trace else 1), 1.5, 5.0, finding)
    # Errors of 0.2 % in timing or in the known layers are as good as a lab gets, and 1/share magnifies them.
    if share < 0.15 or (share < 0.35 and fit.relative_uncertainty() > 0.005):
        finding = f"The unknown accounts for only {share:.1%} of the time that heat takes to cross the sample"
        yield reason("insensitive", "fail" if share < 0.03 else "warn", finding)
    yield from _leak_reasons(selection, half_time)
    yield from _unwitnessed_wander(fit)


def check_reasons(check: Check) -> Iterator[Reason]:
    if not check.passed:
        finding = f"The simulation misses the record by {check.mismatch:.1%} of the rise, beyond the noise"
        yield reason("model_mismatch", "fail" if check.mismatch > FAIL_MISMATCH else "warn", finding)


def noise_reasons(relative_uncertainty: float) -> Iterator[Reason]:
    finding = f"The result is uncertain by {relative_uncertainty:.1%}"
    yield from _found("noisy", relative_uncertainty, WARN_UNCERTAINTY, FAIL_UNCERTAINTY, finding)


def disagreement_reasons(fitted: float, integrated: float, error: float) -> Iterator[Reason]:
    """`error` is the integral's relative uncertainty, which is the larger of the two."""
    gap = abs(math.log(integrated / fitted))
    finding = f"The fit and the loss-corrected integral differ by {gap:.1%}"
    yield from _found("methods_disagree", gap if gap > 3.5 * error else 0.0, 2 * WARN_BIAS, 3 * FAIL_BIAS, finding)
