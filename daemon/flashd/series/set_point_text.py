"""A set point as people read it. Every ± here is the expanded uncertainty, U."""

from flashd.core import display
from flashd.core.budget import RECORD, REPEATS, RIG, is_allowance, of_rig
from flashd.physics.effects import NAMED_CHANCE, symptoms
from flashd.series.setpoints import SetPoint

_LIKELY = 0.5  # the chance of an effect that is worth a remark
_SOURCES = {
    REPEATS: "the noise",
    RECORD: "what the records leave open about the model",
    RIG: "the rig's stated uncertainty",
}


def value_with_unit(group: SetPoint) -> str:
    """The set point's value ± U with its unit."""
    return display.quantity(group.value, group.expanded_uncertainty, group.unknown, group.direction)


def conductivity(group: SetPoint) -> str:
    """The conductivity ± U, in W/m/K."""
    return display.with_uncertainty(group.conductivity_w_m_k, group.conductivity_expanded_uncertainty_w_m_k)


def step(group: SetPoint) -> str:
    return f"step {group.step}" if group.step else ""


def scatter(group: SetPoint) -> str:
    """The standard deviation of the shots' own results, relative to their mean."""
    return display.per_cent(group.deviation / group.mean) if group.deviation and group.mean else display.NOTHING


def parts(group: SetPoint) -> str:
    """What U is made of."""
    if not group.value or group.uncertainty is None or group.shared_uncertainty is None:
        return display.NOTHING
    noise = display.per_cent(group.uncertainty / group.value)
    shared = display.per_cent(group.shared_uncertainty / group.value)
    if rig := of_rig(group.budget):
        shared += f" (of which the rig {display.per_cent(rig)})"
    return f"noise {noise}, shared {shared}, k = {group.coverage_factor:.1f}"


def source_in_words(line: str) -> str:
    """What a line of a budget stands for, as in "the thickness"."""
    if is_allowance(line):
        return "the allowance for the rig"
    return _SOURCES.get(line) or f"the uncertainty of the {display.words(line)}"


def progress(group: SetPoint) -> str:
    """How the set point stands to its target. It is empty if there is none."""
    if group.target_uncertainty is None:
        return ""
    target = f"the target of ± {100 * group.target_uncertainty:.3g} %"
    if group.limited_by:
        return f"more shots cannot reach {target}, mainly because of {source_in_words(group.limited_by)}"
    if group.shots_needed:
        return f"{group.shots_needed} more shot{'s' if group.shots_needed > 1 else ''} for {target}"
    return f"{target} is met"


def _of_repeats(group: SetPoint) -> list[str]:
    found = []
    if odd := [name for name in group.outliers if name not in group.not_pooled]:
        found.append(f"disagrees: {', '.join(odd)}")
    if group.not_pooled:
        found.append(f"disagrees on the effects, so not pooled: {', '.join(group.not_pooled)}")
    if group.zero_rise and group.zero_rise_uncertainty and group.coverage_factor:
        expanded = group.coverage_factor * group.zero_rise_uncertainty
        found.append(f"at zero rise {display.with_uncertainty(group.zero_rise, expanded, 1e6)}")
    if group.effective_temperature_k:
        found.append(f"effectively {display.celsius(group.effective_temperature_k)}")
    return found


def findings(group: SetPoint) -> str:
    """The remarks for a report, which has other places for the effects and the reference, and gives no advice."""
    doubts = [f"{group.to_confirm} shot(s) may be another specimen's"] if group.to_confirm else []
    return "; ".join([*doubts, *_of_repeats(group)])


def remarks(group: SetPoint) -> str:
    """What a table of set points has no column for."""
    found = [group.run, group.leg, step(group)]
    if group.to_confirm:
        found.insert(0, f"{group.to_confirm} shot(s) may be another specimen's: confirm their run")
    chances = {name: each["probability"] for name, each in group.effects.items()}
    if named := [name for name, chance in chances.items() if chance > NAMED_CHANCE]:
        found.append(f"with {', '.join(map(display.words, named))}")
    found.append(symptoms(name for name, chance in chances.items() if _LIKELY < chance <= NAMED_CHANCE))
    found += _of_repeats(group)
    if group.reference_deviation is not None:
        found.append(f"to the reference {display.against(group.reference_deviation, group.normalised_error)}")
    found.append(progress(group))
    return "; ".join(each for each in found if each)
