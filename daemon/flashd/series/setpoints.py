"""Repeats grouped by the furnace's set point."""

import json
import math
import statistics
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flashd.core.budget import REPEATS, of_rig
from flashd.core.result import normalised_error
from flashd.series.point import Point
from flashd.series.repeats import coverage_factor, outlier_indices, standard_error, trend, values_of
from flashd.series.sharing import mean_budget, pooled_repeats
from flashd.series.target import shots_needed

# A furnace holds its set point to a few kelvin. The span keeps a slow ramp from becoming one long group.
SET_POINT_GAP, SET_POINT_SPAN = 4.5, 12.0
LEGS_DIFFER = 3.0  # standard errors
_SHORT_ID = 8  # characters, which is the first group of a UUID


@dataclass(frozen=True)
class SetPoint:
    """One sample at one temperature, in SI units. Failed and excluded shots count in `left_out` and in nothing else.

    `value` is the best value: the mean of `pooled_values`, which the `shots` have under their shared `effects`. `mean`
    and `deviation` are those of the shots' own results. The uncertainties are of `value`: `uncertainty` from noise,
    `shared_uncertainty` the part that repeats do not reduce, and `combined_uncertainty` both. `budget` has its sources,
    relative to `value`. The conductivity's standard uncertainty is one shot's, and its expanded one is the set point's.
    `outliers` names the shots that disagree with the others, and `not_pooled` those of them that disagree on the
    effects and so keep their own. All still count. `run_number` and `labels` are what all its shots have alike.
    `to_confirm` counts the shots whose description may be another specimen's. `thickness_m` is of all layers.
    With a `target_uncertainty`, which is a relative U, `shots_needed` says how many more would reach it. If none would,
    `limited_by` names the line of the budget that prevents it.
    """

    sample: str
    unknown: str
    temperature_k: float | None
    count: int
    left_out: int
    mean: float | None = None
    deviation: float | None = None
    uncertainty: float | None = None
    conductivity_w_m_k: float | None = None
    conductivity_uncertainty_w_m_k: float | None = None
    direction: str = "through"
    run: str | None = None
    leg: str | None = None
    shared_uncertainty: float | None = None
    combined_uncertainty: float | None = None
    expanded_uncertainty: float | None = None
    zero_rise: float | None = None
    zero_rise_uncertainty: float | None = None
    effective_temperature_k: float | None = None
    reference_deviation: float | None = None
    normalised_error: float | None = None
    ids: list[int] = field(default_factory=list)
    outliers: list[str] = field(default_factory=list)
    outlier_ids: list[int] = field(default_factory=list)
    value: float | None = None
    coverage_factor: float | None = None
    shots: list[str] = field(default_factory=list)
    pooled_values: list[float] = field(default_factory=list)
    not_pooled: list[str] = field(default_factory=list)
    effects: dict[str, dict[str, float]] = field(default_factory=dict)
    conductivity_expanded_uncertainty_w_m_k: float | None = None
    budget: dict[str, float] = field(default_factory=dict)
    run_number: int | None = None
    labels: dict[str, str] = field(default_factory=dict)
    to_confirm: int = 0
    thickness_m: float | None = None
    step: str | None = None
    target_uncertainty: float | None = None
    shots_needed: int | None = None
    limited_by: str | None = None

    @property
    def is_out_of_limits(self) -> bool:
        return abs(self.normalised_error or 0.0) > 1

    @property
    def reference_value(self) -> float | None:
        """The reference's value that it was compared with, if any."""
        if not self.value or self.reference_deviation is None:
            return None
        return self.value / (1 + self.reference_deviation)


class Series(NamedTuple):
    """What the shots of one curve against temperature have in common."""

    sample: str
    unknown: str
    direction: str
    run: str


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def _common_labels(points: list[Point]) -> dict[str, str]:
    first, *others = (json.loads(each) for each in {point.labels or "{}" for point in points})
    return {key: value for key, value in sorted(first.items()) if all(each.get(key) == value for each in others)}


