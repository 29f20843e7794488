"""A sample's diffusivity and conductivity against temperature, with a band for 95 %."""

import math
import statistics
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flashd.core.budget import RECORD, REPEATS
from flashd.core.display import celsius
from flashd.core.result import COVERAGE, Result
from flashd.series.point import Point
from flashd.series.setpoints import (
    LEGS_DIFFER,
    SetPoint,
    clusters,
    cooling_shots,
    heating_and_cooling,
    series_of,
    summarise,
)
from flashd.series.smoothing import Smoothed

FEWEST_SET_POINTS = 3  # two give a line that nothing can check
HELD_TO = 3.0  # K. A furnace misses its set point by up to this much, so a curve reaches as far beyond its last one.
_NAMED_CHANCE = 0.3  # that a set point is wrong. On sound series, under one curve in a hundred then names one.
_LIKELY = 0.5  # the chance of a step or a cusp
_CACHED = 64  # curves; a page asks for the same ones again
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


class _Node(NamedTuple):
    """A set point with a value and a temperature, and the shots that count in it."""

    kelvin: float
    value: float
    set_point: SetPoint
    shots: list[Point]

    @property
    def own_uncertainty(self) -> float:
        """The relative part that comes from its own records. The rest it shares with the other set points."""
        budget = self.set_point.budget
        return math.hypot(budget[REPEATS], budget.get(RECORD, 0.0))


class _HeatCapacity(NamedTuple):
    """At one set point. `uncertainty` is the relative one of ρ·c."""

    kelvin: float
    density: float
    specific_heat: float
    uncertainty: float


@lru_cache(maxsize=_CACHED)
def _smoothed(temperatures: tuple[float, ...], values: tuple[float, ...], noise: tuple[float, ...]) -> Smoothed:
    return Smoothed(temperatures, values, noise)


def _through(nodes: Sequence[_Node]) -> Smoothed:
    noise = tuple(each.own_uncertainty for each in nodes)
    return _smoothed(tuple(each.kelvin for each in nodes), tuple(each.value for each in nodes), noise)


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

    def __init__(self, nodes: Sequence[_Node], leg: str | None, result_of: ResultOf, notes: Sequence[str] = ()) -> None:
        first = nodes[0].set_point
        self.sample, self.direction, self.run, self.leg = first.sample, first.direction, first.run, leg
        self.temperatures = [each.kelvin for each in nodes]
        self.set_points = [each.set_point for each in nodes]
        self._nodes = nodes
        self._smoothed = _through(nodes)
        self.transitions = self._smoothed.transitions(_LIKELY)
        self._is_one_disc = "thickness_m" in result_of(nodes[0].shots[0]).inputs and self.direction == "through"
        self._capacities: list[_HeatCapacity] = []
        self._specific_heat_table: Sequence[tuple[float, float]] = ()
        for node in nodes:
            if shots := [each for each in node.shots if each.conductivity_w_m_k]:
                example = result_of(shots[0])
                self._capacities.append(_heat_capacity(shots, example))
                self._specific_heat_table = example.specific_heat_table or self._specific_heat_table
        self.notes = [*notes, *self._notes()]

    @property
    def name(self) -> str:
        return _name(self.sample, self.direction, self.run, self.leg)

    def reaches(self, temperature: float) -> bool:
        return _reaches(self.temperatures[0], self.temperatures[-1], temperature)

    def _notes(self) -> Iterable[str]:
        on_curve = self._smoothed.at(self.temperatures)[0]
        for node, chance, smooth in zip(self._nodes, self._smoothed.outlier_chances(), on_curve, strict=True):
            if chance > _NAMED_CHANCE:
                off = f"{node.value / smooth - 1:+.1%} off the curve"
                yield f"The set point at {celsius(node.kelvin)} disagrees with its neighbours, and is {off}."
        for kelvin in self.transitions:
            yield f"The curve has a cusp or a step near {celsius(kelvin)}."
        if 0 < len(self._capacities) < len(self._nodes):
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


