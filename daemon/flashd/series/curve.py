"""A sample's diffusivity and conductivity against temperature, with a band for 95 %."""

import math
import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flashd.core.display import celsius
from flashd.core.result import COVERAGE, Result
from flashd.series.legs import FEWEST_SET_POINTS, LIKELY_TRANSITION, CurvePoint, legs_of, smoothed_through
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint, series_of
from flashd.series.smoothing import Transition

HELD_TO = 3.0  # K. A furnace misses its set point by up to this much, so a curve reaches as far beyond its last one.
_NAMED_CHANCE = 0.3  # that a set point is wrong. On sound series, under one curve in a hundred then names one.
_ON_A_SET_POINT = 0.05  # K. A cusp this near a set point lies on it, whatever the rounding of ln T.
ResultOf = Callable[[Point], Result]


@dataclass(frozen=True)
class CurveRow:
    """The curve at one temperature, in SI units. The thickness is a single disc's, with its standard uncertainty."""

    temperature_k: float
    diffusivity_m2_s: float
    diffusivity_expanded_uncertainty_m2_s: float
    conductivity_w_m_k: float | None
    conductivity_expanded_uncertainty_w_m_k: float | None
    density_kg_m3: float | None
    specific_heat_j_kg_k: float | None
    thickness_m: float | None
    thickness_uncertainty_m: float | None
    sample: str
    direction: str
    run: str | None
    leg: str | None
    notes: list[str] = field(default_factory=list)


class _HeatCapacity(NamedTuple):
    """At one set point. `uncertainty` is the relative one of ρ·c."""

    kelvin: float
    density: float
    specific_heat: float
    uncertainty: float


def _specific_heat_of(result: Result) -> float:
    name = "specific_heat_j_kg_k"
    return float((result.inputs.get(name) or result.inputs[f"layer_{result.layer}_{name}"]).value)


def _heat_capacity(shots: Sequence[Point], example: Result) -> _HeatCapacity:
    """ρ·c is the mean of what the shots have used. The `example` among them gives the density."""
    density = (example.conductivity_w_m_k or 0.0) / (example.diffusivity_m2_s or 1.0) / _specific_heat_of(example)
    return _HeatCapacity(
        statistics.fmean(each.temperature_k or 0.0 for each in shots),
        density,
        statistics.fmean((each.conductivity_w_m_k or 0.0) / (each.value or 1.0) for each in shots) / density,
        statistics.fmean(each.heat_capacity_uncertainty or 0.0 for each in shots),
    )


def _reaches(coolest: float, hottest: float, temperature: float) -> bool:
    return coolest - HELD_TO <= temperature <= hottest + HELD_TO


class PropertyCurve:
    """The curve of one sample in one direction, and perhaps of one run or one leg."""

    def __init__(
        self, points: Sequence[CurvePoint], leg: str | None, result_of: ResultOf, notes: Sequence[str] = ()
    ) -> None:
        first = points[0].set_point
        self.sample, self.direction, self.run, self.leg = first.sample, first.direction, first.run, leg
        self.temperatures = [each.kelvin for each in points]
        self.set_points = [each.set_point for each in points]
        self._points = points
        self._smoothed = smoothed_through(points)
        self.transitions = self._smoothed.transitions(LIKELY_TRANSITION)
        self._is_one_disc = "thickness_m" in result_of(points[0].shots[0]).inputs and self.direction == "through"
        self._capacities: list[_HeatCapacity] = []
        self._specific_heat_table: Sequence[tuple[float, float]] = ()
        for point in points:
            if shots := [each for each in point.shots if each.conductivity_w_m_k]:
                example = result_of(shots[0])
                self._capacities.append(_heat_capacity(shots, example))
                self._specific_heat_table = example.specific_heat_table or self._specific_heat_table
        self.notes = [*notes, *self._notes()]

    @property
    def name(self) -> str:
        return _name(self.sample, self.direction, self.run, self.leg)

    def reaches(self, temperature: float) -> bool:
        return _reaches(self.temperatures[0], self.temperatures[-1], temperature)

    def around(self, transition: Transition) -> list[float]:
        """The temperatures of the set points from the last below its range to the first above it."""
        below = bisect_left(self.temperatures, transition.lowest - _ON_A_SET_POINT) - 1
        above = bisect_right(self.temperatures, transition.highest + _ON_A_SET_POINT)
        return self.temperatures[max(below, 0) : above + 1]

    def _notes(self) -> Iterable[str]:
        on_curve = self._smoothed.at(self.temperatures)[0]
        for point, chance, smooth in zip(self._points, self._smoothed.outlier_chances(), on_curve, strict=True):
            if chance > _NAMED_CHANCE:
                off = f"{point.value / smooth - 1:+.1%} off the curve"
                yield f"The set point at {celsius(point.kelvin)} disagrees with its neighbours, and is {off}."
        for transition in self.transitions:
            below, *_, above = map(celsius, self.around(transition))
            yield (
                f"The curve has a cusp or a step near {celsius(transition.kelvin)}. A sharper tip may lie unseen "
                f"between the set points at {below} and {above}, and the band does not allow for one."
            )
        if 0 < len(self._capacities) < len(self._points):
            span = f"from {celsius(self._capacities[0].kelvin)} to {celsius(self._capacities[-1].kelvin)}"
            yield f"The conductivity is given {span}, where the set points have a density and a specific heat."
        if doubtful := sum(each.to_confirm for each in self.set_points):
            yield f"{doubtful} of its shots may be another specimen's."

    def _heat_capacity_at(self, temperature: float) -> _HeatCapacity | None:
        """The stated table gives the specific heat its shape between the set points, and the shots give its level."""
        if not self._capacities or not _reaches(self._capacities[0].kelvin, self._capacities[-1].kelvin, temperature):
            return None
        kelvin, density, specific_heat, uncertainty = np.array(self._capacities).T
        table = np.array(self._specific_heat_table or [(temperature, 1.0)]).T
        level = np.interp(temperature, kelvin, specific_heat / np.interp(kelvin, *table))
        return _HeatCapacity(
            temperature,
            float(np.interp(temperature, kelvin, density)),
            float(level * np.interp(temperature, *table)),
            float(np.interp(temperature, kelvin, uncertainty)),
        )

    def _between(self, temperature: float, of_set_point: Callable[[SetPoint], float | None]) -> float:
        return float(np.interp(temperature, self.temperatures, [of_set_point(each) or 0.0 for each in self.set_points]))

    def _row(self, temperature: float, value: float, from_noise: float) -> CurveRow:
        shared = self._between(temperature, lambda each: (each.shared_uncertainty or 0.0) / (each.value or 1.0))
        relative = math.hypot(from_noise, shared)
        capacity = self._heat_capacity_at(temperature)
        conductivity = conductivity_band = thickness = thickness_uncertainty = None
        if capacity:
            conductivity = value * capacity.density * capacity.specific_heat
            conductivity_band = COVERAGE * conductivity * math.hypot(relative, capacity.uncertainty)
        if self._is_one_disc:
            thickness = self._between(temperature, lambda each: each.thickness_m)
            # α goes as the square of the thickness.
            thickness_uncertainty = thickness * self._between(temperature, lambda e: e.budget.get("thickness")) / 2
        return CurveRow(
            temperature_k=temperature,
            diffusivity_m2_s=value,
            diffusivity_expanded_uncertainty_m2_s=COVERAGE * relative * value,
            conductivity_w_m_k=conductivity,
            conductivity_expanded_uncertainty_w_m_k=conductivity_band,
            density_kg_m3=capacity.density if capacity else None,
            specific_heat_j_kg_k=capacity.specific_heat if capacity else None,
            thickness_m=thickness,
            thickness_uncertainty_m=thickness_uncertainty,
            sample=self.sample,
            direction=self.direction,
            run=self.run,
            leg=self.leg,
            notes=self.notes,
        )

    def rows(self, temperatures: Iterable[float]) -> list[CurveRow]:
        """The curve at those of these temperatures (K) that it reaches."""
        within = list(filter(self.reaches, temperatures))
        values, from_noise = self._smoothed.at(within)
        return list(map(self._row, within, values.tolist(), from_noise.tolist()))


