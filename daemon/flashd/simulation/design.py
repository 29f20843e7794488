"""Which specimens reach a target U on a rig, and with what record and how many repeats."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from flashd.analysis.prepare.detector import WINDOW
from flashd.settings.sample import LayerSettings, SampleSettings
from flashd.simulation.forecast import Forecast, Rig, foresee
from flashd.simulation.specimen import SimulatedSpecimen

MOST_REPEATS = 10  # that a lab fires at a set point as a matter of course
_PREFERRED_NUMBERS = (1.0, 1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 6.3, 8.0)  # Renard's R10, rounded
_THINNEST, _THICKEST = 0.1e-3, 6.3e-3  # m: what can be handled by itself, and what the usual holders take
_THINNER, _THICKER = 4.0, 2.0  # factors by which the search goes beyond a given thickness outside those
_LEAST_SAMPLES_A_HALF_TIME = 16  # as many as the fit has cells
_COPPER = {"diffusivity": "116 mm2/s", "density": "8960 kg/m3", "specific_heat": "385 J/kg/K"}


@dataclass(frozen=True)
class Candidate:
    """A specimen, with the `thickness` (m) of those of its layers that were varied."""

    thickness: float
    forecast: Forecast

    @property
    def is_sound(self) -> bool:
        return self.forecast.result.verdict == "pass"

    @cached_property
    def expanded(self) -> float | None:
        """The relative U after MOST_REPEATS shots. None unless they pass."""
        found = self.forecast.after(MOST_REPEATS) if self.is_sound else None
        return found.expanded if found else None

    def reaches(self, target: float) -> bool:
        return self.expanded is not None and self.expanded <= target


class Search(NamedTuple):
    """Candidates from thin to thick. `given` is the one among them that was asked about. `what` was varied."""

    what: str
    candidates: list[Candidate]
    given: Candidate

    def reaching(self, target: float) -> list[Candidate]:
        """The unbroken range of those that reach the target, which lies nearest to the given one."""
        ranges: list[list[Candidate]] = [[]]
        for each in self.candidates:
            if each.reaches(target):
                ranges[-1].append(each)
            else:
                ranges.append([])
        return min(filter(None, ranges), key=lambda found: min(map(self._distance, found)), default=[])

    def advised(self, target: float) -> Candidate:
        """The given one, unless only others reach the target. Then the nearest of those with the fewest repeats."""
        reaching = self.reaching(target)
        if not reaching or self.given.reaches(target):
            return self.given
        return min(
            reaching, key=lambda each: (each.forecast.repeats_for(target).shots or math.inf, self._distance(each))
        )

    def _distance(self, candidate: Candidate) -> float:
        return abs(math.log(candidate.thickness / self.given.thickness))


def with_full_record(rig: Rig) -> Rig:
    """The rig with a record that fills the analysis's window, sampled as before or else fast enough."""
    if rig.half_times < 1:
        # So short a record says nothing of the rate that was meant.
        rig = replace(rig, half_times=WINDOW)
    samples = max(rig.samples / rig.half_times, _LEAST_SAMPLES_A_HALF_TIME) * WINDOW
    return replace(rig, samples=round(samples), half_times=WINDOW)


def _with_layers(
    specimen: SimulatedSpecimen, places: Collection[int], change: Callable[[LayerSettings], dict[str, object]]
) -> SimulatedSpecimen:
    """The specimen with these changes to the settings of the layers in these places."""
    settings = specimen.settings
    layers = [each.model_copy(update=change(each) if n in places else {}) for n, each in enumerate(settings.stack)]
    changed = settings.model_copy(update={"layers": tuple(layers)}) if settings.layers else layers[0]
    assert isinstance(changed, SampleSettings)
    return replace(specimen, settings=changed)


def _thicknesses(given: float, thinnest: float) -> list[float]:
    thickest = max(_THICKEST, given * _THICKER)
    decades = range(math.floor(math.log10(thinnest)), math.floor(math.log10(thickest)) + 1)
    preferred = [float(f"{each}e{decade}") for decade in decades for each in _PREFERRED_NUMBERS]
    return [each for each in preferred if thinnest <= each <= thickest and not math.isclose(each, given)]


def _search(
    what: str, specimen: SimulatedSpecimen, rig: Rig, places: Sequence[int], is_carried: bool = False
) -> Search:
    """Vary the thickness of these layers together. One that `is_carried` by others may be very thin."""
    thickness = sum(specimen.settings.stack[place].thickness or 0.0 for place in places)
    given = Candidate(thickness, foresee(specimen, rig))
    candidates = [given]
    thinnest = thickness / _THINNER if is_carried or thickness < _THINNEST else _THINNEST
    for other in _thicknesses(thickness, min(thinnest, _THINNEST)):

        def scaled(layer: LayerSettings, factor: float = other / thickness) -> dict[str, object]:
            return {"thickness": (layer.thickness or 0.0) * factor}

        # A size that does not suit the rest of the description is no candidate.
        with suppress(ValueError):
            candidates.append(Candidate(other, foresee(_with_layers(specimen, places, scaled), rig)))
    return Search(what, sorted(candidates, key=lambda each: each.thickness), given)


def thickness_search(specimen: SimulatedSpecimen, rig: Rig) -> Search:
    """Of a lone layer, of the unknown layer in a stack, or of a joint's layers together."""
    count = len(specimen.settings.stack)
    if specimen.unknown.quantity == "contact_resistance":
        return _search("substrates together", specimen, rig, range(count))
    return _search("unknown layer" if count > 1 else "specimen", specimen, rig, [specimen.unknown.layer], count > 1)


def substrate_searches(specimen: SimulatedSpecimen, rig: Rig, target: float | None) -> list[Search]:
    """Of the known layers beside an unknown one. If no thickness of them will do, copper is tried in their place."""
    known = [place for place in range(len(specimen.settings.stack)) if place != specimen.unknown.layer]
    if not known or specimen.unknown.quantity != "diffusivity":
        return []
    stated = _search("substrate", specimen, rig, known)
    if target is None or stated.reaching(target):
        return [stated]
    copper = LayerSettings.parse(_COPPER, "copper")
    on_copper = _with_layers(specimen, known, lambda _: {key: getattr(copper, key) for key in _COPPER})
    return [stated, _search("substrate of copper", on_copper, rig, known)]
