"""The one path of the analysis: prepare, pilot, infer, compare with alternatives, integrate, check and judge."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flashd.analysis.alternatives.compare import Alternative, compare_alternatives
from flashd.analysis.alternatives.late_flash import remaining_delay, rough_delay
from flashd.analysis.conclude import conclude
from flashd.analysis.infer.inference import from_pilot_alone, infer, with_mismatch_as_noise
from flashd.analysis.infer.problem import FEWEST_POINTS, KnownEffects, set_up_problem
from flashd.analysis.judge.faults import trigger_finding
from flashd.analysis.no_fit import NoFit
from flashd.analysis.outcome import Analysis
from flashd.analysis.pilot.initial_fit import initial_fit
from flashd.analysis.prepare.clipping import clipped_rail, is_overloaded
from flashd.analysis.prepare.detector import WINDOW, Detector, Reading
from flashd.analysis.prepare.pulse import CleanPulse, clean_pulse
from flashd.analysis.prepare.series import within
from flashd.core.choices import DetectorType, MethodChoice, ModelChoice
from flashd.core.reasons import Reason, reason, verdict
from flashd.physics import pulses
from flashd.physics.effects import EFFECTS, Approximate
from flashd.physics.geometry import WHOLE_FACE, UnsuitableSample, rings_of
from flashd.physics.stack import Unknown
from flashd.shot import Pulse, Sample, Shot, Trace

_FILTER_KNOWN_TO = 0.3  # a filter's order is not stated, and the detector adds a lag of its own


# A record that is nothing like a flash can send the trial curves anywhere; what is not finite is caught at the end.
@np.errstate(all="ignore")
def analyse_shot(
    shot: Shot,
    method: MethodChoice = "auto",
    model: ModelChoice = "auto",
    spare_pulse: Pulse | None = None,
    stated: Mapping[str, float] | None = None,
    detector_type: DetectorType | None = None,
    foreseen_noise: float | None = None,
) -> Analysis:
    """The value, its uncertainty and the reasons for a verdict. A useless record gives reasons and no value.

    `spare_pulse` is the nominal pulse to use should the measured one turn out to be empty. `stated` has the effects
    that are known, `trigger_time`, `trigger_delay` and `filter_time`, by name and in SI units.

    With a `foreseen_noise` the record is a noiseless one. Its uncertainties are then those that the fit's information
    matrix gives for white noise of that size, in the signal's unit.
    """
    stated = stated or {}

    analysis = _analyse_once(shot, method, model, spare_pulse, stated, detector_type, foreseen_noise)
    if verdict(analysis.reasons) == "pass" or not (delay := rough_delay(shot.rear_trace, analysis.pulse_start)):
        return analysis
    # The flash seems to have come long after time zero. An analysis from there gives the exact delay.
    later = {**stated, "trigger_delay": stated.get("trigger_delay", 0.0) + delay}
    moved = _analyse_once(shot, method, model, spare_pulse, later, detector_type, foreseen_noise)
    with suppress(NoFit):
        if moved.inference and (remaining := remaining_delay(moved.inference)) is not None:
            finding = trigger_finding(
                delay=delay + remaining,
                half_time=moved.inference.main_fit.problem.half_time,
                trigger_time=stated.get("trigger_time", 0.0),
                code="trigger_offset",
                consequence="so the value is only a guess",
            )
            return replace(moved, reasons=[]).with_reasons(reason("trigger_offset", "fail", finding), *moved.reasons)
    return analysis


def _analyse_once(
    shot: Shot,
    method: MethodChoice,
    model: ModelChoice,
    spare_pulse: Pulse | None,
    stated: Mapping[str, float],
    detector_type: DetectorType | None,
    foreseen_noise: float | None,
) -> Analysis:
    """The analysis with the flash at the time that the settings and the pulse state."""
    cleaned, reasons = _usable_pulse(shot.pulse, spare_pulse)
    pulse = cleaned.pulse
    start = cleaned.start + stated.get("trigger_delay", 0.0)
    trace = Trace(shot.rear_trace.time - start, shot.rear_trace.signal) if start else shot.rear_trace
    detector = Detector(pulses.centroid(pulse) if pulse else 0.0)
    detector.feed(trace.time, trace.signal)
    reading = detector.finish()
    empty = Analysis(Unknown.of(shot.sample), reading, reasons, pulse or Pulse(), start, cleaned.area)
    if is_overloaded(shot.rear_trace, start, reading.half_time):
        finding = f"The instrument has marked {len(shot.rear_trace.overload_times)} samples as overloads"
        empty = empty.with_reasons(reason("clipped", "fail", finding))
    if (count := len(trace) - int(np.searchsorted(trace.time, 0.0, side="right"))) < FEWEST_POINTS:
        return empty.with_reasons(reason("record_too_short", "fail", f"Only {count} samples follow the flash"))
    if reading.height is None or reading.half_time is None:
        return empty.with_reasons(reason("no_rise", "fail", "The signal does not rise clear of its noise"))
    if trace.time[-1] <= pulses.bulk_end(empty.pulse):
        return empty.with_reasons(reason("record_too_short", "fail", "The record ends before the pulse does"))
    # Before the fit, since a clipped curve can send that anywhere, window and all.
    if rail := clipped_rail(within(trace, -WINDOW * reading.half_time, WINDOW * reading.half_time), reading.height):
        empty = empty.with_reasons(
            reason("clipped", "fail", f"The signal is cut off at the {rail} of the detector's range")
        )
    known_effects = _known_effects(stated, model, shot.sample, detector_type)
    with suppress(NoFit):
        initial = initial_fit(
            lambda read: set_up_problem(
                trace, shot.sample, empty.pulse, read, known_effects, detector_type, foreseen_noise
            ),
            reading,
        )
        if initial is None:
            return empty.with_reasons(reason("undersampled", "fail", "The rise is over within a few samples"))
        alternatives: list[Alternative] = []
        if rail:
            inference = from_pilot_alone(initial.pilot)
        else:
            inference, alternatives = compare_alternatives(infer(initial.problem, initial.point, initial.pilot))
            inference = with_mismatch_as_noise(inference)
        shot = replace(shot, rear_trace=trace, pulse=pulse)
        analysis = conclude(
            empty, inference, alternatives, shot, method, cleaned.timing_error, stated.get("trigger_time", 0.0)
        )
        if all(math.isfinite(x or 0.0) for x in (analysis.value, analysis.uncertainty, analysis.t_inf)):
            return analysis
    return empty.with_reasons(reason("model_mismatch", "fail", "No flash curve resembles the record"))


def unanalysed(shot: Shot, why: Reason) -> Analysis:
    """An analysis with no value, for a shot that cannot be modelled at all."""
    return Analysis(Unknown.of(shot.sample), Reading(), [why], Pulse(), 0.0)


def _known_effects(
    stated: Mapping[str, float], model: ModelChoice, sample: Sample, detector_type: DetectorType | None
) -> KnownEffects:
    """The effects that the settings state or rule out. Raises UnsuitableSample if one does not suit the sample."""
    known_effects: dict[str, float | Approximate | None] = {"exchange": None} if model == "translucent" else {}
    # A thermal detector lags by far more than its filter does, so the filter then says nothing of the whole lag.
    if (lag := stated.get("filter_time")) and detector_type != "thermal":
        known_effects["detector_lag"] = Approximate(lag, _FILTER_KNOWN_TO * lag)
    is_masked = rings_of(sample)[0] != WHOLE_FACE
    for each in EFFECTS:
        # What happens at the faces is over long before heat has spread along the disc.
        is_ruled_out = not each.in_opaque and (model == "opaque" or sample.direction == "in_plane")
        if is_masked and not each.with_mask:
            if stated.get(each.name):
                raise UnsuitableSample(f"`{each.name}` is for a flash on the whole face. Leave it out")
            known_effects[each.name] = 0.0
        elif each.needs_diameter and sample.diameter is None:
            if stated.get(each.name):
                raise UnsuitableSample(f"`{each.name}` needs the sample's diameter. Set `diameter` (--diameter)")
            known_effects[each.name] = 0.0
        elif each.name in stated or is_ruled_out:
            known_effects[each.name] = stated.get(each.name, 0.0)
    return known_effects


def _usable_pulse(pulse: Pulse | None, spare: Pulse | None) -> tuple[CleanPulse, list[Reason]]:
    """The pulse to model, and anything wrong with it."""
    if pulse is None or pulse.trace is None:
        return CleanPulse(pulse), []
    cleaned = clean_pulse(pulse.trace)
    if cleaned is None:
        finding = "No pulse stands out of the pulse trace, so it was not used"
        return CleanPulse(spare), [reason("pulse_unusable", "warn", finding)]
    if cleaned.flashes > 1:
        return cleaned, [reason("two_flashes", "warn", f"The pulse trace shows {cleaned.flashes} flashes")]
    # Interpolation bridges one missing sample, but not a pulse's top.
    if len(pulse.trace.overload_times) > 1:
        return cleaned, [reason("pulse_unusable", "warn", "The pulse detector was overloaded, so its trace has gaps")]
    return cleaned, []
