"""The one analysis path: prepare, pilot, infer, compare with the rivals, integrate, check, judge."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flashd.analysis.alternatives.compare import compared
from flashd.analysis.alternatives.late_flash import remaining_delay, rough_delay
from flashd.analysis.conclude import conclude
from flashd.analysis.infer.inference import infer, roughly
from flashd.analysis.infer.problem import FEWEST_POINTS, WINDOW, Pins, pose
from flashd.analysis.judge.faults import trigger_reason
from flashd.analysis.outcome import Analysis
from flashd.analysis.pilot.initial_fit import first_look
from flashd.analysis.prepare.clipping import clipped_rail
from flashd.analysis.prepare.detector import Detector, Reading
from flashd.analysis.prepare.pulse import CleanPulse, clean_pulse
from flashd.analysis.prepare.series import within
from flashd.core.choices import DetectorType, MethodChoice, ModelChoice
from flashd.core.reasons import Reason, reason, verdict
from flashd.physics import pulses
from flashd.physics.effects import EFFECTS, Near
from flashd.physics.geometry import WHOLE_FACE, rings_of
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
) -> Analysis:
    """Whatever the record holds, the answer is an `Analysis`; a hopeless one has reasons and no value.

    `spare_pulse` is the nominal pulse to use should the measured one turn out to be empty. `stated` has the effects
    that are known, `trigger_time`, `trigger_delay` and `filter_time`, by name and in SI units.
    """
    stated = stated or {}

    analysis = _analysed(shot, method, model, spare_pulse, stated, detector_type)
    if verdict(analysis.reasons) == "pass" or not (delay := rough_delay(shot.rear_trace, analysis.pulse_start)):
        return analysis
    # The flash seems to have come long after time zero. Seen from there, the record tells just when.
    later = {**stated, "trigger_delay": stated.get("trigger_delay", 0.0) + delay}
    moved = _analysed(shot, method, model, spare_pulse, later, detector_type)
    with suppress(ValueError, ArithmeticError):
        if moved.inference and (remaining := remaining_delay(moved.inference)) is not None:
            half_time, trigger_time = moved.inference.sound.problem.half_time, stated.get("trigger_time", 0.0)
            consequence = "so the value is only a guess"
            late = trigger_reason(delay + remaining, half_time, trigger_time, "trigger_offset", "fail", consequence)
            return replace(moved, reasons=[]).with_reasons(late, *moved.reasons)
    return analysis


def _analysed(
    shot: Shot,
    method: MethodChoice,
    model: ModelChoice,
    spare_pulse: Pulse | None,
    stated: Mapping[str, float],
    detector_type: DetectorType | None,
) -> Analysis:
    (pulse, start, _, timing_error, area), reasons = _usable_pulse(shot.pulse, spare_pulse)
    start += stated.get("trigger_delay", 0.0)
    trace = Trace(shot.rear_trace.time - start, shot.rear_trace.signal) if start else shot.rear_trace
    detector = Detector(pulses.centroid(pulse) if pulse else 0.0)
    detector.feed(trace.time, trace.signal)
    reading = detector.finish()
    blank = Analysis(Unknown.of(shot.sample), reading, reasons, pulse or Pulse(), start, area)
    if (count := len(trace) - int(np.searchsorted(trace.time, 0.0, side="right"))) < FEWEST_POINTS:
        return blank.with_reasons(reason("record_too_short", "fail", f"Only {count} samples follow the flash"))
    if reading.height is None or reading.half_time is None:
        return blank.with_reasons(reason("no_rise", "fail", "The signal does not rise clear of its noise"))
    # Before the fit, since a clipped curve can send that anywhere, window and all.
    if rail := clipped_rail(within(trace, -WINDOW * reading.half_time, WINDOW * reading.half_time), reading.height):
        blank = blank.with_reasons(
            reason("clipped", "fail", f"The signal is cut off at the {rail} of the detector's range")
        )
    pins = _pins(stated, model, shot.sample)
    with suppress(ValueError, ArithmeticError):
        look = first_look(lambda read: pose(trace, shot.sample, blank.pulse, read, pins, detector_type), reading)
        if look is None:
            return blank.with_reasons(reason("undersampled", "fail", "The rise is over within a few samples"))
        found, rivals = (roughly(look.pilot), []) if rail else compared(infer(*look))
        shot = replace(shot, rear_trace=trace, pulse=pulse)
        analysis = conclude(blank, found, rivals, shot, method, timing_error, stated.get("trigger_time", 0.0))
        if all(math.isfinite(x or 0.0) for x in (analysis.value, analysis.uncertainty, analysis.t_inf)):
            return analysis
    return blank.with_reasons(reason("model_mismatch", "fail", "No flash curve resembles the record"))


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
