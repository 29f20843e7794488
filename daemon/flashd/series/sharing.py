"""The values and uncertainties of a set point's shots, once those that can have shared their effects."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from flashd.analysis.no_fit import NoFit
from flashd.core.budget import RECORD, RIG, stated_lines
from flashd.core.summary import Summary, read_summary
from flashd.physics.effects import EFFECTS
from flashd.series.point import Point
from flashd.shot import Array

if TYPE_CHECKING:
    from flashd.series.pooling import Pooled

_CACHED = 4096  # set points; a page asks for the same ones after every shot


@dataclass
class Repeats:
    """A row for each shot. `noise` is the relative uncertainty that differs from shot to shot.

    `shared` has the rest of each shot's budget, by source. `apart` has the places of the shots whose summaries disagree
    with the others'.
    """

    values: Array
    noise: Array
    shared: list[dict[str, float]]
    apart: list[int]
    effects: dict[str, dict[str, float]]


def mean_budget(shared: Sequence[dict[str, float]], counts: Sequence[int] | None = None) -> dict[str, float]:
    """The shared lines of the mean of shots, of which there may be so many of each.

    They do not average out, so together they are the shots' mean total.
    """
    names = dict.fromkeys(name for lines in shared for name in lines)
    table = np.array([[lines.get(name, 0.0) for name in names] for lines in shared])
    total = np.average(np.linalg.norm(table, axis=1), weights=counts)
    means = np.average(table, axis=0, weights=counts)
    return dict(zip(names, (means * total / (np.linalg.norm(means) or 1.0)).tolist(), strict=True))


def _with_record(total: float, lines: dict[str, float]) -> dict[str, float]:
    """These lines, after one for the records that holds whatever else is in `total`."""
    return {RECORD: math.sqrt(max(total**2 - math.hypot(*lines.values()) ** 2, 0.0))} | lines


def _shared_if_alone(point: Point, total: float) -> dict[str, float]:
    lines = {name: share for name, share in point.budget_lines.items() if name != RECORD}
    return _with_record(total, lines)


def _shared_if_pooled(point: Point, summary: Summary, pooled: "Pooled") -> dict[str, float]:
    """The effects, the detector's view and the rig's allowance now come from all the repeats together."""
    stated = stated_lines(point.budget_lines)
    allowance = {} if RIG in stated else pooled.from_rig
    return _with_record(math.hypot(summary.common, pooled.from_effects), stated) | allowance


@lru_cache(maxsize=_CACHED)
def _pooled(summaries: tuple[Summary, ...], more: int) -> "Pooled | None":
    """The pooled summaries, or None if they give no finite answer. SciPy is loaded only once there are repeats."""
    from flashd.series.pooling import pool

    try:
        with np.errstate(all="ignore"):
            return pool(summaries, more)
    except NoFit:
        return None


def pooled_repeats(points: Sequence[Point], more: int = 0) -> Repeats:
    """The shots' values and uncertainties with their effects shared, as they are or after `more` shots like them.

    Shots share them if they are from one rig and have the same effects unstated. Any other shot keeps its own value.
    """
    noise, shared_alone = np.array([each.split_uncertainty() for each in points]).T
    repeats = Repeats(np.array([each.value for each in points], dtype=float), noise, [], [], {})
    shared_pooled = {}
    alike: dict[object, dict[int, Summary]] = defaultdict(dict)
    for place, point in enumerate(points):
        if point.summary and (summary := read_summary(point.summary)).priors:
            alike[point.rig, tuple((p.name, p.power, p.probability) for p in summary.priors)][place] = summary
    # The largest group comes last, and so gives the effects that are reported.
    for members in sorted(alike.values(), key=len):
        pooled = _pooled(tuple(members.values()), more) if len(members) + more > 1 else None
        if pooled is None:
            continue
        for (place, summary), factor, agrees in zip(members.items(), pooled.factors, pooled.agree, strict=True):
            if agrees:
                repeats.values[place] *= factor
                noise[place] = summary.noise
                shared_pooled[place] = _shared_if_pooled(points[place], summary, pooled)
            else:
                repeats.apart.append(place)
        names = (each.name for each in EFFECTS if each.name in pooled.effects)
        repeats.effects = {name: pooled.effects[name]._asdict() for name in names}
    for place, point in enumerate(points):
        if place in shared_pooled:
            repeats.shared.append(shared_pooled[place])
        else:
            repeats.shared.append(_shared_if_alone(point, shared_alone[place]))
    return repeats
