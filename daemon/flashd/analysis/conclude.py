"""From the fit and its rivals to the result: integrate, check and judge."""

import math
from dataclasses import replace

from flashd.analysis.alternatives.compare import Rival
from flashd.analysis.check import check
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.posterior import Finding
from flashd.analysis.infer.priors import THROUGH
from flashd.analysis.integrate.estimates import estimates_of
from flashd.analysis.integrate.integrals import Estimate
from flashd.analysis.judge import consequences, extra_uncertainty
from flashd.analysis.judge.faults import fault_reasons, lag_reasons
from flashd.analysis.judge.repairs import repairs
from flashd.analysis.judge.setup import setup_reasons
from flashd.analysis.outcome import Analysis, Comparison
from flashd.core.choices import Method, MethodChoice
from flashd.core.reasons import Reason, reason, verdict
from flashd.physics import integral
from flashd.physics.effects import EFFECTS
from flashd.shot import Shot

_SIDE_NEGLIGIBLE = 0.005  # Bi·L/R; the side's loss moves α by up to 0.4 times that
_LEVEL_KNOWN_TO = 0.1  # of a step: baseline and peak, from a record that its noise does not dither


def _effects(fit: Fit) -> dict[str, Finding]:
    """A pinned one has its stated value, and no uncertainty."""
    found = {}
    for each in EFFECTS:
        if each.name in fit.posterior.row:
            found[each.name] = fit.posterior.finding(each.name)
        else:
            pinned = getattr(fit.stack, each.name)
            found[each.name] = Finding(pinned, 0.0, float(pinned > 0))
    return found


def _model_name(fit: Fit) -> str:
    stack = fit.stack
    name = "translucent" if fit.has_effect("exchange") else "opaque"
    if stack.radius and stack.biot * stack.thickness / stack.radius > _SIDE_NEGLIGIBLE:
        return f"{name}+side_loss"
    return name


def _headline(found: dict[Method, Estimate], pinned: MethodChoice) -> tuple[Method | None, list[Reason]]:
    if pinned != "auto":
        finding = f"The method is set to `{pinned}`, which gives no value here"
        return (pinned, []) if pinned in found else (None, [reason("method_unavailable", "fail", finding)])
    method = next(iter(found), None)
    if method == "fit":
        return method, []
    instead = f"the result is from `{method}`" if method else "neither did the integral"
    return method, [reason("fit_failed", "warn" if method else "fail", f"The fit did not settle, and {instead}")]


def conclude(
    blank: Analysis,
    found: Inference,
    rivals: list[Rival],
    shot: Shot,
    pinned: MethodChoice,
    timing_error: float,
    trigger_time: float,
) -> Analysis:
    """`timing_error` is that of the pulse's centroid, and `trigger_time` is the stated one. Both are in seconds."""
    sound, trace = found.sound, shot.rear_trace
    series, used = sound.problem.series, ~(found.spikes | sound.blind)
    estimates, classical, half_time, notes = estimates_of(found)
    if "fit" in estimates and (lossy := estimates.get("integral_loss")):
        notes += consequences.disagreement_reasons(sound.value, lossy.value, lossy.relative_uncertainty)
    method, fallback = _headline(estimates, pinned)
    # The pulse's timing and a coarse digitiser's levels are errors in the delay, whatever the method.
    of_levels = _LEVEL_KNOWN_TO * series.step / sound.peak if series.stepped else 0.0
    of_delay = math.hypot(timing_error / half_time, of_levels) / integral.sensitivity(blank.unknown, sound.value)
    # What one record cannot pin down: how slow its noise is, whether a rival is right, and why it rises early.
    summary, of_wander = sound.summary(), extra_uncertainty.of_wander(sound)
    of_causes = math.hypot(extra_uncertainty.of_rivals(sound, rivals), extra_uncertainty.of_early_rise(summary))
    of_record = math.hypot(sound.repeatability * math.sqrt(sound.noise_factor**2 - 1), of_causes, of_wander)
    of_record = math.hypot(of_record, extra_uncertainty.of_long_tail(sound))
    values = {name: (value, math.hypot(own * sound.noise_factor, of_delay)) for name, (value, own) in classical.items()}
    for name, each in estimates.items():
        values[name] = each.value, math.hypot(each.relative_uncertainty, of_delay, of_record)
    faults = list(fault_reasons(sound, rivals, shot.pulse is not None, trigger_time))
    analysis = replace(
        blank,
        estimates=blank.estimates | {name: value for name, (value, _) in values.items()},
        estimate_uncertainties={name: value * relative for name, (value, relative) in values.items()},
        half_time=half_time,
        repairs=list(repairs(found, trace, half_time)),
    ).with_reasons(
        *faults,
        *lag_reasons(sound, rivals),
        *setup_reasons(sound, shot.pulse, half_time, float(trace.time[-1])),
        *fallback,
    )
    if method is None:
        return analysis.with_reasons(*notes)

    value, stack, relative, height = estimates[method]
    relative = math.hypot(relative, of_delay)
    from_noise = math.sqrt(max(relative**2 - sound.uncertainty**2 + sound.repeatability**2, 0.0))
    outcome, simulated = check(sound, found.cleaned, blank.pulse, stack, height)
    checked = list(consequences.check_reasons(outcome, relative))
    if verdict(checked) == "fail":
        # A fault that was found is the cause of that failure.
        checked = [*(replace(each, severity="fail") for each in faults), *checked]
    # No value is surer than its simulation is close to the record.
    uncertainty = value * max(values[method][1], outcome.equivalent_error)
    common = max(math.hypot(summary.common, of_causes), outcome.equivalent_error)
    summary = replace(summary, noise=math.hypot(summary.noise, of_delay, of_wander), common=common)
    through = sound.posterior.finding(THROUGH) if THROUGH in sound.posterior.row else None
    in_unit = [series.zero + series.scale * each for each in (series.signal, simulated)]
    return replace(
        analysis.with_reasons(
            *checked,
            *consequences.value_reasons(sound, value, relative, from_noise),
            *notes,
        ),
        value=value,
        uncertainty=uncertainty,
        estimate_uncertainties=analysis.estimate_uncertainties | {method: uncertainty},
        view_uncertainty=sound.view_uncertainty,
        method=method,
        model="insulated" if method == "integral" else _model_name(sound),
        t_inf=abs(height * series.scale),
        biot=max(float(stack.loss_coefficient * stack.resistance), 0.0),
        through=through,
        repeatability=math.hypot(from_noise * sound.noise_factor, of_wander),
        inference=found,
        rivals=rivals,
        summary=summary if method == "fit" else None,
        across_share=0.0 if through else integral.delay(stack.across) / integral.pace(stack),
        effects=_effects(sound),
        check=outcome,
        comparison=Comparison(series.time, in_unit[0], in_unit[1], used, series.spike_times),
    )
