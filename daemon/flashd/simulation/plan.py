"""The answer of `flashd plan`, in SI units. Uncertainties are relative."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flashd.core.reasons import Reason, Verdict
from flashd.core.result import COVERAGE
from flashd.series.target import largest_line
from flashd.simulation.design import MOST_REPEATS, Search
from flashd.simulation.forecast import Forecast


@dataclass(frozen=True)
class Range:
    """The thicknesses of `what` that were tried, and those that reach the target. `best_…` is of the sound ones."""

    what: str
    tried_m: tuple[float, float]
    thickness_range_m: tuple[float, float] | None
    best_thickness_m: float | None
    best_expanded_uncertainty: float | None


@dataclass(frozen=True)
class Advice:
    """How to reach the target with `thickness_m` for `what`. If no `repeats` will do, U is that of MOST_REPEATS."""

    target_uncertainty: float
    is_reached: bool
    what: str
    thickness_m: float
    record_length_s: float
    sample_rate_hz: float
    repeats: int | None
    expanded_uncertainty: float | None
    limited_by: str | None
    reasons: list[Reason]
    thickness: Range
    substrates: list[Range]


@dataclass(frozen=True)
class Plan:
    """One shot. `uncertainty` is the combined standard one, and `bias` the error that is left without noise."""

    scatter: float | None
    uncertainty: float | None
    expanded_uncertainty: float | None
    bias: float | None
    budget: dict[str, float]
    limited_by: str | None
    verdict: Verdict
    reasons: list[Reason]
    unknown: str
    direction: str
    value: float
    sensitivity: float
    thickness_m: float
    half_time_s: float | None
    biot: float
    noise: float
    record_length_s: float
    sample_rate_hz: float
    notes: list[str]
    target: Advice | None


def _concerns(forecast: Forecast) -> list[Reason]:
    return [each for each in forecast.result.reasons if each.severity != "note"]


def _length_and_rate(forecast: Forecast) -> tuple[float, float]:
    length = forecast.recording.length
    assert length is not None
    return length, forecast.recording.samples / length


def _range(search: Search, target: float) -> Range:
    reaching = search.reaching(target)
    sound = [(each.expanded, each.thickness) for each in search.candidates if each.expanded is not None]
    best, at = min(sound, default=(None, None))
    return Range(
        what=search.what,
        tried_m=(search.candidates[0].thickness, search.candidates[-1].thickness),
        thickness_range_m=(reaching[0].thickness, reaching[-1].thickness) if reaching else None,
        best_thickness_m=at,
        best_expanded_uncertainty=best,
    )


def advice_for(target: float, thickness: Search, substrates: Sequence[Search]) -> Advice:
    # A coating is as thick as its use demands, so another substrate is advised first.
    search = next((each for each in (*substrates, thickness) if each.reaching(target)), thickness)
    if thickness.given.reaches(target):
        search = thickness
    chosen = search.advised(target)
    repeats, limited_by = chosen.forecast.repeats_for(target)
    reached = chosen.forecast.after(repeats or MOST_REPEATS)
    if reached and not limited_by:
        limited_by = largest_line(reached.budget)
    length, rate = _length_and_rate(chosen.forecast)
    return Advice(
        target_uncertainty=target,
        is_reached=repeats is not None,
        what=search.what,
        thickness_m=chosen.thickness,
        record_length_s=length,
        sample_rate_hz=rate,
        repeats=repeats,
        expanded_uncertainty=reached.expanded if reached else None,
        limited_by=limited_by,
        reasons=_concerns(chosen.forecast),
        thickness=_range(thickness, target),
        substrates=[_range(each, target) for each in substrates],
    )


def plan_of(forecast: Forecast, notes: list[str], advice: Advice | None) -> Plan:
    specimen, result, value = forecast.specimen, forecast.result, forecast.analysis.value
    # A set point's budget has the noise in a line of its own.
    one_shot = forecast.after(1)
    budget = one_shot.budget if one_shot else result.budget
    uncertainty = math.hypot(*budget.values()) if budget else None
    length, rate = _length_and_rate(forecast)
    return Plan(
        scatter=forecast.scatter,
        uncertainty=uncertainty,
        expanded_uncertainty=uncertainty and COVERAGE * uncertainty,
        bias=value and value / specimen.truth - 1,
        budget=budget,
        limited_by=largest_line(budget) if budget else None,
        verdict=result.verdict,
        reasons=_concerns(forecast),
        unknown=result.unknown,
        direction=result.direction,
        value=specimen.truth,
        sensitivity=specimen.sensitivity,
        thickness_m=specimen.insulated.thickness,
        half_time_s=result.half_time_s,
        biot=forecast.biot,
        noise=forecast.noise,
        record_length_s=length,
        sample_rate_hz=rate,
        notes=notes,
        target=advice,
    )
