"""Specific heat by comparison with a reference.

Two discs with the same coating, in the same holder and at the same temperature, absorb the same share of a flash. So

    ρ·c·L·T∞ / (gain · pulse energy)

is the same for both, where T∞ is the rise that no loss has lowered.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from flashd.core.height import Height, Stated
from flashd.series.matching import Match, Mismatch, match
from flashd.series.point import Point
from flashd.series.repeats import outlier_indices, welch_satterthwaite
from flashd.series.setpoints import SetPoint, clusters, steps_in, summarise
from flashd.series.specific_heat_notes import assumptions, on_shots, unlike_absorption
from flashd.shot import Array

_FLASH_TO_FLASH = 0.03  # how far the height scatters on real rigs; a lone shot cannot show it
_SECOND_RADIATION_CONSTANT = 14.388e-3  # m·K
_WAVELENGTH = 5e-6  # m; near room temperature an InSb detector's signal comes from this end of its band
_PLACES = 9  # of a relative uncertainty, so that what is only rounding shows as none
_Side = Literal["sample", "reference"]


@dataclass(frozen=True)
class SpecificHeat:
    """One set point, in SI units. `budget` has the relative standard uncertainties of the specific heat, by source."""

    sample: str
    reference: str
    temperature_k: float | None
    specific_heat_j_kg_k: float
    specific_heat_uncertainty_j_kg_k: float
    specific_heat_expanded_uncertainty_j_kg_k: float
    conductivity_w_m_k: float
    conductivity_uncertainty_w_m_k: float
    conductivity_expanded_uncertainty_w_m_k: float
    diffusivity_m2_s: float
    density_kg_m3: float
    count: int
    reference_count: int
    uses_gain: bool
    uses_pulse_energy: bool
    budget: dict[str, float]
    notes: list[str]


class Refused(NamedTuple):
    sample: str
    temperature_k: float | None
    cause: str


def _known(shots: Sequence[Height], key: Literal["thickness", "density", "specific_heat"], side: _Side) -> list[Stated]:
    stated = [getattr(each, key) for each in shots]
    if why_not := next((each for each in stated if isinstance(each, str)), None):
        raise Mismatch(f"the {side} {why_not}")
    return stated


def _chances_of_views(pair: Match) -> Array:
    """Each view's posterior chance. Both discs are seen through one view, so all their shots count together."""
    log_evidence = np.sum([each.by_view.log_evidence for each in (*pair.sample, *pair.reference)], axis=0)
    chances: Array = np.exp(log_evidence - np.logaddexp.reduce(log_evidence))
    return chances


def _of_view(pair: Match, chances: Array) -> float:
    """The relative uncertainty that the view leaves in the ratio of the heights."""
    of_sample = np.log([each.by_view.heights for each in pair.sample]).mean(axis=0)
    of_reference = np.log([each.by_view.heights for each in pair.reference]).mean(axis=0)
    log_ratios = of_reference - of_sample
    return round(math.sqrt(chances @ (log_ratios - chances @ log_ratios) ** 2), _PLACES)


def _diffusivity(of_set_point: float, pair: Match, chances: Array) -> float:
    """The sample's α in m²/s. Where the view is not stated, it is averaged over the views as the heights are."""
    for_each_view = [each.by_view.diffusivities for each in pair.sample if each.by_view.diffusivities is not None]
    return float(np.mean(for_each_view, axis=0) @ chances) if for_each_view else of_set_point


def _heat_per_flash(shots: Sequence[Height], chances: Array, side: _Side, by_energy: bool) -> Array:
    """For each shot ρ·L·T∞/(gain · energy), and for the reference's c times that."""
    heat = np.array(
        [each.by_view.heights @ chances * each.thickness.value / (each.result.gain or 1.0) for each in shots]
    )
    heat *= [each.value for each in _known(shots, "density", side)]
    if side == "reference":
        heat *= [each.value for each in _known(shots, "specific_heat", side)]
    if by_energy:
        heat /= [each.energy.value for each in shots if each.energy]
    return heat


def _of_repeats(heat: Array) -> tuple[float, float]:
    """The relative standard error of the mean, and its degrees of freedom."""
    if len(heat) == 1:
        return _FLASH_TO_FLASH, math.inf
    return float(heat.std(ddof=1) / heat.mean()) / math.sqrt(len(heat)), len(heat) - 1


def _of_stated(pair: Match) -> dict[str, float | None]:
    """The stated relative uncertainties by source, or None. Where shots state different ones, the largest counts."""
    sources = {
        "reference_specific_heat": _known(pair.reference, "specific_heat", "reference"),
        "reference_thickness": _known(pair.reference, "thickness", "reference"),
        "reference_density": _known(pair.reference, "density", "reference"),
        "sample_thickness": _known(pair.sample, "thickness", "sample"),
        "sample_density": _known(pair.sample, "density", "sample"),
    }
    return {
        name: max((each.uncertainty for each in stated if each.uncertainty is not None), default=None)
        for name, stated in sources.items()
    }


def _sensitivity_slope(temperature: float) -> float:
    """How fast an infrared detector's signal for one kelvin grows, per K: d ln(dB/dT)/dT of Planck's law."""
    x = _SECOND_RADIATION_CONSTANT / (_WAVELENGTH * temperature)
    return (x / math.tanh(x / 2) - 2) / temperature


