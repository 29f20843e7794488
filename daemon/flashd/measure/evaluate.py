"""A record and its settings in, a result and its curves out."""

import logging
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from flashd.analysis.analyse import analyse_shot, unanalysed
from flashd.analysis.outcome import Analysis
from flashd.core.choices import MethodChoice, ModelChoice
from flashd.core.curves import Curves, thin
from flashd.core.measurement import Measurement
from flashd.core.reasons import Reason, Severity, gravest_first, reason, verdict
from flashd.core.result import CheckResult, Detection, EffectResult, Result
from flashd.core.text import printable
from flashd.core.version import VERSION
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.inputs import Inputs
from flashd.measure.reported_value import reported_value
from flashd.measure.shot_record import Record
from flashd.measure.specimen import Specimen, resolve_specimen
from flashd.physics import pulses
from flashd.physics.finite_volume import simulate
from flashd.physics.geometry import UnsuitableSample
from flashd.physics.stack import Slab, Stack
from flashd.record import RecordError
from flashd.settings.references import METALS
from flashd.shot import Array, Layer, Pulse, Sample, Shot, Trace

_log = logging.getLogger(__name__)
_SHOWN = 2400  # points of a stored curve, which is more than a screen is wide
_MANY_DROPPED = 0.02  # of the rows; fewer are only noted
_LISTED_LINES = 5
_EFFECTIVE_RISE = 1.6  # times the rear face's rise is what Parker found the value to belong to
_LARGE_WARMING, _ROOM = 0.03, 293.15  # of the absolute temperature; α often goes as its inverse


class Analysed(NamedTuple):
    inputs: Inputs
    specimen: Specimen
    shot: Shot
    analysis: Analysis


def analyse_record(
    record: Record, analysis_settings: AnalysisSettings, foreseen_noise: float | None = None
) -> Analysed:
    """The record's analysis, with what went into it. Raises RecordError if a needed input is not known.

    `foreseen_noise` is for the noiseless record of a plan. See `analyse_shot`.
    """
    try:
        inputs = Inputs(record, analysis_settings)
        specimen = resolve_specimen(inputs)
        pulse, nominal = inputs.pulses()
        shot = Shot(record.rear_trace(analysis_settings.source), specimen.sample, pulse)
        if holder := record.rear.part.unmodelled:
            analysis = unanalysed(shot, reason("unmodelled_holder", "fail", f"flashd has no model of {holder}"))
        else:
            analysis = _analysis_of(shot, inputs, nominal, foreseen_noise)
    except ValueError as error:
        raise RecordError(str(error)) from None
    return Analysed(inputs, specimen, shot, analysis)


def _analysis_of(shot: Shot, inputs: Inputs, nominal: Pulse | None, foreseen_noise: float | None) -> Analysis:
    """The analysis, or a failure that owns up to a fault of flashd's. Such a fault is never blamed on the sample."""
    effects = inputs.effects()
    detector = inputs.detector()
    try:
        return analyse_shot(shot, *_choices(inputs), nominal, effects, detector, foreseen_noise)
    except (UnsuitableSample, MemoryError):
        raise
    except Exception as error:
        _log.exception("%s: a fault in flashd stopped its analysis", printable(inputs.record.source))
        raised_at = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(raised_at.filename).name}, line {raised_at.lineno}"
        return unanalysed(shot, reason("internal_error", "fail", f"The analysis met {type(error).__name__} in {where}"))


def _choices(inputs: Inputs) -> tuple[MethodChoice, ModelChoice]:
    """The method and the model, which are noted among the inputs unless they are left to flashd."""
    sample = inputs.sample
    method = sample.method or inputs.settings.method
    model = sample.model or inputs.settings.model
    for name, choice in (("method", method), ("model", model)):
        if choice != "auto":
            inputs.note(name, choice, "settings")
    if model == "auto" and len(sample.stack) == 1 and sample.reference and sample.reference.name in METALS:
        model = "opaque"
        inputs.note("model", model, f"reference {sample.reference.name}")
    return method, model


