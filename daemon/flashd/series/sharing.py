"""The values and uncertainties of a set point's shots, once those that can have shared their effects."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from flashd.analysis.no_fit import NoFit
from flashd.core.summary import Summary, read_summary
from flashd.physics.effects import EFFECTS
from flashd.series.point import Point
from flashd.shot import Array

if TYPE_CHECKING:
    from flashd.series.pooling import Pooled

_CACHED = 4096  # set points; a page asks for the same ones after every shot


@dataclass
class Repeats:
    """A row for each shot. `noise` differs from shot to shot and `shared` does not; both are relative uncertainties.

    `apart` has the places of the shots whose summaries disagree with the others'.
    """

    values: Array
    noise: Array
    shared: Array
    apart: list[int]
    effects: dict[str, dict[str, float]]


@lru_cache(maxsize=_CACHED)
def _pooled(summaries: tuple[Summary, ...]) -> "Pooled | None":
    """The pooled summaries, or None if they give no finite answer. SciPy is loaded only once there are repeats."""
    from flashd.series.pooling import pool

    try:
        with np.errstate(all="ignore"):
            return pool(summaries)
    except NoFit:
        return None


def pooled_repeats(points: Sequence[Point]) -> Repeats:
    """The shots' values and uncertainties with their effects shared.

    Shots share them if they are from one rig and have the same effects unstated. Any other shot keeps its own value.
    """
    noise, shared = np.array([each.split_uncertainty() for each in points]).T
    repeats = Repeats(np.array([each.value for each in points], dtype=float), noise, shared, [], {})
    alike: dict[object, dict[int, Summary]] = defaultdict(dict)
    for place, point in enumerate(points):
        if point.summary and (summary := read_summary(point.summary)).priors:
            alike[point.rig, tuple((p.name, p.power, p.probability) for p in summary.priors)][place] = summary
    # The largest group comes last, and so gives the effects that are reported.
    for members in sorted(alike.values(), key=len):
        pooled = _pooled(tuple(members.values())) if len(members) > 1 else None
        if pooled is None:
            continue
        for (place, summary), factor, agrees in zip(members.items(), pooled.factors, pooled.agree, strict=True):
            if agrees:
                repeats.values[place] *= factor
                noise[place] = summary.noise
                shared[place] = math.hypot(summary.common, pooled.from_effects)
            else:
                repeats.apart.append(place)
        names = (each.name for each in EFFECTS if each.name in pooled.effects)
        repeats.effects = {name: pooled.effects[name]._asdict() for name in names}
    return repeats
