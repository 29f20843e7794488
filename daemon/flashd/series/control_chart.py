"""The set points of reference materials, each with its limits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from flashd.core.result import normalised_error
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint, clusters, set_points

# Repeats follow each other more closely than this. What comes after such a pause is another check of the rig.
HALF_A_DAY = timedelta(hours=12)


class Check(NamedTuple):
    """One set point of a reference, from one sitting. `began` is the time of that sitting's first shot.

    `limit` is the relative deviation at which Eₙ is 1. It is None if the reference has no uncertainty. Checks with the
    same `nominal_temperature` (K) can be compared from day to day.
    """

    rig: str
    began: datetime
    set_point: SetPoint
    limit: float | None
    nominal_temperature: float | None


def _sittings(points: list[Point]) -> Iterator[list[Point]]:
    """The shots of each run, parted wherever it has paused for half a day."""
    by_run = defaultdict(list)
    for point in sorted(points, key=lambda each: each.order):
        by_run[point.run_number].append(point)
    for shots in by_run.values():
        sitting = shots[:1]
        for point in shots[1:]:
            if point.acquired_at - sitting[-1].acquired_at > HALF_A_DAY:
                yield sitting
                sitting = []
            sitting.append(point)
        yield sitting


def _limit(group: SetPoint, of_reference: float | None) -> float | None:
    assert group.value and group.combined_uncertainty and group.coverage_factor
    per_deviation = normalised_error(1.0, group.combined_uncertainty / group.value, of_reference, group.coverage_factor)
    return per_deviation and 1 / per_deviation


def _checks_of(rig: str, points: list[Point]) -> Iterator[Check]:
    nominal: dict[int | None, float | None] = {}
    for cluster in clusters(points):
        temperature = cluster[len(cluster) // 2].temperature_k
        nominal |= {point.id: temperature for point in cluster}
    of_reference = {point.id: point.reference_uncertainty for point in points}
    for sitting in _sittings(points):
        for group in set_points(sitting):
            known = [each for shot in group.ids if (each := of_reference[shot]) is not None]
            limit = _limit(group, sum(known) / len(known) if known else None)
            yield Check(rig, sitting[0].acquired_at, group, limit, nominal[group.ids[0]])


def checks(points: Iterable[Point]) -> list[Check]:
    """From those stored shots that count and were compared with a reference. Latest first, and then coolest first."""
    by_sample = defaultdict(list)
    for point in points:
        if point.counts and point.reference_deviation is not None:
            by_sample[point.rig, point.sample].append(point)
    found = [check for (rig, _), own in by_sample.items() for check in _checks_of(rig, own)]
    return sorted(found, key=lambda each: (-each.began.timestamp(), each.set_point.temperature_k or 0.0))
