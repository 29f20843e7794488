"""What is said of a result beside its value, as rows of a label and a text."""

from collections.abc import Mapping

from flashd.core.budget import thickness_note
from flashd.core.display import (
    against,
    celsius,
    conductivity,
    effect_unit,
    expanded,
    measured,
    per_cent,
    with_uncertainty,
    words,
)
from flashd.core.input_text import duration
from flashd.core.labels import in_words
from flashd.core.result import EffectResult, Result
from flashd.physics.effects import NAMED_CHANCE, symptoms

_WORTH_SHOWING = 0.2  # the chance of an effect
_ALL_BUT_SURE = 0.99  # no record shows that there is no other cause, so a higher chance is not spelt out


def _how_sure(found: EffectResult) -> str:
    if not found.uncertainty:
        return "as stated"
    if found.probability > _ALL_BUT_SURE:
        return f"over {_ALL_BUT_SURE:.0%} likely"
    return f"{found.probability:.0%} likely"


def effect_size(name: str, found: EffectResult) -> str:
    """Its value ± U, with its unit."""
    scale, unit = effect_unit(name)
    return with_uncertainty(found.value, expanded(found.uncertainty), scale) + unit


def effect_rows(effects: Mapping[str, EffectResult]) -> list[tuple[str, str]]:
    """The name and the size ± U of each effect that is sure or stated. Of a possible one, only what is seen."""
    rows = []
    for name, found in effects.items():
        if found.probability > NAMED_CHANCE:
            rows.append((words(name), f"{effect_size(name, found)} ({_how_sure(found)})"))
    if seen := symptoms(name for name, each in effects.items() if _WORTH_SHOWING < each.probability <= NAMED_CHANCE):
        rows.append(("cause unknown", seen))
    return rows


def _facts_of_analysis(result: Result) -> list[tuple[str, str]]:
    rows = []
    if result.method:
        rows.append(("Method", f"{words(result.method)}; {words(result.model or '')}"))
    rows.append(("Detector", result.detection.state))
    if result.t_inf:
        rows.append(("T∞", with_uncertainty(result.t_inf)))
    if result.half_time_s:
        rows.append(("Half-time", duration(result.half_time_s)))
    if result.biot is not None:
        rows.append(("Biot number", f"{result.biot:.3f}"))
    rows += [(label.capitalize(), text) for label, text in effect_rows(result.effects)]
    if window := result.window_s:
        rows.append(("Window", f"{duration(window[0])} to {duration(window[1])}"))
    if check := result.check:
        text = f"mismatch {check.mismatch:.2%}, residuals {check.rms:.2%}, noise {check.noise:.2%} of the rise"
        rows.append(("Check", text))
    return rows


def facts(result: Result) -> list[tuple[str, str]]:
    """What a person wants to know of a result beside its value, as labels and values."""
    rows = []
    value, _, combined = measured(result)
    if value and combined:
        shares = ", ".join(f"{name.replace('_', ' ')} {per_cent(share)}" for name, share in result.budget.items())
        standard = per_cent(combined / value)
        text = f"the ± is U, for 95 %, and twice the standard uncertainty of {standard} ({shares})"
        rows.append(("Uncertainty", f"{text}. {thickness_note([result])}".rstrip()))
    if result.conductivity_w_m_k:
        rows.append(("Conductivity", f"{conductivity(result)} W/m/K"))
    if result.through_diffusivity_m2_s:
        through = with_uncertainty(result.through_diffusivity_m2_s, expanded(result.through_uncertainty_m2_s), 1e6)
        rows.append(("Through the plane", f"{through} mm²/s"))
    if result.effective_temperature_k:
        rows.append(("Effective temperature", celsius(result.effective_temperature_k)))
    if result.reference:
        rows.append(("To the reference", against(result.reference.deviation, result.reference.normalised_error)))
    if result.run_number:
        rows.append(("Run", str(result.run_number)))
    if result.labels:
        rows.append(("Labels", in_words(result.labels)))
    if result.excluded is not None:
        rows.append(("Left out of means", result.excluded))
    return rows + _facts_of_analysis(result)
