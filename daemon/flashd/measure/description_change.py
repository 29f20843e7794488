"""A description that changes by itself is a correction, or it is the next specimen's. Only a person can tell which.

So the shot takes the new description, and warns until someone has said. A small change is taken for a correction.
"""

from flashd.core.display import celsius, measured, value_with_unit
from flashd.core.input_text import input_row
from flashd.core.reasons import gravest_first, reason, verdict
from flashd.core.result import Result
from flashd.core.text import printable
from flashd.measure.described_specimen import APART, CONFIGURATION, DescribedSpecimen, differ
from flashd.measure.resolver import Stated
from flashd.settings.folder_sample import FILE_NAME

# Measuring a specimen again, or reading a table more carefully, moves a value by less.
LARGE_CHANGE = 0.05


def replaced_thickness(before: Stated, now: Stated) -> tuple[float, float] | None:
    """The old and the new thickness in m, if one has been replaced by a very different one."""
    old, new = before.specimen, now.specimen
    pairs = [(old.thickness, new.thickness)]
    # A description counts even where the record overrules it, since it gives the other values.
    pairs += [
        (old.thicknesses.get(source), each) for source, each in new.thicknesses.items() if source != CONFIGURATION
    ]
    if FILE_NAME not in old.thicknesses:
        # A correction would hide that a first description contradicts the shot.
        pairs.append((before.corrected_thickness, new.thicknesses.get(FILE_NAME)))
    in_use = before.corrected_thickness or old.thickness
    for was, becomes in pairs:
        # A description that is brought into line with the thickness in use raises no doubt.
        if was and becomes and in_use and differ(becomes, was, LARGE_CHANGE) and differ(becomes, in_use, APART):
            return was, becomes
    return None


def other_specimen(before: Stated, now: Stated) -> str | None:
    """In words, the change of thickness or of name that makes it look like another specimen. None if there is none."""
    changes = []
    if thicknesses := replaced_thickness(before, now):
        was, becomes = (input_row("thickness_m", each)[1] for each in thicknesses)
        changes.append(f"its thickness from {was} to {becomes}")
    old, new = before.specimen, now.specimen
    if old.is_named and not new.has_name_of(old) and new.name != now.corrected_name:
        changes.append(f"its name from {old.name} to {new.name}")
    return " and ".join(changes) or None


def settled_specimen(stated: Stated) -> DescribedSpecimen:
    """The specimen that the shot is known to be of. A new description that awaits a person's word does not count."""
    if stated.settled and other_specimen(stated.settled, stated):
        return stated.settled.specimen
    return stated.specimen


def _has_moved(now: float | None, before: float | None) -> bool:
    return bool(now and before and differ(now, before, LARGE_CHANGE))


def _heat_capacity(result: Result) -> float | None:
    if result.conductivity_w_m_k and result.diffusivity_m2_s:
        return result.conductivity_w_m_k / result.diffusivity_m2_s
    return None


def moved_value(before: Result, now: Result) -> str | None:
    """In words, the value that the other changes have moved far, such as a new pulse, layer or density."""
    was, becomes = measured(before)[0], measured(now)[0]
    # The thickness has a limit of its own, and a diffusivity goes as its square.
    by_thickness = was and was * (now.thickness / before.thickness) ** 2
    if (was and not becomes) or (_has_moved(becomes, was) and _has_moved(becomes, by_thickness)):
        return f"its value from {value_with_unit(before)} to {value_with_unit(now)}"
    if _has_moved(now.temperature_k, before.temperature_k):
        return f"its temperature from {celsius(before.temperature_k)} to {celsius(now.temperature_k)}"
    if _has_moved(_heat_capacity(now), _heat_capacity(before)):
        return f"its conductivity from {before.conductivity_w_m_k:.4g} to {now.conductivity_w_m_k:.4g} W/m/K"
    return None


def with_warning(result: Result, change: str) -> Result:
    finding = f"A new description has changed {change}"
    reasons = gravest_first([reason("description_changed", "warn", printable(finding)), *result.reasons])
    return result.model_copy(update={"reasons": reasons, "verdict": verdict(reasons)})
