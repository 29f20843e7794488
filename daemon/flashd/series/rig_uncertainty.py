"""A lab's own figure for `rig_uncertainty`, from its reference runs, after Nordtest TR 537 and ISO 21748.

    u² = s² + bias² + s²/n + u_ref²

s is the scatter from day to day, the bias is the mean deviation over n days, and u_ref is the certificate's own.
Each reference at each temperature has its own bias, and their rms is taken.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from flashd.series.point import Point
from flashd.series.setpoints import clusters, summarise


@dataclass(frozen=True)
class RigUncertainty:
    """Relative standard uncertainties of one rig in one direction. `rig_uncertainty` is None while a part is unknown.

    `days` counts the days with reference shots, and `degrees_of_freedom` are those of `day_to_day`. `uncertified` names
    the samples that are left out, because their reference has no uncertainty.
    """

    rig: str
    direction: str
    uncertified: list[str]
    days: int = 0
    degrees_of_freedom: int = 0
    day_to_day: float | None = None
    bias: float | None = None
    bias_uncertainty: float | None = None
    certificate: float | None = None
    rig_uncertainty: float | None = None


def _daily_deviations(repeats: list[Point]) -> list[float]:
    """The deviation of each day's set point. A day's repeats share a mounting, and so count as one value."""
    by_day = defaultdict(list)
    for point in repeats:
        by_day[point.acquired_at.astimezone().date()].append(point)
    return [summarise(shots).reference_deviation or 0.0 for shots in by_day.values()]


def _of_rig(rig: str, direction: str, points: list[Point]) -> RigUncertainty:
    uncertified = sorted({point.sample for point in points if point.reference_uncertainty is None})
    by_sample = defaultdict(list)
    for point in points:
        if point.reference_uncertainty is not None:
            by_sample[point.sample].append(point)
    groups = [group for shots in by_sample.values() for group in clusters(shots)]
    if not groups:
        return RigUncertainty(rig, direction, uncertified)

    daily = [_daily_deviations(group) for group in groups]
    bias = math.sqrt(fmean(fmean(deviations) ** 2 for deviations in daily))
    certificate = fmean(fmean(point.reference_uncertainty or 0.0 for point in group) for group in groups)
    days = len({point.acquired_at.astimezone().date() for group in groups for point in group})
    freedom = sum(len(deviations) - 1 for deviations in daily)
    if not freedom:
        return RigUncertainty(rig, direction, uncertified, days, bias=bias, certificate=certificate)

    squares = 0.0
    for deviations in daily:
        mean = fmean(deviations)
        squares += sum((each - mean) ** 2 for each in deviations)
    day_to_day = math.sqrt(squares / freedom)
    bias_uncertainty = day_to_day * math.sqrt(fmean(1 / len(deviations) for deviations in daily))
    total = math.hypot(day_to_day, bias, bias_uncertainty, certificate)
    return RigUncertainty(
        rig, direction, uncertified, days, freedom, day_to_day, bias, bias_uncertainty, certificate, total
    )


def rig_uncertainties(points: Iterable[Point]) -> list[RigUncertainty]:
    """A figure for each rig and direction, from those shots that count and were compared with a reference."""
    by_rig = defaultdict(list)
    for point in points:
        if point.counts and point.reference_deviation is not None:
            by_rig[point.rig, point.direction].append(point)
    return [_of_rig(rig, direction, by_rig[rig, direction]) for rig, direction in sorted(by_rig)]
