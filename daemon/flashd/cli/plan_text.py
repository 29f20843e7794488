"""A plan as people read it."""

from collections.abc import Iterator

from flashd.core import display
from flashd.core.budget import is_allowance
from flashd.core.display import per_cent
from flashd.core.input_text import duration, number
from flashd.core.reasons import Reason
from flashd.series.set_point_text import source_in_words
from flashd.simulation.design import MOST_REPEATS
from flashd.simulation.plan import Advice, Plan, Range


def _mm(thickness: float) -> str:
    return f"{number(thickness * 1e3, 4)} mm"


def _record(length: float, rate: float) -> str:
    at = f"{number(rate / 1e3, 3)} kHz" if rate >= 1e3 else f"{number(rate, 3)} Hz"
    return f"{duration(length, 3)} after the flash, at {at}"


def _row(label: str, text: str) -> str:
    return f"  {label:<12} {text}"


def _limits(line: str | None, reasons: list[Reason]) -> Iterator[str]:
    if line:
        cure = ". If you have validated your rig, give --rig-uncertainty" if is_allowance(line) else ""
        yield _row("Limited by", f"{source_in_words(line)}{cure}")
    for each in reasons:
        yield _row("Fails" if each.severity == "fail" else "Warns", f"{each.code}: {each.message}")


def _range(found: Range) -> str:
    if found.thickness_range_m:
        thinnest, thickest = found.thickness_range_m
        low = _mm(thinnest) + (" or less" if thinnest == found.tried_m[0] else "")
        high = _mm(thickest) + (" or more" if thickest == found.tried_m[1] else "")
        span = f"only {_mm(thinnest)}" if thinnest == thickest else f"from {low} to {high}"
        return f"{span} will do"
    none = f"none from {_mm(found.tried_m[0])} to {_mm(found.tried_m[1])} will do"
    if found.best_thickness_m is None or found.best_expanded_uncertainty is None:
        return f"{none}, since each gives a warning or fails"
    return f"{none}. The best is {_mm(found.best_thickness_m)}, with ± {per_cent(found.best_expanded_uncertainty)}"


def _advice(advice: Advice) -> Iterator[str]:
    target = f"± {100 * advice.target_uncertainty:.3g} %"
    yield f"For {target}, with at most {MOST_REPEATS} shots and no warning:"
    for each in (advice.thickness, *advice.substrates):
        yield _row("Thickness", f"{each.what}: {_range(each)}")
    yield f"With {_mm(advice.thickness_m)} for the {advice.what}:"
    yield _row("Record", _record(advice.record_length_s, advice.sample_rate_hz))
    if advice.expanded_uncertainty is None:
        yield _row("Repeats", "none will do, since each shot fails")
    elif advice.repeats is None:
        yield _row(
            "Repeats", f"no number reaches {target}; {MOST_REPEATS} give ± {per_cent(advice.expanded_uncertainty)}"
        )
    else:
        yield _row("Repeats", f"{advice.repeats}, for ± {per_cent(advice.expanded_uncertainty)}")
    yield from _limits(advice.limited_by, advice.reasons)


def plan_in_words(plan: Plan) -> Iterator[str]:
    value = display.quantity(plan.value, None, plan.unknown, plan.direction)
    yield f"One shot of {_mm(plan.thickness_m)}, with {display.symbol_of(plan.unknown)} = {value}:"
    yield _row("Record", _record(plan.record_length_s, plan.sample_rate_hz))
    half_time = f"half-time {duration(plan.half_time_s, 3)}, " if plan.half_time_s else ""
    yield _row("Curve", f"{half_time}Biot number {number(plan.biot, 2)}, noise {per_cent(plan.noise)} of the peak")
    if plan.sensitivity < 1:
        yield _row("Sensitivity", f"the unknown is {per_cent(plan.sensitivity)} of the time that heat takes")
    if plan.scatter is not None and plan.uncertainty is not None and plan.expanded_uncertainty is not None:
        yield _row("Scatter", f"{per_cent(plan.scatter)} from shot to shot")
        expanded = f"U = ± {per_cent(plan.expanded_uncertainty)}"
        yield _row("Uncertainty", f"{per_cent(plan.uncertainty)} (standard, combined); {expanded}")
    if plan.bias and plan.scatter and abs(plan.bias) > plan.scatter:
        yield _row(
            "Bias", f"{'+' if plan.bias > 0 else '-'}{per_cent(abs(plan.bias))}, from what the analysis is not told"
        )
    yield from _limits(plan.limited_by, plan.reasons)
    if plan.target:
        yield from _advice(plan.target)
    yield from plan.notes
