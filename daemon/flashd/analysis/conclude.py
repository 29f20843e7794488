"""From the main fit and its alternatives to the result: integrate, check and judge."""

import math
from dataclasses import replace

from flashd.analysis.alternatives.compare import Alternative
from flashd.analysis.check import check
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.posterior import EffectEstimate
from flashd.analysis.infer.priors import THROUGH
from flashd.analysis.integrate.estimates import estimates_of
from flashd.analysis.integrate.integrals import Estimate
from flashd.analysis.judge import consequences
from flashd.analysis.judge.baseline import baseline_doubts, wander_uncertainty
from flashd.analysis.judge.doubts import doubt_reasons, doubt_uncertainty
from flashd.analysis.judge.faults import fault_doubts, lag_doubts
from flashd.analysis.judge.repairs import repairs
from flashd.analysis.judge.setup import delay_doubts, setup_reasons
from flashd.analysis.outcome import Analysis, Comparison
from flashd.core.choices import Method, MethodChoice
from flashd.core.reasons import Reason, reason, verdict
from flashd.physics import integral
from flashd.physics.effects import EFFECTS
from flashd.shot import Shot

_SIDE_NEGLIGIBLE = 0.005  # Bi·L/R; the side's loss moves α by up to 0.4 times that
_LEVEL_KNOWN_TO = 0.1  # of a step: baseline and peak, from a record that its noise does not dither


def _effects(fit: Fit) -> dict[str, EffectEstimate]:
    """Each effect's size in SI units, by name. A stated one has its stated value, and no uncertainty."""
    found = {}
    for each in EFFECTS:
        if each.name in fit.posterior.row:
            found[each.name] = fit.posterior.estimate(each.name)
        else:
            pinned = getattr(fit.stack, each.name)
            found[each.name] = EffectEstimate(pinned, 0.0, float(pinned != 0))
    return found


def _model_name(fit: Fit) -> str:
    """The name that a result gives its model, such as "opaque+side_loss"."""
    stack = fit.stack
    name = "translucent" if fit.has_effect("exchange") else "opaque"
    if stack.radius and stack.biot * stack.thickness / stack.radius > _SIDE_NEGLIGIBLE:
        return f"{name}+side_loss"
    return name


def _chosen_method(estimates: dict[Method, Estimate], pinned: MethodChoice) -> tuple[Method | None, list[Reason]]:
    """The method that gives the reported value, or None, and a reason if that is not the one that was asked for."""
    if pinned != "auto":
        if pinned in estimates:
            return pinned, []
        return None, [
            reason("method_unavailable", "fail", f"The method is set to `{pinned}`, which gives no value here")
        ]
    if "fit" in estimates:
        return "fit", []
    if not estimates:
        return None, [reason("fit_failed", "fail", "The fit did not settle, and neither did the integral")]
    method = next(iter(estimates))
    return method, [reason("fit_failed", "warn", f"The fit did not settle, and the result is from `{method}`")]


def _timing_uncertainty(main_fit: Fit, timing_error: float) -> float:
    """The unknown's relative uncertainty from the pulse's timing (in half-times) and from a coarse digitiser's levels.

    Both are errors in the delay, whatever the method, and no fit can see them.
    """
    series = main_fit.problem.series
    from_levels = _LEVEL_KNOWN_TO * series.step / main_fit.peak if series.is_quantised else 0.0
    return math.hypot(timing_error, from_levels) / integral.sensitivity(main_fit.problem.unknown, main_fit.value)


