"""A record and its settings in, a result and its curves out."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from flashd.analysis.analyse import analyse_shot, unanalysed
from flashd.analysis.outcome import Analysis
from flashd.core.curves import Curves, thin
from flashd.core.reasons import Reason, gravest_first, reason, verdict
from flashd.core.result import CheckResult, Detection, EffectResult, Result
from flashd.core.text import printable
from flashd.core.version import VERSION
from flashd.measure.budget import budget
from flashd.measure.inputs import Inputs
from flashd.measure.recipe import Measurement, Recipe, Record
from flashd.measure.specimen import Specimen, resolve_specimen
from flashd.physics import pulses
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Slab, Stack
from flashd.record import RecordError
from flashd.settings.sample import SampleSettings
from flashd.shot import Array, Layer, Pulse, Sample, Shot, Trace

_SHOWN = 2400
_MANY_DROPPED = 0.02


def measure_record(record: Record, recipe: Recipe, provisional: bool = False) -> Measurement:
    """Raises RecordError if something that the analysis needs is not known."""
    try:
        inputs = Inputs(record, recipe)
        specimen = resolve_specimen(inputs)
        pulse, nominal = inputs.pulses()
        shot = Shot(record.rear_trace(recipe.source), specimen.sample, pulse)
        method, model = inputs.sample.method or recipe.method, inputs.sample.model or recipe.model
        if holder := record.rear.part.unmodelled:
            analysis = unanalysed(shot, reason("unmodelled_holder", "fail", f"flashd has no model of {holder}"))
        else:
            analysis = analyse_shot(shot, method, model, spare_pulse=nominal, stated=inputs.effects())
    except ValueError as error:
        raise RecordError(str(error)) from None
    for name, choice in (("method", method), ("model", model)):
        if choice != "auto":
            inputs.note(name, choice, "settings")
    if analysis.pulse.trace is not None:
        inputs.note("pulse_start_s", analysis.pulse_start, "pulse trace")
        inputs.note("pulse_centroid_s", analysis.pulse_start + pulses.centroid(analysis.pulse), "pulse trace")
    reasons = gravest_first([*inputs.reasons, *_record_reasons(record, provisional), *analysis.reasons])
    reading, check, points = analysis.reading, analysis.check, analysis.comparison
    stem = record.rear.name.rpartition(".")[0] or record.rear.name
    result = Result(
        stage="provisional" if provisional else "final",
        rig=printable(inputs.stated_value("rig") or recipe.rig),
        shot=printable(inputs.stated_value("shot") or f"{stem} {record.piece}".rstrip())[:200],
        source=printable(record.source),
        sample=printable(inputs.sample_name)[:200],
        acquired_at=inputs.stated_value("acquired_at") or record.modified_at,
        temperature_k=specimen.temperature,
        unknown=analysis.unknown.quantity,
        direction=specimen.sample.direction,
        through_diffusivity_m2_s=analysis.through and analysis.through.value,
        through_uncertainty_m2_s=analysis.through and analysis.through.uncertainty,
        layer=analysis.unknown.layer + 1,
        **_headline(analysis, specimen, inputs.sample),
        method=analysis.method,
        model=analysis.model,
        estimates=analysis.estimates | {"vendor": inputs.stated_value("vendor_diffusivity")},
        t_inf=analysis.t_inf,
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
        dropped_rows=sum(len(part.dropped_lines) for _, part in (record.rear, *record.partners)),
        version=VERSION,
    )
    return Measurement(result, _curves(shot.rear_trace, pulse, analysis))


def use_one_thread() -> None:
    """On matrices this small, more BLAS threads only wait for each other."""
    threadpool_limits(1)


def warm_up() -> None:
    """Load all that a first shot would."""
    use_one_thread()
    time = np.linspace(-0.2, 2.0, 200)
    rise = simulate(Stack((Slab(1e-3, 1e-6, 1e6),), 0.1), Pulse(), time, nodes=16)
    analyse_shot(Shot(Trace(time, rise), Sample((Layer(1e-3),)), Pulse()))


def _record_reasons(record: Record, provisional: bool) -> Iterator[Reason]:
    if record.rear.part.missing and not provisional:
        yield reason("partial_record", "warn", f"The shot lacks {record.rear.part.missing}")
    if missing := [want for want in record.missing if want.if_missing]:
        finding = f"The shot was analysed without {' and '.join(want.description for want in missing)}"
        yield reason(
            "partner_missing", "warn" if any(want.if_missing == "warn" for want in missing) else "note", finding
        )
    for name, part in (record.rear, *record.partners):
        if part.unread:
            yield reason("unread_metadata", "warn", f"The shot was analysed without {' and '.join(part.unread)}")
        if count := len(part.dropped_lines):
            many = count > _MANY_DROPPED * len(part.rear_trace or part.pulse_trace or ()) + 3
            lines = ", ".join(map(str, part.dropped_lines[:5])) + ", …" * (count > 5)
            finding = f"{count} row(s) of {name} had no value or repeated a time, and were dropped (line {lines})"
            yield reason("rows_dropped", "warn" if many else "note", finding)


def _headline(analysis: Analysis, specimen: Specimen, settings: SampleSettings) -> dict[str, Any]:
    value, unknown = analysis.value, analysis.unknown
    if value is None:
        return {}
    shares, of_conductivity = budget(analysis, settings)
    combined = value * math.hypot(*shares.values())
    if unknown.quantity == "contact_resistance":
        return {
            "budget": shares,
            "contact_resistance_m2k_w": value,
            "contact_resistance_uncertainty_m2k_w": analysis.uncertainty,
            "contact_resistance_combined_uncertainty_m2k_w": combined,
        }
    conductivity = value * unknown.known[unknown.layer].heat_capacity if specimen.heat_capacity_known else None
    return {
        "budget": shares,
        "diffusivity_m2_s": value,
        "uncertainty_m2_s": analysis.uncertainty,
        "combined_uncertainty_m2_s": combined,
        "conductivity_w_m_k": conductivity,
        "conductivity_uncertainty_w_m_k": conductivity and conductivity * of_conductivity,
    }


def _pulse_curve(given: Pulse | None, analysis: Analysis) -> Array:
    """Scaled to a peak of 1; a measured pulse is shown as it was used, without its offset."""
    pulse = analysis.pulse
    if pulse.kind == "instantaneous":
        return np.array([[0.0, 0.0, 0.0], [0.0, 1.0, 0.0]]) if given else np.empty((2, 0))
    time = pulse.trace.time if pulse.trace else np.linspace(-0.1, 1.3, 141) * pulses.bulk_end(pulse)
    power = pulses.power(pulse, time)
    return np.array([time, power / power.max()])


def _curves(trace: Trace, given: Pulse | None, analysis: Analysis) -> Curves:
    trace = Trace(trace.time - analysis.pulse_start, trace.signal) if analysis.pulse_start else trace
    points, pulse = analysis.comparison, _pulse_curve(given, analysis)
    if points is None:
        return Curves(thin(trace.time, trace.signal, _SHOWN), pulse=pulse)
    # The window gets most of the points, however long the record runs on.
    cuts = [0, *np.searchsorted(trace.time, points.time[[0, -1]]), len(trace)]
    stretches = zip(cuts[:-1], cuts[1:], (_SHOWN // 8, _SHOWN, _SHOWN // 4), strict=True)
    masked = np.sort(np.append(points.time[~points.used], points.spike_times))
    return Curves(
        record=np.concatenate([thin(trace.time[a:b], trace.signal[a:b], most) for a, b, most in stretches], axis=1),
        simulation=np.array([points.time, points.simulated]),
        residuals=np.array([points.time, points.signal - points.simulated])[:, points.used],
        masked=thin(masked, np.interp(masked, trace.time, trace.signal), _SHOWN // 4),
        pulse=pulse,
    )
