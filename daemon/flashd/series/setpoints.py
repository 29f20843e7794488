"""Repeats grouped by the furnace's set point."""

import math
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

# A furnace holds its set point to a few kelvin. The span keeps a slow ramp from becoming one long group.
_GAP, _SPAN = 4.5, 12.0


class Point(NamedTuple):
    id: int
    sample: str
    verdict: str
    temperature_k: float | None
    diffusivity_m2_s: float | None
    uncertainty_m2_s: float | None
    contact_resistance_m2k_w: float | None
    contact_resistance_uncertainty_m2k_w: float | None
    conductivity_w_m_k: float | None
    conductivity_uncertainty_w_m_k: float | None

    @property
    def unknown(self) -> str:
        return "diffusivity" if self.contact_resistance_m2k_w is None else "contact_resistance"

    @property
    def value(self) -> float | None:
        return self.diffusivity_m2_s or self.contact_resistance_m2k_w

    @property
    def uncertainty(self) -> float | None:
        return self.uncertainty_m2_s or self.contact_resistance_uncertainty_m2k_w


@dataclass(frozen=True)
class SetPoint:
    """One sample at one temperature, in SI units. Failed shots are counted in `left_out` and in nothing else.

    `deviation` is the repeats' standard deviation. `uncertainty` is the mean's: from that scatter or from the shots'
    own uncertainties, whichever is larger. The conductivity's is one shot's, since ρ and c do not average out.
    """

    sample: str
    unknown: str
    temperature_k: float | None
    count: int
    left_out: int
    mean: float | None
    deviation: float | None
    uncertainty: float | None
    conductivity_w_m_k: float | None
    conductivity_uncertainty_w_m_k: float | None


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def _summarise(group: list[Point]) -> SetPoint:
    good = [point for point in group if point.verdict != "fail" and point.value is not None]
    values = [point.value or 0.0 for point in good]
    deviation = statistics.stdev(values) if len(good) > 1 else None
    stated = _mean((point.uncertainty or 0.0) ** 2 for point in good)
    return SetPoint(
        sample=group[0].sample,
        unknown=(good or group)[0].unknown,
        temperature_k=_mean(point.temperature_k for point in good or group),
        count=len(good),
        left_out=len(group) - len(good),
        mean=_mean(values),
        deviation=deviation,
        uncertainty=None if stated is None else max(deviation or 0.0, math.sqrt(stated)) / math.sqrt(len(good)),
        conductivity_w_m_k=_mean(point.conductivity_w_m_k for point in good),
        conductivity_uncertainty_w_m_k=_mean(point.conductivity_uncertainty_w_m_k for point in good),
    )


def _clusters(points: Iterable[Point]) -> Iterator[list[Point]]:
    group: list[Point] = []
    for point in sorted(points, key=lambda each: each.temperature_k or -math.inf):
        first, last, now = (
            (each.temperature_k or -1e9) for each in (*(group or [point])[:1], *(group or [point])[-1:], point)
        )
        if now - last > _GAP or now - first > _SPAN:
            yield group
            group = []
        group.append(point)
    yield group


def set_points(points: Iterable[Point]) -> list[SetPoint]:
    """By sample, then by rising temperature. Shots with no temperature form one group."""

    def series(point: Point) -> tuple[str, str]:
        return point.sample, point.unknown

    return [_summarise(group) for _, own in groupby(sorted(points, key=series), series) for group in _clusters(own)]
