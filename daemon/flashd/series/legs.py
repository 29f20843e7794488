"""The set points that a curve goes through: all together, or those of heating and of cooling if the two differ."""

import math
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from flashd.core.budget import RECORD, REPEATS
from flashd.series.point import Point
from flashd.series.setpoints import LEGS_DIFFER, SetPoint, clusters, cooling_shots, repeats_in, summarise
from flashd.series.smoothing import Smoothed

FEWEST_SET_POINTS = 3  # two give a line that nothing can check
LIKELY_TRANSITION = 0.5  # the chance of a step or a cusp
_CACHED = 64  # curves; a page asks for the same ones again


class CurvePoint(NamedTuple):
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


@lru_cache(maxsize=_CACHED)
def _smoothed(temperatures: tuple[float, ...], values: tuple[float, ...], noise: tuple[float, ...]) -> Smoothed:
    return Smoothed(temperatures, values, noise)


def smoothed_through(points: Sequence[CurvePoint]) -> Smoothed:
    noise = tuple(each.own_uncertainty for each in points)
    return _smoothed(tuple(each.kelvin for each in points), tuple(each.value for each in points), noise)


def _by_leg(shots: list[Point], run: str | None) -> tuple[list[CurvePoint], list[CurvePoint]]:
    """The set points that were reached by heating, and by cooling. One that is alike on both legs is in both lists."""
    groups = clusters(each for each in shots if each.temperature_k)
    cooled = cooling_shots(groups)
    heating, cooling = [], []
    for group in groups:
        for members, leg in repeats_in(group, cooled):
            found = summarise(members, run, leg)
            if not found.value or not found.temperature_k:
                continue
            point = CurvePoint(found.temperature_k, found.value, found, [each for each in members if each.counts])
            if any(each not in cooled for each in point.shots):
                heating.append(point)
            if any(each in cooled for each in point.shots):
                cooling.append(point)
    return heating, cooling


def _both_legs(heating: list[CurvePoint], cooling: list[CurvePoint]) -> list[CurvePoint]:
    return sorted([*heating, *(each for each in cooling if each not in heating)], key=lambda each: each.kelvin)


def _off_the_heating_curve(heating: list[CurvePoint], cooling: list[CurvePoint]) -> list[float]:
    """The temperatures of the set points that were only reached by cooling, and that lie clearly off that curve.

    That curve says little in a gap that holds a cusp or a step, and a lab may go back there for a closer look.
    """
    if len(heating) < FEWEST_SET_POINTS:
        return []
    heated = [each.kelvin for each in heating]
    between = [each for each in cooling if each not in heating and not each.set_point.leg]
    between = [each for each in between if heated[0] < each.kelvin < heated[-1]]
    if not between:
        return []
    together = _both_legs(heating, between)
    transitions = smoothed_through(together).transitions(LIKELY_TRANSITION)
    uncertain_gaps = {bisect(heated, each.kelvin) for each in transitions}
    expected, of_curve = smoothed_through(heating).at([each.kelvin for each in between])
    return [
        point.kelvin
        for point, value, error in zip(between, expected, of_curve, strict=True)
        if abs(point.value / value - 1) > LEGS_DIFFER * math.hypot(error, point.own_uncertainty)
        and bisect(heated, point.kelvin) not in uncertain_gaps
    ]


def _where_legs_differ(heating: list[CurvePoint], cooling: list[CurvePoint]) -> list[float]:
    """At a set point of both legs, its shots decide. Of the others, one alone is just a set point that disagrees."""
    differing = [each.kelvin for each in cooling if each.set_point.leg]
    off = _off_the_heating_curve(heating, cooling)
    return sorted(differing + off) if differing or len(off) > 1 else []


def legs_of(shots: list[Point], run: str | None) -> tuple[dict[str | None, list[CurvePoint]], list[float]]:
    """The set points by leg, and the temperatures at which the legs differ. Without any, the leg is None."""
    heating, cooling = _by_leg(shots, run)
    differing = _where_legs_differ(heating, cooling)
    if not differing:
        return {None: _both_legs(heating, cooling)}, []
    hottest = heating[-1]
    # Cooling starts where heating ends.
    if hottest.kelvin > cooling[-1].kelvin and not hottest.set_point.leg:
        cooling.append(hottest)
    return {"heating": heating, "cooling": cooling}, differing
