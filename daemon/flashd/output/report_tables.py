"""The tables of a report, as rows of text."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from flashd.core import display
from flashd.core.budget import RIG
from flashd.core.input_text import duration, number, values_row
from flashd.core.reasons import finding_of
from flashd.core.result import EffectResult, Result
from flashd.core.text import without_folders
from flashd.output.facts import effect_size
from flashd.physics.effects import NAMED_CHANCE
from flashd.physics.imperfections import IMPERFECTIONS
from flashd.series import set_point_text
from flashd.series.setpoints import SetPoint
from flashd.settings.config import UNNAMED_RIG

Row = tuple[str, ...]
Columns = dict[str, list[str]]  # the cells, by heading
_OF_ONE_SHOT = ("temperature", "pulse_start", "pulse_centroid")  # inputs that say nothing of the specimen
_METHODS = {
    "fit": "Fit",
    "integral_loss": "Integral",
    "integral": "Integral, no loss",
    "parker": "Parker",
    "clark_taylor": "Clark–Taylor",
    "cowan_5": "Cowan (5)",
    "cowan_10": "Cowan (10)",
}


def where(group: SetPoint) -> str:
    """What tells a set point from the others of its sample."""
    parts = [display.celsius(group.temperature_k), group.run, group.leg, set_point_text.step(group)]
    return ", ".join(filter(None, parts))


def specimen(results: Sequence[Result]) -> list[Row]:
    values = defaultdict(set)
    for result in results:
        for name, used in result.inputs.items():
            if not name.startswith(_OF_ONE_SHOT):
                values[name].add(used.value)
    rows = []
    if (rigs := {result.rig for result in results}) != {UNNAMED_RIG}:
        rows.append(("rig", ", ".join(sorted(rigs))))
    layer = results[0].layer
    if results[0].unknown != "diffusivity":
        rows.append(("results are of", f"the joint of layers {layer - 1} and {layer}, counted from the flash"))
    elif "layer_2_thickness_m" in values:
        rows.append(("results are of", f"layer {layer}, counted from the flash"))
    rows += [values_row(name, seen) for name, seen in values.items()]
    return [(label.capitalize(), text.removeprefix("run ") if label == "run" else text) for label, text in rows]


def values(groups: Sequence[SetPoint]) -> Columns:
    unknown = groups[0].unknown
    texts = [display.with_uncertainty(each.value, each.expanded_uncertainty, 1e6) for each in groups]
    columns = {
        "Temp.": list(map(where, groups)),
        f"{display.symbol_of(unknown)} ± U, {display.unit_of(unknown)}": texts,
    }
    if any(each.conductivity_w_m_k for each in groups):
        columns["k ± U, W/m/K"] = list(map(set_point_text.conductivity, groups))
    if any(each.reference_deviation is not None for each in groups):
        columns["To reference"] = [display.against(each.reference_deviation, each.normalised_error) for each in groups]
    columns["Shots"] = [str(each.count) for each in groups]
    columns["Left out"] = [str(each.left_out) for each in groups]
    return columns


def _mean_estimate(group: SetPoint, shots: Sequence[Result], method: str) -> str:
    found = [value for each in shots if (value := each.estimates.get(method))]
    if not found:
        return display.NOTHING
    mean = display.to_match(statistics.fmean(found), group.expanded_uncertainty, 1e6)
    return mean if len(found) == len(shots) else f"{mean} ({len(found)})"


def other_methods(repeats: Sequence[tuple[SetPoint, Sequence[Result]]]) -> Columns:
    """The means of the half-time and of each method. A mean of fewer than all the shots has their count."""
    half_times = [statistics.fmean(each.half_time_s or 0.0 for each in shots) for _, shots in repeats]
    columns = {"Temp.": [where(group) for group, _ in repeats], "Half-time": list(map(duration, half_times))}
    for method, heading in _METHODS.items():
        cells = [_mean_estimate(*each, method) for each in repeats]
        if set(cells) != {display.NOTHING}:
            columns[heading] = cells
    return columns


def _of_median_loss(shots: Sequence[Result]) -> Result:
    return sorted(shots, key=lambda each: each.biot or 0.0)[len(shots) // 2]


def named_effects(group: SetPoint, shots: Sequence[Result]) -> dict[str, EffectResult]:
    """The sure or stated effects that the repeats share. If they share none, those of the shot with the median loss."""
    found = _of_median_loss(shots).effects | {name: EffectResult(**each) for name, each in group.effects.items()}
    return {name: each for name, each in found.items() if each.probability > NAMED_CHANCE}


def effects(group: SetPoint, shots: Sequence[Result]) -> Row:
    sizes = (f"{display.words(name)} {effect_size(name, each)}" for name, each in named_effects(group, shots).items())
    return where(group), number(round(_of_median_loss(shots).biot or 0.0, 3), 2), "; ".join(sizes) or "none"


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


def concerns(results: Sequence[Result]) -> list[Row]:
    rows: list[Row] = []
    for result in sorted(results, key=lambda each: (each.temperature_k or 0.0, each.shot)):
        found = [each for each in result.reasons if each.severity != "note"]
        why = [f"{display.words(each.code)}: {display.plain(finding_of(each))}." for each in found[:1]]
        if len(found) > 1:
            why.append(f"Also: {', '.join(display.words(each.code) for each in found[1:])}.")
        text = without_folders(" ".join([*why, *display.marks(result)]))
        rows.append((result.shot, display.celsius(result.temperature_k), text))
    return rows
