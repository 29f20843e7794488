"""The one analysis path: detect, fit, integrate, check, judge."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flashd.analysis.check import check
from flashd.analysis.infer.fit import Fit, Model
from flashd.analysis.infer.window import FEWEST_POINTS, LONG, Windowed, fit_windows, peak_of
from flashd.analysis.integrate.classical import classical_estimates, landmarks
from flashd.analysis.integrate.integrals import Estimate, on_plateau, with_loss
from flashd.analysis.judge import diagnosis
from flashd.analysis.judge.repairs import repairs
from flashd.analysis.outcome import Analysis, Comparison
from flashd.analysis.prepare.clipping import clipped_rail
from flashd.analysis.prepare.detector import Detector
from flashd.analysis.prepare.pulse import CleanPulse, clean_pulse
from flashd.analysis.prepare.series import within
from flashd.core.choices import Method, MethodChoice, ModelChoice
from flashd.core.reasons import Reason, gravest_first, reason
from flashd.physics import integral, pulses
from flashd.physics.stack import Unknown
from flashd.shot import Pulse, Shot, Trace

_SYMPTOMS = {
    "trigger_offset",
    "two_flashes",
    "model_mismatch",
    "methods_disagree",
    "noisy",
    "pulse_too_long",
    "undersampled",
    "lingering_flash",
    "pulse_unknown",
}


# A record that is nothing like a flash can send the trial curves anywhere; what is not finite is caught at the end.
@np.errstate(all="ignore")
def analyse_shot(
    shot: Shot, method: MethodChoice = "auto", model: ModelChoice = "auto", spare_pulse: Pulse | None = None
) -> Analysis:
    """Whatever the record holds, the answer is an `Analysis`; a hopeless one has reasons and no value.

    `spare_pulse` is the nominal pulse to use should the measured one turn out to be empty.
    """
    (pulse, start, _, timing_error), reasons = _usable_pulse(shot.pulse, spare_pulse)
    trace = Trace(shot.rear_trace.time - start, shot.rear_trace.signal) if start else shot.rear_trace
    detector = Detector(pulses.centroid(pulse) if pulse else 0.0)
    detector.feed(trace.time, trace.signal)
    reading = detector.finish()
    blank = Analysis(Unknown.of(shot.sample), reading, reasons, pulse or Pulse(), start)
    if (count := len(trace) - int(np.searchsorted(trace.time, 0.0, side="right"))) < FEWEST_POINTS:
        return _with(blank, reason("record_too_short", "fail", f"Only {count} samples follow the flash"))
    if reading.height is None or reading.half_time is None:
        return _with(blank, reason("no_rise", "fail", "The signal does not rise clear of its noise"))
    # Before the fit, since a clipped curve can send that anywhere, window and all.
    if rail := clipped_rail(within(trace, -LONG * reading.half_time, LONG * reading.half_time), reading.height):
        blank = _with(blank, reason("clipped", "fail", f"The signal is cut off at the {rail} of the detector's range"))
    with suppress(ValueError, ArithmeticError):
        windowed = fit_windows(trace, shot.sample, blank.pulse, reading, model)
        if windowed is None:
            return _with(blank, reason("undersampled", "fail", "The rise is over within a few samples"))
        analysis = _conclude(blank, windowed, replace(shot, rear_trace=trace, pulse=pulse), method, timing_error)
        if all(math.isfinite(x or 0.0) for x in (analysis.value, analysis.uncertainty, analysis.t_inf)):
            return analysis
    return _with(blank, reason("model_mismatch", "fail", "No flash curve resembles the record"))


def _with(analysis: Analysis, *why: Reason) -> Analysis:
    return replace(analysis, reasons=_one_each([*analysis.reasons, *why]))


def _one_each(reasons: list[Reason]) -> list[Reason]:
    """The gravest reason of each code, gravest first."""
    kept: dict[str, Reason] = {}
    for found in gravest_first(reasons):
        kept.setdefault(found.code, found)
    # A clipped curve misfits in every way, and advice on those would only send the operator astray.
    symptoms = _SYMPTOMS if "clipped" in kept and kept["clipped"].severity == "fail" else set()
    return [found for found in kept.values() if found.code not in symptoms]


def _usable_pulse(pulse: Pulse | None, spare: Pulse | None) -> tuple[CleanPulse, list[Reason]]:
    """The pulse to model, and anything wrong with it."""
    if pulse is None or pulse.trace is None:
        return CleanPulse(pulse), []
    cleaned = clean_pulse(pulse.trace)
    if cleaned is None:
        return CleanPulse(spare), [
            reason("pulse_unusable", "warn", "No pulse stands out of the pulse trace, so it was not used")
        ]
    twice = [reason("two_flashes", "warn", f"The pulse trace shows {cleaned.flashes} flashes")] * (cleaned.flashes > 1)
    return cleaned, twice


def _estimates(fit: Fit, pulse: Pulse, holds: bool) -> tuple[dict[Method, Estimate], list[Reason]]:
    """Every method that the record allows, best first."""
    fitted = Estimate(fit.model, fit.relative_uncertainty(), fit.amplitude) if holds else None
    lossy = with_loss(fit, pulse)
    plain = on_plateau(fit, pulse) if lossy else None
    reasons = []
    if plain is None:
        why = "is translucent" if fit.model.exchange else "does not settle on a plateau"
        reasons.append(reason("no_plateau", "note", f"The sample {why}, so the paper's `integral` does not apply"))
    if fitted and lossy:
        reasons += diagnosis.disagreement_reasons(fit.model.value, lossy.model.value, lossy.relative_uncertainty)
    found: dict[Method, Estimate | None] = {"fit": fitted, "integral_loss": lossy, "integral": plain}
    return {method: estimate for method, estimate in found.items() if estimate}, reasons


def _headline(found: dict[Method, Estimate], pinned: MethodChoice) -> tuple[Method | None, list[Reason]]:
    if pinned != "auto":
        if pinned in found:
            return pinned, []
        return None, [
            reason("method_unavailable", "fail", f"The method is set to `{pinned}`, which gives no value here")
        ]
    method = next(iter(found), None)
    if method == "fit":
        return method, []
    instead = f"the result is from `{method}`" if method else "neither did the integral"
    return method, [reason("fit_failed", "warn" if method else "fail", f"The fit did not settle, and {instead}")]


def _conclude(blank: Analysis, windowed: Windowed, shot: Shot, pinned: MethodChoice, timing_error: float) -> Analysis:
    selection, trace = windowed.chosen, shot.rear_trace
    fit = selection.best
    problem, series = fit.problem, fit.problem.series
    rise = series.signal - fit.background
    marks = landmarks(series.time - problem.centroid, rise, fit.amplitude * fit.curve, fit.weights)
    half_time = marks.half if marks else problem.half_time
    reasons = [*blank.reasons, *diagnosis.fault_reasons(windowed, pulse_given=shot.pulse is not None)]
    reasons += diagnosis.setup_reasons(selection, shot.pulse, half_time, float(trace.time[-1]))

    found, notes = _estimates(fit, blank.pulse, holds=fit.converged and fit.amplitude > 0)
    method, fallback = _headline(found, pinned)
    single = shot.sample.thickness if len(shot.sample.layers) == 1 else None
    estimates = blank.estimates | classical_estimates(marks, single)
    analysis = replace(
        blank,
        reasons=[*reasons, *fallback],
        estimates=estimates | {name: float(each.model.value) for name, each in found.items()},
        half_time=half_time,
        repairs=list(repairs(windowed, trace, half_time)),
    )
    if method is None:
        return _with(analysis, *notes)

    model, relative, height = found[method]
    # From an undithered record, baseline and peak are known to about a tenth of a step.
    of_delay = math.hypot(timing_error / half_time, series.stepped * series.step / peak_of(fit) / 10)
    relative = math.hypot(relative, of_delay / integral.sensitivity(blank.unknown, model.value))
    outcome, simulated = check(problem, blank.pulse, model.stack(blank.unknown), rise, height)
    reasons = [*analysis.reasons, *diagnosis.check_reasons(outcome), *diagnosis.noise_reasons(relative), *notes]
    in_unit = [series.zero + series.scale * each for each in (series.signal, simulated + fit.background)]
    return replace(
        analysis,
        reasons=_one_each(reasons),
        value=float(model.value),
        uncertainty=float(model.value * relative),
        view_uncertainty=abs(math.log((selection.other_view or fit.model.value) / fit.model.value)) / math.sqrt(3),
        method=method,
        model=_model_name(model, method),
        t_inf=abs(height * series.scale),
        biot=max(float(model.biot), 0.0),
        exchange=None if model.exchange is None else float(model.exchange),
        check=outcome,
        comparison=Comparison(series.time, in_unit[0], in_unit[1], problem.used, series.spike_times),
    )


def _model_name(model: Model, method: Method) -> str:
    if method == "integral":
        return "insulated"
    return ("opaque" if model.exchange is None else "translucent") + ("+side_loss" if model.radius else "")