def _nodes_by_leg(points: list[Point], run: str | None) -> tuple[list[_Node], list[_Node]]:
    """The set points that were reached by heating, and by cooling. One that is alike on both legs is in both lists."""
    groups = clusters(each for each in points if each.temperature_k)
    cooled = cooling_shots(groups)
    heating, cooling = [], []
    for group in groups:
        for leg, members in heating_and_cooling(group, cooled).items():
            found = summarise(members, run, leg)
            if not found.value or not found.temperature_k:
                continue
            node = _Node(found.temperature_k, found.value, found, [each for each in members if each.counts])
            if any(each not in cooled for each in node.shots):
                heating.append(node)
            if any(each in cooled for each in node.shots):
                cooling.append(node)
    return heating, cooling


def _both_legs(heating: list[_Node], cooling: list[_Node]) -> list[_Node]:
    return sorted([*heating, *(each for each in cooling if each not in heating)], key=lambda each: each.kelvin)


def _off_the_heating_curve(heating: list[_Node], cooling: list[_Node]) -> list[float]:
    """The temperatures of the set points that were only reached by cooling, and that lie clearly off that curve.

    That curve says little in a gap that holds a cusp or a step, and a lab may go back there for a closer look.
    """
    heated = [each.kelvin for each in heating]
    between = [each for each in cooling if each not in heating and not each.set_point.leg]
    between = [each for each in between if heated[0] < each.kelvin < heated[-1]]
    if len(heating) < FEWEST_SET_POINTS or not between:
        return []
    together = _both_legs(heating, between)
    uncertain_gaps = {bisect(heated, each) for each in _through(together).transitions(_LIKELY)}
    expected, of_curve = _through(heating).at([each.kelvin for each in between])
    return [
        node.kelvin
        for node, value, error in zip(between, expected, of_curve, strict=True)
        if abs(node.value / value - 1) > LEGS_DIFFER * math.hypot(error, node.own_uncertainty)
        and bisect(heated, node.kelvin) not in uncertain_gaps
    ]


def _where_legs_differ(heating: list[_Node], cooling: list[_Node]) -> list[float]:
    """At a set point of both legs, its shots decide. Of the others, one alone is just a set point that disagrees."""
    differing = [each.kelvin for each in cooling if each.set_point.leg]
    off = _off_the_heating_curve(heating, cooling) if heating else []
    return sorted(differing + off) if differing or len(off) > 1 else []


def _too_few(name: str, nodes: Sequence[_Node]) -> str:
    has = f"{len(nodes)}, at {' and '.join(celsius(each.kelvin) for each in nodes)}" if nodes else "none"
    return f"{name}: a curve needs set points at {FEWEST_SET_POINTS} or more temperatures, and it has {has}"


def _of_series(points: list[Point], run: str | None, result_of: ResultOf) -> Fitted:
    sample, direction = points[0].sample, points[0].direction
    if points[0].unknown != "diffusivity":
        return Fitted([], [f"{_name(sample, direction, run)}: a contact resistance has set points, but no curve"])
    heating, cooling = _nodes_by_leg(points, run)
    notes = []
    legs: dict[str | None, list[_Node]]
    if differing := _where_legs_differ(heating, cooling):
        notes.append(f"Heating and cooling differ at {', '.join(map(celsius, differing))}, and are kept apart.")
        # Cooling starts where heating ends.
        turning_point = (
            [heating[-1]] if heating[-1].kelvin > cooling[-1].kelvin and not heating[-1].set_point.leg else []
        )
        legs = {"heating": heating, "cooling": cooling + turning_point}
    else:
        legs = {None: _both_legs(heating, cooling)}
    found = Fitted([], [])
    for leg, nodes in legs.items():
        if len(nodes) >= FEWEST_SET_POINTS:
            found.curves.append(PropertyCurve(nodes, leg, result_of, notes))
            continue
        refusal = _too_few(_name(sample, direction, run, leg), nodes)
        if unknown := sum(1 for each in points if each.counts and not each.temperature_k):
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