def summarise(group: list[Point], run: str | None = None, leg: str | None = None) -> SetPoint:
    """The set point of these repeats, with their effects pooled."""
    good = [point for point in group if point.counts]
    first = (good or group)[0]
    temperature = _mean(point.temperature_k for point in good or group)
    counted = SetPoint(first.sample, first.unknown, temperature, len(good), len(group) - len(good))
    counted = replace(counted, direction=first.direction, run=run, leg=leg, step=first.step)
    counted = replace(counted, ids=[point.id for point in good if point.id])
    numbers = {point.run_number for point in good or group}
    counted = replace(
        counted, run_number=first.run_number if len(numbers) == 1 else None, labels=_common_labels(good or group)
    )
    if target := max(group, key=lambda point: point.order).target_uncertainty:
        need = shots_needed(good, target)
        counted = replace(counted, target_uncertainty=target, shots_needed=need.shots, limited_by=need.limited_by)
    if not good:
        return counted
    counted = replace(counted, to_confirm=sum(1 for point in good if point.is_to_confirm))
    own_values = values_of(good)[0]
    repeats = pooled_repeats(good)
    values = repeats.values
    errors = values * repeats.noise
    value, mean = float(values.mean()), float(own_values.mean())
    from_noise = standard_error(values, errors)
    shared_budget = mean_budget(repeats.shared)
    shared = value * math.hypot(*shared_budget.values())
    combined = math.hypot(from_noise, shared)
    factor = coverage_factor(values, combined, allowance=value * of_rig(shared_budget))
    line = trend(good, values, errors)
    outliers = [
        good[place] for place in sorted({*outlier_indices(line.residuals if line else values, errors), *repeats.apart})
    ]
    # What follows from a shot's value moves with it.
    conductivity = _mean(point.conductivity_w_m_k for point in good)
    conductivity = conductivity and conductivity * value / mean
    of_heat_capacity = _mean(point.heat_capacity_uncertainty for point in good) or 0.0
    of_conductivity = math.hypot(combined / value, of_heat_capacity)
    reference_deviation = _mean(point.reference_deviation for point in good)
    reference_uncertainty = _mean(point.reference_uncertainty for point in good)
    if reference_deviation is not None:
        reference_deviation = (1 + reference_deviation) * value / mean - 1
    return replace(
        counted,
        value=value,
        mean=mean,
        deviation=float(own_values.std(ddof=1)) if len(good) > 1 else None,
        shots=[point.shot for point in good],
        pooled_values=values.tolist(),
        not_pooled=[good[place].shot for place in sorted(repeats.apart)],
        effects=repeats.effects,
        budget={REPEATS: from_noise / value} | shared_budget,
        uncertainty=from_noise,
        conductivity_w_m_k=conductivity,
        conductivity_expanded_uncertainty_w_m_k=conductivity and factor * of_conductivity * conductivity,
        conductivity_uncertainty_w_m_k=_mean(point.conductivity_uncertainty_w_m_k for point in good),
        shared_uncertainty=shared,
        combined_uncertainty=combined,
        coverage_factor=factor,
        expanded_uncertainty=factor * combined,
        zero_rise=line and line.at_zero,
        zero_rise_uncertainty=line and math.hypot(line.uncertainty, shared),
        effective_temperature_k=_mean(point.effective_temperature_k for point in good),
        reference_deviation=reference_deviation,
        normalised_error=None
        if reference_deviation is None
        else normalised_error(reference_deviation, combined / value, reference_uncertainty, factor),
        thickness_m=_mean(point.thickness_m for point in good),
        outliers=[point.shot for point in outliers],
        outlier_ids=[point.id for point in outliers if point.id],
    )


def _temperature(points: Iterable[Point]) -> float:
    return _mean(point.temperature_k for point in points) or 0.0


def _by_step(points: Iterable[Point]) -> dict[str | None, list[Point]]:
    steps = defaultdict(list)
    for point in points:
        steps[point.step].append(point)
    return steps


def _joined(groups: Iterable[tuple[float, list[Point]]]) -> list[list[Point]]:
    """Groups of shots, each given with its temperature, joined where they lie close together. Coolest first."""
    joined: list[list[Point]] = []
    coolest = previous = -math.inf
    for temperature, group in sorted(groups, key=lambda each: each[0]):
        if temperature - previous > SET_POINT_GAP or temperature - coolest > SET_POINT_SPAN:
            joined.append([])
            coolest = temperature
        joined[-1] += group
        previous = temperature
    return joined


def clusters(points: Iterable[Point]) -> list[list[Point]]:
    """The points grouped by temperature, coolest first. Those with none form a group of their own, ahead.

    A cluster is a set point, unless its shots state several steps. It never ends in the middle of a step.
    """
    everything = list(points)
    unplaced = [each for each in everything if not each.temperature_k]
    groups = []
    for step, shots in _by_step(everything).items():
        singly = [(each.temperature_k, [each]) for each in shots if each.temperature_k]
        groups += singly if step is None else [(_temperature(each), each) for each in _joined(singly)]
    return [unplaced, *_joined(groups)] if unplaced else _joined(groups)


