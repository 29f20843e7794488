"""How many more shots a set point needs for its target U, if they turn out like those that it has."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from statistics import median_low
from typing import NamedTuple

from flashd.core.budget import RECORD, REPEATS, is_allowance, of_rig
from flashd.series.point import Point
from flashd.series.repeats import coverage_factor, standard_error
from flashd.series.sharing import Repeats, mean_budget, pooled_repeats

# Repeats rule out more and more of what a rig may be doing. In simulated set points that ends at about this many.
_MOST_FOR_THE_RIG = 20
_MOST_SHOTS = 10_000  # a week at one temperature, at a shot a minute


class Outlook(NamedTuple):
    """A set point's relative U, and the relative standard uncertainties that it is made of."""

    expanded: float
    budget: dict[str, float]


class Need(NamedTuple):
    """`shots` is None if no number will do. `limited_by` is then the line of the budget that prevents it."""

    shots: int | None
    limited_by: str | None = None


def _shared_after(points: Sequence[Point], repeats: Repeats, more: int) -> dict[str, float]:
    """The shared lines with so many more shots. Those have the latest one's inputs, and a median record.

    One poor shot then does not speak for them.
    """
    latest = max(range(len(points)), key=lambda place: points[place].order)
    foreseen = repeats.shared[latest] | {RECORD: median_low(each[RECORD] for each in repeats.shared)}
    return mean_budget([*repeats.shared, foreseen], [*[1] * len(points), more])


def outlook(points: Sequence[Point], more: int) -> Outlook:
    """What to expect of these repeats after so many more. The noise averages out, and the effects get better known."""
    repeats = pooled_repeats(points, more)
    values = repeats.values / repeats.values.mean()
    count = len(points) + more
    from_noise = standard_error(values, values * repeats.noise) * math.sqrt(len(points) / count)
    budget = {REPEATS: from_noise} | _shared_after(points, repeats, more)
    if count > _MOST_FOR_THE_RIG and any(map(is_allowance, budget)):
        with_fewer = _shared_after(points, pooled_repeats(points, max(_MOST_FOR_THE_RIG - len(points), 0)), more)
        budget |= {name: share for name, share in with_fewer.items() if is_allowance(name)}
    combined = math.hypot(*budget.values())
    return Outlook(combined * coverage_factor(values, combined, of_rig(budget), count), budget)


def largest_line(budget: Mapping[str, float]) -> str:
    """The name of the line that limits U most. Those of the rig's allowance count together, under the largest one's."""
    sizes = {name: (of_rig(budget) if is_allowance(name) else share, share) for name, share in budget.items()}
    return max(sizes, key=sizes.__getitem__)


def shots_needed(points: Sequence[Point], target: float) -> Need:
    """How many more shots bring the relative U down to the target. `points` are the shots that count."""
    if not points:
        return Need(1)

    def is_enough(more: int) -> bool:
        return outlook(points, more).expanded <= target

    if is_enough(0):
        return Need(0)
    at_best = outlook(points, _MOST_SHOTS)
    if at_best.expanded > target:
        return Need(None, largest_line(at_best.budget))
    enough = 1
    while not is_enough(enough):
        enough *= 2
    return Need(bisect_left(range(enough), True, lo=enough // 2 + 1, key=is_enough))