def _of_differences(pair: Match) -> dict[str, float]:
    """The relative uncertainties from unequal temperatures and diameters. A correction would depend on the rig."""
    shares = {"temperature": 0.0, "diameter": 0.0}
    if pair.sample[0].result.temperature_k and not pair.sample[0].in_kelvin:
        own = statistics.fmean(each.result.temperature_k or 0.0 for each in pair.sample)
        other = statistics.fmean(each.result.temperature_k or 0.0 for each in pair.reference)
        shares["temperature"] = abs(own - other) * _sensitivity_slope(own)
    if "diameter" in pair.sample[0].sizes:
        # Where the holder's opening sets the energy, that spreads over the whole disc.
        own = statistics.fmean(each.sizes["diameter"] for each in pair.sample)
        other = statistics.fmean(each.sizes["diameter"] for each in pair.reference)
        shares["diameter"] = abs((own / other) ** 2 - 1)
    return shares


def _outliers(shots: Sequence[Height], heat: Array) -> list[Height]:
    return [shots[place] for place in outlier_indices(heat, _FLASH_TO_FLASH * heat)]


def _expanded(combined: float, repeats: dict[str, tuple[float, float]]) -> float:
    return combined * welch_satterthwaite(list(repeats.values()), combined)


def _compare(group: SetPoint, shots: dict[Point, Height], reference: Sequence[Height], coatings: float) -> SpecificHeat:
    """One set point's specific heat and conductivity. Raises Mismatch.

    `shots` are all of the set point's, and `reference` are all of the reference's that count.
    """
    if group.value is None or group.combined_uncertainty is None:
        raise Mismatch("every shot of the sample has failed")
    counted = [each for point, each in shots.items() if point.counts]
    pair = match(counted, group.temperature_k, reference)
    chances = _chances_of_views(pair)
    own = _heat_per_flash(pair.sample, chances, "sample", pair.by_energy)
    other = _heat_per_flash(pair.reference, chances, "reference", pair.by_energy)
    specific_heat = float(other.mean() / own.mean())
    density = statistics.fmean(each.value for each in _known(pair.sample, "density", "sample"))
    diffusivity = _diffusivity(group.value, pair, chances)
    conductivity = diffusivity * density * specific_heat

    repeats = {"sample_repeats": _of_repeats(own), "reference_repeats": _of_repeats(other)}
    stated = _of_stated(pair)
    budget = {name: error for name, (error, _) in repeats.items()}
    budget |= {name: share or 0.0 for name, share in stated.items()}
    budget |= {"coatings": coatings, "view": _of_view(pair, chances)} | _of_differences(pair)
    of_specific_heat = math.hypot(*budget.values())
    # In α·ρ·c the sample's density cancels. Its thickness is left once, as c's 1/L takes one from α's L².
    thickness_in_alpha = statistics.fmean(each.result.budget.get("thickness", 0.0) for each in counted)
    of_alpha = math.sqrt(max((group.combined_uncertainty / group.value) ** 2 - thickness_in_alpha**2, 0.0))
    of_conductivity = math.hypot(of_alpha, *(share for name, share in budget.items() if name != "sample_density"))

    unstated = [name for name, share in stated.items() if share is None]
    outliers = _outliers(pair.sample, own) + _outliers(pair.reference, other)
    failed = [each for each in shots.values() if each.result.verdict == "fail"]
    notes = [
        *assumptions(pair, reference, unstated),
        *unlike_absorption(pair),
        *on_shots(pair, reference, outliers, failed),
    ]
    return SpecificHeat(
        sample=group.sample,
        reference=reference[0].result.sample,
        temperature_k=group.temperature_k,
        specific_heat_j_kg_k=specific_heat,
        specific_heat_uncertainty_j_kg_k=specific_heat * of_specific_heat,
        specific_heat_expanded_uncertainty_j_kg_k=specific_heat * _expanded(of_specific_heat, repeats),
        conductivity_w_m_k=conductivity,
        conductivity_uncertainty_w_m_k=conductivity * of_conductivity,
        conductivity_expanded_uncertainty_w_m_k=conductivity * _expanded(of_conductivity, repeats),
        diffusivity_m2_s=diffusivity,
        density_kg_m3=density,
        count=len(own),
        reference_count=len(other),
        uses_gain=pair.sample[0].result.gain is not None,
        uses_pulse_energy=pair.by_energy,
        budget=budget,
        notes=notes,
    )


def specific_heats(
    samples: Sequence[Height], reference: Sequence[Height], coatings: float
) -> Iterator[SpecificHeat | Refused]:
    """Each set point's specific heat or why it has none, by sample and rising temperature.

    Failed and excluded shots are left out. `coatings` is the relative standard uncertainty that is allowed for a
    difference between the two coatings.
    """
    sound_reference = [each for each in reference if Point.of(each.result).counts]
    by_name: dict[str, dict[Point, Height]] = defaultdict(dict)
    for number, each in enumerate(samples):
        # Shots from files have no id, and their names need not differ.
        by_name[each.result.sample][Point.of(each.result)._replace(id=number + 1)] = each
    for name, heights in sorted(by_name.items()):
        for points in chain.from_iterable(map(steps_in, clusters(heights))):
            group = summarise(points)
            try:
                yield _compare(group, {each: heights[each] for each in points}, sound_reference, coatings)
            except Mismatch as error:
                yield Refused(name, group.temperature_k, str(error))