class Fitted(NamedTuple):
    """`refusals` say of each series that has no curve what it needs."""

    curves: list[PropertyCurve]
    refusals: list[str]


def _name(sample: str, direction: str, run: str | None, leg: str | None = None) -> str:
    return ", ".join(filter(None, [sample, "in-plane" if direction == "in_plane" else None, run, leg]))


def _temperatures(points: Sequence[CurvePoint]) -> list[str]:
    """To the nearest degree, and each once, since a programme may have several steps at one temperature."""
    return list(dict.fromkeys(celsius(each.kelvin) for each in points))


def _too_few(name: str, points: Sequence[CurvePoint]) -> str:
    has = f"{len(points)}, at {' and '.join(_temperatures(points))}" if points else "none"
    return f"{name}: a curve needs set points at {FEWEST_SET_POINTS} or more temperatures, and it has {has}"


def _of_series(shots: list[Point], run: str | None, result_of: ResultOf) -> Fitted:
    sample, direction = shots[0].sample, shots[0].direction
    if shots[0].unknown != "diffusivity":
        return Fitted([], [f"{_name(sample, direction, run)}: a contact resistance has set points, but no curve"])
    legs, differing = legs_of(shots, run)
    notes = []
    if differing:
        notes.append(f"Heating and cooling differ at {', '.join(map(celsius, differing))}, and are kept apart.")
    found = Fitted([], [])
    for leg, points in legs.items():
        if len(_temperatures(points)) >= FEWEST_SET_POINTS:
            found.curves.append(PropertyCurve(points, leg, result_of, notes))
            continue
        refusal = _too_few(_name(sample, direction, run, leg), points)
        if unknown := sum(1 for each in shots if each.counts and not each.temperature_k):
            refusal += f". {unknown} of its shots state no temperature"
        found.refusals.append(refusal)
    return found


def fit_curves(points: Iterable[Point], result_of: ResultOf, by_run: bool = False) -> Fitted:
    """A curve for each sample and direction, and perhaps run. Heating and cooling each get one if they differ."""
    found = Fitted([], [])
    # The order of the shots must not matter, since files and the history give them in different orders.
    in_order = sorted(points, key=lambda each: (each.acquired_at, each.shot))
    for key, members in series_of(in_order, by_run).items():
        curves, refusals = _of_series(members, key.run or None, result_of)
        found.curves.extend(curves)
        found.refusals.extend(refusals)
    return found


def fit_curves_of_results(results: Sequence[Result], by_run: bool = False) -> Fitted:
    """The same for results that are all at hand, stored or not."""
    by_shot = {(each.id, each.source, each.shot, each.acquired_at): each for each in results}
    points = map(Point.of, results)
    return fit_curves(points, lambda each: by_shot[each.id, each.source, each.shot, each.acquired_at], by_run)
