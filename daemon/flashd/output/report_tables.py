"""The tables of a report, as rows of text."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from flashd.core import display
from flashd.core.budget import RIG
from flashd.core.input_text import number, values_row
from flashd.core.result import EffectResult, Result
from flashd.output.facts import effect_rows
from flashd.physics.imperfections import IMPERFECTIONS
from flashd.series import set_point_text
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint
from flashd.settings.config import UNNAMED_RIG
from flashd.settings.properties import Property

Row = tuple[str, ...]
_OF_ONE_SHOT = ("temperature", "pulse_start", "pulse_centroid")  # inputs that say nothing of the specimen
_ROUNDING = 1e-6  # what can be left of two equal relative uncertainties when one is taken from the other


def where(group: SetPoint) -> str:
    """What tells a set point from the others of its sample."""
    return ", ".join(filter(None, [display.celsius(group.temperature_k), group.run, group.leg]))


def specimen(results: Sequence[Result]) -> list[Row]:
    values = defaultdict(set)
    for result in results:
        for name, used in result.inputs.items():
            if not name.startswith(_OF_ONE_SHOT):
                values[name].add(used.value)
    moments = sorted(result.acquired_at for result in results)
    first = f"{moments[0].astimezone():%Y-%m-%d %H:%M}"
    last = f"{moments[-1].astimezone():%Y-%m-%d %H:%M}"
    rows: list[Row] = [("measured", first if first == last else f"{first} to {last}")]
    if (rigs := {result.rig for result in results}) != {UNNAMED_RIG}:
        rows.append(("rig", ", ".join(sorted(rigs))))
    return rows + [values_row(name, seen) for name, seen in values.items()]


def _against(group: SetPoint, reference: Property) -> str:
    if not group.value or not reference.covers(group.temperature_k):
        return display.NOTHING
    return f"{group.value / reference.at(group.temperature_k) - 1:+.1%}"


def values(groups: Sequence[SetPoint], reference: Property | None) -> dict[str, tuple[float, list[str]]]:
    """By heading, each column's share of the width and its cells."""
    texts = [display.with_uncertainty(each.value, each.expanded_uncertainty, 1e6) for each in groups]
    columns = {
        "Temp.": (0.16, list(map(where, groups))),
        f"Value ± U, {display.unit_of(groups[0].unknown)}": (0.22, texts),
    }
    if any(each.conductivity_w_m_k for each in groups):
        columns["Conductivity, W/m/K"] = (0.24, list(map(set_point_text.conductivity, groups)))
    if reference:
        columns["To reference"] = (0.17, [_against(each, reference) for each in groups])
    columns["Shots"] = (0.09, [str(each.count) for each in groups])
    columns["Left out"] = (0.11, [str(each.left_out) for each in groups])
    return columns


def integral_beside_fit(group: SetPoint, shots: Sequence[Result]) -> Row:
    """A row with the means of the fit and of the integral, over the set point's shots that have both."""
    pairs = []
    for shot in shots:
        estimates = shot.estimates
        fit = estimates.get("fit")
        integral = estimates.get("integral_loss") or estimates.get("integral")
        if fit and integral:
            pairs.append((fit, integral))
    if not pairs:
        return where(group), display.NOTHING, display.NOTHING, display.NOTHING, "0"
    fit = statistics.fmean(fit for fit, _ in pairs)
    integral = statistics.fmean(integral for _, integral in pairs)
    return (
        where(group),
        display.to_match(fit, group.expanded_uncertainty, 1e6),
        display.to_match(integral, group.expanded_uncertainty, 1e6),
        f"{integral / fit - 1:+.1%}",
        str(len(pairs)),
    )


def _of_median_loss(shots: Sequence[Result]) -> Result:
    return sorted(shots, key=lambda each: each.biot or 0.0)[len(shots) // 2]


def shared_effects(group: SetPoint, shots: Sequence[Result]) -> dict[str, EffectResult]:
    """The effects that the repeats share. If they share none, they are those of the shot with the median loss."""
    return _of_median_loss(shots).effects | {name: EffectResult(**each) for name, each in group.effects.items()}


def effects(group: SetPoint, shots: Sequence[Result]) -> Row:
    found = shared_effects(group, shots)
    listed = "; ".join(f"{label}: {text}" for label, text in effect_rows(found))
    return where(group), number(round(_of_median_loss(shots).biot or 0.0, 3), 2), listed or "none is likely"


def _source(name: str) -> str:
    """A line of the budget, in words."""
    if name in IMPERFECTIONS:
        return f"rig: {IMPERFECTIONS[name].meaning}"
    return "rig: the laboratory's own figure" if name == RIG else name.replace("_", " ")


def budget(groups: Sequence[SetPoint]) -> list[Row]:
    """A row for each source, with its median and its largest share over the set points."""
    shares = defaultdict(list)
    sources = dict.fromkeys(name for group in groups for name in group.budget)
    for group in groups:
        for name in sources:
            shares[_source(name)].append(group.budget.get(name, 0.0))
        shares["combined"].append(math.hypot(*group.budget.values()))
    return [
        (name, display.per_cent(statistics.median(each)), display.per_cent(max(each))) for name, each in shares.items()
    ]


def heat_capacity_note(points: Sequence[Point]) -> str | None:
    """What the conductivity's U holds of ρ·c, if there is a conductivity."""
    stated = [each.heat_capacity_uncertainty for each in points if each.counts]
    known = [each for each in stated if each is not None]
    if not known:
        return None
    if max(known) < _ROUNDING:
        return "No uncertainty was stated for the density or the specific heat, so the conductivity's U lacks both."
    return f"For the conductivity, the density and the specific heat add {display.per_cent(statistics.median(known))}."


def concerns(results: Sequence[Result]) -> list[Row]:
    rows: list[Row] = []
    for result in sorted(results, key=lambda each: (each.temperature_k or 0.0, each.shot)):
        found = [each for each in result.reasons if each.severity != "note"]
        why = [f"{display.words(each.code)}: {display.plain(each.message).split('. ')[0]}." for each in found[:1]]
        if len(found) > 1:
            why.append(f"Also: {', '.join(display.words(each.code) for each in found[1:])}.")
        rows.append((result.shot, display.celsius(result.temperature_k), " ".join([*why, *display.marks(result)])))
    return rows