def measure_record(record: Record, analysis_settings: AnalysisSettings, provisional: bool = False) -> Measurement:
    """The record's result and curves. Every command and the daemon get theirs from here."""
    return measurement_of(analyse_record(record, analysis_settings), provisional)


def measure_result(record: Record, analysis_settings: AnalysisSettings) -> Result:
    """The result alone, for a batch that would otherwise hold every shot's curves."""
    return measure_record(record, analysis_settings).result


def measurement_of(analysed: Analysed, provisional: bool = False) -> Measurement:
    """The result and its curves, with the inputs that were used and the reasons that the record's files give."""
    inputs, specimen = analysed.inputs, analysed.specimen
    shot, analysis = analysed.shot, analysed.analysis
    record, analysis_settings = inputs.record, inputs.settings
    if analysis.pulse.trace is not None:
        inputs.note("pulse_start_s", analysis.pulse_start, "pulse trace")
        inputs.note("pulse_centroid_s", analysis.pulse_start + pulses.centroid(analysis.pulse), "pulse trace")
    warming = _EFFECTIVE_RISE * analysis.t_inf if analysis.t_inf and record.rear.part.in_kelvin else None
    if warming and warming > _LARGE_WARMING * (specimen.temperature or _ROOM):
        finding = f"The flash warms the sample so much that the value belongs to a temperature {warming:.0f} K higher"
        inputs.reasons.append(reason("large_rise", "warn", finding))
    reasons = gravest_first([*inputs.reasons, *_record_reasons(inputs, provisional), *analysis.reasons])
    reading = analysis.reading
    check = analysis.check
    points = analysis.comparison
    stem = record.rear.name.rpartition(".")[0] or record.rear.name
    result = Result(
        stage="provisional" if provisional else "final",
        rig=printable(inputs.stated_value("rig") or analysis_settings.rig),
        shot=printable(inputs.stated_value("shot") or f"{stem} {record.piece}".rstrip())[:200],
        source=printable(record.source),
        sample=printable(inputs.sample_name)[:200],
        acquired_at=inputs.stated_value("acquired_at") or record.modified_at,
        run_id=record.rear.part.run_id and printable(record.rear.part.run_id)[:200],
        step=record.rear.part.step and printable(record.rear.part.step)[:200],
        labels=inputs.labels(),
        temperature_k=specimen.temperature,
        effective_temperature_k=warming and specimen.temperature and specimen.temperature + warming,
        unknown=analysis.unknown.quantity,
        direction=specimen.sample.direction,
        through_diffusivity_m2_s=analysis.through and analysis.through.value,
        through_uncertainty_m2_s=analysis.through and analysis.through.uncertainty,
        layer=analysis.unknown.layer + 1,
        **reported_value(analysis, specimen, inputs.sample),
        target_uncertainty=inputs.sample.target_uncertainty,
        excluded=record.counted_in and printable(f"the same flash as in {record.counted_in}"),
        method=analysis.method,
        model=analysis.model,
        estimates=analysis.estimates | {"vendor": inputs.stated_value("vendor_diffusivity")},
        estimate_uncertainties=analysis.estimate_uncertainties,
        t_inf=analysis.t_inf,
        gain=record.stated("gain"),
        rig_settings=record.stated("rig_settings") or {},
        half_time_s=analysis.half_time,
        biot=analysis.biot,
        exchange=analysis.exchange,
        effects={name: EffectResult(**each._asdict()) for name, each in analysis.effects.items()},
        window_s=points and (points.time[0], points.time[-1]),
        detection=Detection.model_validate(reading, from_attributes=True),
        check=check and CheckResult.model_validate(check, from_attributes=True),
        verdict=verdict(reasons),
        reasons=[Reason(each.code, printable(each.message), each.severity) for each in reasons],
        repairs=analysis.repairs,
        inputs=inputs.used,
        dropped_rows=sum(len(part.dropped_lines) for _, part, _ in (record.rear, *record.partners)),
        version=VERSION,
    )
    return Measurement(result, _curves(shot.rear_trace, shot.pulse, analysis))


