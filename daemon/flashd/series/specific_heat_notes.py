"""What to tell whoever gets a specific heat: what was assumed, and which shots to look at."""

import statistics
from collections.abc import Iterator, Sequence

from flashd.core.display import words
from flashd.core.height import Height
from flashd.series.matching import Match
from flashd.series.point import Point
from flashd.series.setpoints import clusters

_OF_ABSORPTION = ("penetration_depth", "rear_absorption", "beam_unevenness")


def _has_several_set_points(shots: Sequence[Height]) -> bool:
    return len(clusters(Point.of(each.result) for each in shots)) > 1


def assumptions(pair: Match, whole_reference: Sequence[Height], unstated: Sequence[str]) -> Iterator[str]:
    """A note for each thing that was assumed. `unstated` are the sources in the budget that have no uncertainty."""
    first = pair.sample[0]
    if first.result.gain is None and not first.in_kelvin:
        yield "The records state no gain, so it is taken to be the same for sample and reference."
    if not pair.by_energy:
        yield "The records do not give the pulse's energy for both, so it is taken to be the same."
    if first.result.temperature_k is None:
        yield "No temperature is stated, so it is taken to be the same."
    if "diameter" not in first.sizes:
        yield "No diameter is stated, so it is taken to be the same, and loss from the side is not allowed for."
    elif "viewed_diameter" not in first.sizes:
        yield "No `viewed_diameter` is stated, so it is found from the records. With much loss of heat, state it."
    if len({each.specific_heat for each in whole_reference}) == 1 and _has_several_set_points(whole_reference):
        yield "The reference states one specific heat for all temperatures. A table would be nearer the truth."
    if unstated:
        yield f"The budget lacks what has no stated uncertainty: {', '.join(unstated).replace('_', ' ')}."


def _shows(shots: Sequence[Height], effect: str) -> bool:
    return statistics.median(each.result.effects[effect].probability for each in shots) > 1 / 2


def unlike_absorption(pair: Match) -> Iterator[str]:
    for effect in _OF_ABSORPTION:
        in_sample = _shows(pair.sample, effect)
        if in_sample != _shows(pair.reference, effect):
            side = "sample" if in_sample else "reference"
            yield f"Only the {side}'s shots show {words(effect)}, so the two may differ by more than their allowance."


def on_shots(
    pair: Match, whole_reference: Sequence[Height], outliers: Sequence[Height], failed: Sequence[Height]
) -> Iterator[str]:
    """Notes that name the shots to look at. `outliers` are those whose height disagrees with their repeats'."""
    warned = [each for each in (*pair.sample, *pair.reference) if each.result.verdict == "warn"]
    lists = {
        "Left out, having failed": failed,
        "Left out, as not fired like the others": pair.unlike,
        "Counted, though unlike its repeats in height": outliers,
        "Counted, with a warning": warned,
    }
    for what, shots in lists.items():
        names = [f"{s.result.shot} of the reference" if s in whole_reference else s.result.shot for s in shots]
        if names:
            yield f"{what}: {', '.join(names)}."
    for side, shots in (("sample", pair.sample), ("reference", pair.reference)):
        if len(shots) == 1:
            yield f"The {side} has one shot, so the usual scatter of real rigs stands in for that of its repeats."