def steps_in(cluster: list[Point]) -> list[list[Point]]:
    """The shots of each step, coolest first. Those that state no step count as one."""
    return sorted(_by_step(cluster).values(), key=lambda shots: (_temperature(shots), shots[0].step or ""))


def _with_distinct_runs(points: list[Point]) -> list[Point]:
    """The points, where runs that share a name have the start of their id after it."""
    ids_by_name = defaultdict(set)
    for point in points:
        if point.run_id:
            ids_by_name[point.run_name].add(point.run_id)
    distinct = []
    for point in points:
        namesakes = ids_by_name[point.run_name]
        if point.run_id and len(namesakes) > 1:
            starts_differ = len({each[:_SHORT_ID] for each in namesakes}) == len(namesakes)
            shown = point.run_id[:_SHORT_ID] if starts_differ else point.run_id
            distinct.append(point._replace(run=f"{point.run_name} ({shown})"))
        else:
            distinct.append(point)
    return distinct


def _with_stored_runs(points: list[Point]) -> list[Point]:
    """The points, with one name for each stored run. Where a sample's runs share a name, the number follows it."""
    names: dict[int, str] = {}
    numbers_by_name = defaultdict(set)
    for point in sorted(points, key=lambda each: each.acquired_at):
        if point.run_number:
            numbers_by_name[point.sample, names.setdefault(point.run_number, point.run_name)].add(point.run_number)
    named = []
    for point in points:
        name = names.get(point.run_number or 0, point.run_name)
        has_namesakes = len(numbers_by_name[point.sample, name]) > 1
        named.append(point._replace(run=f"{name} (run {point.run_number})" if has_namesakes else name))
    return named


def cooling_shots(groups: list[list[Point]]) -> set[Point]:
    """The shots at a set point that their run reached from a hotter one. `groups` are the clusters, coolest first."""
    levels = [(level, point) for level, group in enumerate(groups) for point in group]
    last_level: dict[str, int] = {}
    is_cooling: dict[str, bool] = defaultdict(bool)
    cooled = set()
    for level, point in sorted(levels, key=lambda each: each[1].acquired_at):
        run = point.run_name
        if level != last_level.get(run, level):
            is_cooling[run] = level < last_level[run]
        last_level[run] = level
        if is_cooling[run]:
            cooled.add(point)
    return cooled


def _heating_and_cooling(group: list[Point], cooled: set[Point]) -> dict[str | None, list[Point]]:
    """A cluster's shots by leg, if heating and cooling differ by more than chance. Otherwise all are under None."""
    heating = [point for point in group if point not in cooled]
    cooling = [point for point in group if point in cooled]
    up, up_errors = values_of([point for point in heating if point.counts])
    down, down_errors = values_of([point for point in cooling if point.counts])
    if len(up) and len(down):
        error = math.hypot(standard_error(up, up_errors), standard_error(down, down_errors))
        if abs(up.mean() - down.mean()) > LEGS_DIFFER * error:
            return {"heating": heating, "cooling": cooling}
    return {None: group}


def repeats_in(cluster: list[Point], cooled: set[Point]) -> Iterator[tuple[list[Point], str | None]]:
    """The shots of each set point in a cluster, with its leg."""
    for leg, shots in _heating_and_cooling(cluster, cooled).items():
        for repeats in steps_in(shots):
            yield repeats, leg


def series_of(points: Iterable[Point], by_run: bool) -> dict[Series, list[Point]]:
    """The points by sample, direction and perhaps run, in that order. Each run has a name of its own."""
    series = defaultdict(list)
    for point in _with_stored_runs(_with_distinct_runs(list(points))):
        run = point.run_name if by_run else ""
        series[Series(point.sample, point.unknown, point.direction, run)].append(point)
    return dict(sorted(series.items()))


def set_points(
    points: Iterable[Point], by_run: bool = False, having: Container[int | None] | None = None
) -> list[SetPoint]:
    """The set points, by sample, direction and perhaps run, and then by rising temperature.

    With `having`, only those that have a shot with one of these ids, even if it is left out.
    """
    found = []
    for key, members in series_of(points, by_run).items():
        groups = clusters(members)
        cooled = cooling_shots(groups)
        for group in groups:
            for shots, leg in repeats_in(group, cooled):
                if having is None or any(each.id in having for each in shots):
                    found.append(summarise(shots, key.run or None, leg))
    return found