def use_one_thread() -> None:
    """Hold BLAS to one thread. On matrices this small, more threads only wait for each other."""
    threadpool_limits(1)


def warm_up() -> None:
    """Analyse a small simulated shot, so that the first real one does not wait for libraries to load."""
    use_one_thread()
    time = np.linspace(-0.2, 2.0, 200)
    rise = simulate(Stack((Slab(1e-3, 1e-6, 1e6),), 0.1), Pulse(), time, nodes=16)
    analyse_shot(Shot(Trace(time, rise), Sample((Layer(1e-3),)), Pulse()))


def _record_reasons(inputs: Inputs, provisional: bool) -> Iterator[Reason]:
    record = inputs.record
    if record.rear.part.missing and not provisional:
        yield reason("partial_record", "warn", f"The shot lacks {record.rear.part.missing}")
    if record.rear.part.left_out:
        yield reason("left_out_by_vendor", "note", "The vendor's software marks this shot as left out")
    if missing := [want for want in record.missing if want.if_missing]:
        finding = f"The shot was analysed without {' and '.join(want.description for want in missing)}"
        needed = [want for want in missing if not (want.is_only_the_pulse and inputs.is_pulse_from_settings())]
        severity: Severity = "warn" if any(want.if_missing == "warn" for want in needed) else "note"
        yield reason("partner_missing", severity, finding)
    for name, part, _ in (record.rear, *record.partners):
        if part.unread:
            yield reason("unread_metadata", "warn", f"The shot was analysed without {' and '.join(part.unread)}")
        if count := len(part.dropped_lines):
            many = count > _MANY_DROPPED * len(part.rear_trace or part.pulse_trace or ()) + 3
            lines = ", ".join(map(str, part.dropped_lines[:_LISTED_LINES]))
            if count > _LISTED_LINES:
                lines += ", …"
            finding = f"{count} row(s) of {name} had no reading or repeated a time, and were dropped (line {lines})"
            yield reason("rows_dropped", "warn" if many else "note", finding)


def _pulse_curve(given: Pulse | None, analysis: Analysis) -> Array:
    """The pulse for display, scaled to a peak of 1. A measured one is shown as used, without its offset."""
    pulse = analysis.pulse
    if pulse.kind == "instantaneous":
        return np.array([[0.0, 0.0, 0.0], [0.0, 1.0, 0.0]]) if given else np.empty((2, 0))
    time = pulse.trace.time if pulse.trace else np.linspace(-0.1, 1.3, 141) * pulses.bulk_end(pulse)
    power = pulses.power(pulse, time)
    return np.array([time, power / power.max()])


def _curves(trace: Trace, given: Pulse | None, analysis: Analysis) -> Curves:
    trace = Trace(trace.time - analysis.pulse_start, trace.signal) if analysis.pulse_start else trace
    points = analysis.comparison
    pulse = _pulse_curve(given, analysis)
    if points is None:
        return Curves(thin(trace.time, trace.signal, _SHOWN), pulse=pulse)
    # The window gets most of the points, however long the record runs on.
    start, end = np.searchsorted(trace.time, points.time[[0, -1]])
    before = thin(trace.time[:start], trace.signal[:start], _SHOWN // 8)
    window = thin(trace.time[start:end], trace.signal[start:end], _SHOWN)
    after = thin(trace.time[end:], trace.signal[end:], _SHOWN // 4)
    masked = np.sort(np.append(points.time[~points.used], points.spike_times))
    return Curves(
        record=np.concatenate([before, window, after], axis=1),
        simulation=np.array([points.time, points.simulated]),
        residuals=np.array([points.time, points.signal - points.simulated])[:, points.used],
        masked=thin(masked, np.interp(masked, trace.time, trace.signal), _SHOWN // 4),
        pulse=pulse,
    )