def conclude(
    empty: Analysis,
    inference: Inference,
    alternatives: list[Alternative],
    shot: Shot,
    pinned: MethodChoice,
    timing_error: float,
    trigger_time: float,
) -> Analysis:
    """The finished analysis: `empty` with the values, their uncertainties, the check and the reasons added.

    `timing_error` is that of the pulse's centroid, and `trigger_time` is the stated one. Both are in seconds.
    """
    main_fit = inference.main_fit
    series = main_fit.problem.series
    estimates = estimates_of(inference)
    method, fallback = _chosen_method(estimates.of_model, pinned)
    from_timing = _timing_uncertainty(main_fit, timing_error / estimates.half_time)
    values = estimates.classical | {
        name: (each.value, each.relative_uncertainty) for name, each in estimates.of_model.items()
    }

    pulse_given = shot.pulse is not None
    causes = [*fault_doubts(main_fit, alternatives, pulse_given, trigger_time), *lag_doubts(main_fit, alternatives)]
    doubts = [*causes, *delay_doubts(inference, pulse_given, estimates.half_time), *baseline_doubts(main_fit)]
    if "fit" in estimates.of_model and (with_loss := estimates.of_model.get("integral_loss")):
        doubts += consequences.disagreement_doubts(main_fit.value, with_loss.value, with_loss.relative_uncertainty)
    analysis = replace(
        empty,
        estimates=empty.estimates | {name: value for name, (value, _) in values.items()},
        estimate_uncertainties={name: value * math.hypot(own, from_timing) for name, (value, own) in values.items()},
        half_time=estimates.half_time,
        repairs=list(repairs(inference, shot.rear_trace, estimates.half_time)),
    ).with_reasons(
        *setup_reasons(main_fit, shot.pulse, estimates.half_time, float(shot.rear_trace.time[-1])),
        *fallback,
    )
    if method is None:
        return analysis.with_reasons(*doubt_reasons(doubts), *estimates.notes)

    chosen = estimates.of_model[method]
    stack = chosen.stack
    outcome, simulated = check(main_fit, inference.cleaned, empty.pulse, stack, chosen.height)
    doubts += consequences.check_doubts(outcome, inference.correction)
    checked = doubt_reasons(doubts)
    if verdict(checked) == "fail":
        # A fault or a lag that was found is the cause of that failure.
        checked = [replace(each, severity="fail") for each in doubt_reasons(causes)] + checked

    from_wander = wander_uncertainty(main_fit)
    from_fit = math.hypot(chosen.relative_uncertainty, from_timing, from_wander)
    from_noise = math.sqrt(max(from_fit**2 - main_fit.uncertainty**2 + main_fit.repeatability**2, 0.0))
    from_doubts = doubt_uncertainty(doubts)
    total = math.hypot(from_fit, main_fit.long_tail, from_doubts)
    summary = main_fit.summary()
    summary = replace(
        summary,
        noise=math.hypot(summary.noise, from_timing, from_wander),
        common=math.hypot(summary.common, from_doubts),
    )
    through = main_fit.posterior.estimate(THROUGH) if THROUGH in main_fit.posterior.row else None
    comparison = Comparison(
        time=series.time,
        signal=series.zero + series.scale * series.signal,
        simulated=series.zero + series.scale * simulated,
        used=~(inference.spikes | main_fit.blind),
        spike_times=series.spike_times,
    )
    uncertainty = chosen.value * total
    return replace(
        analysis.with_reasons(
            *checked,
            *consequences.uncertainty_reasons(main_fit, from_noise, from_fit, total),
            *consequences.plausibility_reasons(main_fit, chosen.value),
            *estimates.notes,
        ),
        value=chosen.value,
        uncertainty=uncertainty,
        estimate_uncertainties=analysis.estimate_uncertainties | {method: uncertainty},
        view_uncertainty=main_fit.view_uncertainty,
        method=method,
        model="insulated" if method == "integral" else _model_name(main_fit),
        t_inf=abs(chosen.height * series.scale),
        biot=max(float(stack.loss_coefficient * stack.resistance), 0.0),
        through=through,
        repeatability=from_noise,
        inference=inference,
        alternatives=alternatives,
        summary=summary if method == "fit" else None,
        across_share=0.0 if through else integral.delay(stack.across) / integral.effective_delay(stack),
        effects=_effects(main_fit),
        check=outcome,
        comparison=comparison,
    )
