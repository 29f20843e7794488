"""The one analysis path: prepare, infer, integrate, check, judge."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flashd.analysis.check import check
from flashd.analysis.infer.average import Average
from flashd.analysis.infer.inference import FEWEST_POINTS, WINDOW, Inference, Pins, infer, roughly
from flashd.analysis.integrate.classical import classical_estimates, landmarks
from flashd.analysis.integrate.integrals import Estimate, on_plateau, with_loss
from flashd.analysis.judge import consequences
from flashd.analysis.judge.repairs import repairs
from flashd.analysis.judge.setup import setup_reasons
from flashd.analysis.outcome import Analysis, Comparison
from flashd.analysis.prepare.clipping import clipped_rail
from flashd.analysis.prepare.detector import Detector, Reading
from flashd.analysis.prepare.pulse import CleanPulse, clean_pulse
from flashd.analysis.prepare.series import within
from flashd.core.choices import Method, MethodChoice, ModelChoice
from flashd.core.reasons import Reason, gravest_first, reason
from flashd.physics import integral, pulses
from flashd.physics.effects import EFFECTS, Near
from flashd.physics.geometry import WHOLE_FACE, rings_of
from flashd.physics.stack import Unknown
from flashd.shot import Pulse, Sample, Shot, Trace

# A curve that is ruined by one of these causes misfits in every way, and advice on that would send the operator astray.
_CAUSES = ("clipped", "two_flashes", "trigger_offset", "pulse_unknown")
_SYMPTOMS = {
    *_CAUSES,
    "model_mismatch",
    "methods_disagree",
    "noisy",
    "ambiguous",
    "implausible",
    "fit_failed",
    "undersampled",
}
_SYMPTOMS |= {"record_too_short", "lingering_flash", "slow_response", "baseline_hidden"}
_FILTER_KNOWN_TO = 0.3  # a filter's order is not stated, and the detector adds a lag of its own
_LEVEL_KNOWN_TO = 0.1  # of a step: baseline and peak, from a record that its noise does not dither


# A record that is nothing like a flash can send the trial curves anywhere; what is not finite is caught at the end.
@np.errstate(all="ignore")
def analyse_shot(
    shot: Shot,
    method: MethodChoice = "auto",
    model: ModelChoice = "auto",
    spare_pulse: Pulse | None = None,
    stated: Mapping[str, float] | None = None,
) -> Analysis:
    """Whatever the record holds, the answer is an `Analysis`; a hopeless one has reasons and no value.

    `spare_pulse` is the nominal pulse to use should the measured one turn out to be empty. `stated` has the effects
    that are known, `trigger_delay` and `filter_time`, by name and in SI units.
    """
    stated = stated or {}
    (pulse, start, _, timing_error), reasons = _usable_pulse(shot.pulse, spare_pulse)
    start += stated.get("trigger_delay", 0.0)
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
    if rail := clipped_rail(within(trace, -WINDOW * reading.half_time, WINDOW * reading.half_time), reading.height):
        blank = _with(blank, reason("clipped", "fail", f"The signal is cut off at the {rail} of the detector's range"))
    pins = _pins(stated, model, shot.sample)
    with suppress(ValueError, ArithmeticError):
        found = (roughly if rail else infer)(trace, shot.sample, blank.pulse, reading, pins)
        if found is None:
            return _with(blank, reason("undersampled", "fail", "The rise is over within a few samples"))
        analysis = _conclude(blank, found, replace(shot, rear_trace=trace, pulse=pulse), method, timing_error)
        if all(math.isfinite(x or 0.0) for x in (analysis.value, analysis.uncertainty, analysis.t_inf)):
            return analysis
    return _with(blank, reason("model_mismatch", "fail", "No flash curve resembles the record"))


def unanalysed(shot: Shot, why: Reason) -> Analysis:
    return Analysis(Unknown.of(shot.sample), Reading(), [why], Pulse(), 0.0)


def _pins(stated: Mapping[str, float], model: ModelChoice, sample: Sample) -> Pins:
    pins: dict[str, float | Near | None] = {"exchange": None} if model == "translucent" else {}
    if lag := stated.get("filter_time"):
        pins["detector_lag"] = Near(lag, _FILTER_KNOWN_TO * lag)
    is_masked = rings_of(sample)[0] != WHOLE_FACE
    for each in EFFECTS:
        # What happens at the faces is over long before heat has spread along the disc.
        is_ruled_out = not each.in_opaque and (model == "opaque" or sample.direction == "in_plane")
        if is_masked and not each.with_mask:
            if stated.get(each.name):
                raise ValueError(f"`{each.name}` is for a flash on the whole face. Leave it out")
            pins[each.name] = 0.0
        elif each.needs_diameter and sample.diameter is None:
            if stated.get(each.name):
                raise ValueError(f"`{each.name}` needs the sample's diameter. Set `diameter` (--diameter)")
            pins[each.name] = 0.0
        elif each.name in stated or is_ruled_out:
            pins[each.name] = stated.get(each.name, 0.0)
    return pins


def _with(analysis: Analysis, *why: Reason) -> Analysis:
    """It keeps the gravest reason of each code, gravest first."""
    kept: dict[str, Reason] = {}
    for found in gravest_first([*analysis.reasons, *why]):
        kept.setdefault(found.code, found)
    cause = next((code for code in _CAUSES if code in kept and kept[code].severity == "fail"), None)
    symptoms = _SYMPTOMS - {cause, *(each.code for each in analysis.reasons)} if cause else set()
    return replace(analysis, reasons=[found for found in kept.values() if found.code not in symptoms])


def _usable_pulse(pulse: Pulse | None, spare: Pulse | None) -> tuple[CleanPulse, list[Reason]]:
    """The pulse to model, and anything wrong with it."""
    if pulse is None or pulse.trace is None:
        return CleanPulse(pulse), []
    cleaned = clean_pulse(pulse.trace)
    if cleaned is None:
        finding = "No pulse stands out of the pulse trace, so it was not used"
        return CleanPulse(spare), [reason("pulse_unusable", "warn", finding)]
    twice = [reason("two_flashes", "warn", f"The pulse trace shows {cleaned.flashes} flashes")] * (cleaned.flashes > 1)
    return cleaned, twice


def _estimates(sound: Average, pulse: Pulse) -> tuple[dict[Method, Estimate], list[Reason]]:
    """Every method that the record allows, best first."""
    holds = sound.best.settled and sound.height > 0
    fitted = Estimate(sound.value, sound.stack, sound.uncertainty, sound.height) if holds else None
    lossy = with_loss(sound, pulse)
    plain = on_plateau(sound, pulse) if lossy else None
    reasons = []
    if plain is None:
        why = next(
            (each.meaning for each in EFFECTS if sound.shows(each.name)), "the sample does not settle on a plateau"
        )
        why = "the flash lights only a part of the face" if sound.stack.is_masked else why
        reasons.append(reason("no_plateau", "note", f"The plain `integral` does not apply, since {why}"))
    if lossy is None and sound.stack.is_masked:
        finding = "There is no `integral_loss`: in this record the overshoot and the cooling hide the delay"
        reasons.append(reason("no_integral", "note", finding))
    if fitted and lossy:
        reasons += consequences.disagreement_reasons(fitted.value, lossy.value, lossy.relative_uncertainty)
    found: dict[Method, Estimate | None] = {"fit": fitted, "integral_loss": lossy, "integral": plain}
    return {method: estimate for method, estimate in found.items() if estimate}, reasons


def _headline(found: dict[Method, Estimate], pinned: MethodChoice) -> tuple[Method | None, list[Reason]]:
    if pinned != "auto":
        finding = f"The method is set to `{pinned}`, which gives no value here"
        return (pinned, []) if pinned in found else (None, [reason("method_unavailable", "fail", finding)])
    method = next(iter(found), None)
    if method == "fit":
        return method, []
    instead = f"the result is from `{method}`" if method else "neither did the integral"
    return method, [reason("fit_failed", "warn" if method else "fail", f"The fit did not settle, and {instead}")]


def _conclude(blank: Analysis, found: Inference, shot: Shot, pinned: MethodChoice, timing_error: float) -> Analysis:
    sound, trace = found.sound, shot.rear_trace
    problem, series, used = sound.problem, sound.problem.series, ~(found.spikes | sound.blind)
    rise = found.cleaned - sound.background
    marks = landmarks(series.time - problem.centroid, rise, sound.curve, series.weights * used, problem.half_time)
    half_time = marks.half if marks else problem.half_time
    estimates, notes = _estimates(sound, blank.pulse)
    method, fallback = _headline(estimates, pinned)
    is_slab = len(shot.sample.layers) == 1 and not sound.stack.sideways_resistance
    classical = classical_estimates(marks, shot.sample.thickness if is_slab else None)
    analysis = _with(
        replace(
            blank,
            estimates=blank.estimates | classical | {name: each.value for name, each in estimates.items()},
            half_time=half_time,
            repairs=list(repairs(found, trace, half_time)),
        ),
        *consequences.fault_reasons(found, pulse_given=shot.pulse is not None),
        *setup_reasons(sound, shot.pulse, half_time, float(trace.time[-1])),
        *fallback,
    )
    if method is None:
        return _with(analysis, *notes)

    value, stack, relative, height = estimates[method]
    of_delay = math.hypot(timing_error / half_time, series.stepped * _LEVEL_KNOWN_TO * series.step / sound.peak)
    relative = math.hypot(relative, of_delay / integral.sensitivity(blank.unknown, value))
    from_noise = math.sqrt(max(relative**2 - sound.ambiguity**2, 0.0))
    outcome, simulated = check(sound, found.cleaned, blank.pulse, stack, height)
    in_unit = [series.zero + series.scale * each for each in (series.signal, simulated)]
    return replace(
        _with(
            analysis,
            *consequences.check_reasons(outcome, relative),
            *consequences.value_reasons(sound, value, relative, from_noise),
            *notes,
        ),
        value=value,
        uncertainty=value * relative,
        view_uncertainty=sound.view_uncertainty,
        method=method,
        model="insulated" if method == "integral" else sound.description,
        t_inf=abs(height * series.scale),
        biot=max(float(stack.loss_coefficient * stack.resistance), 0.0),
        through=sound.through,
        repeatability=sound.repeatability if method == "fit" else from_noise,
        sound=sound,
        across_share=0.0 if sound.through else integral.delay(stack.across) / integral.pace(stack),
        effects=sound.effects,
        check=outcome,
        comparison=Comparison(series.time, in_unit[0], in_unit[1], used, series.spike_times),
    )
