"""Repeats grouped by the furnace's set point."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from flashd.core.result import normalised_error
from flashd.series.point import Point
from flashd.series.repeats import coverage_factor, outlier_indices, standard_error, trend, values_of
from flashd.series.sharing import pooled_repeats

# A furnace holds its set point to a few kelvin. The span keeps a slow ramp from becoming one long group.
_GAP, _SPAN = 4.5, 12.0
_LEGS_DIFFER = 3.0  # standard errors
_SHORT_ID = 8  # characters, which is the first group of a UUID


@dataclass(frozen=True)
class SetPoint:
    """One sample at one temperature, in SI units. Failed and excluded shots count in `left_out` and in nothing else.

    `value` is the best value: the mean of `pooled_values`, which the `shots` have under their shared `effects`. `mean`
    and `deviation` are those of the shots' own results. The uncertainties are of `value`: `uncertainty` from noise,
    `shared_uncertainty` the part that repeats do not reduce, and `combined_uncertainty` both. The conductivity's
    standard uncertainty is one shot's, and its expanded one is the set point's. `outliers` names the shots that
    disagree with the others, and `not_pooled` those of them that disagree on the effects and so keep their own. All
    still count.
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


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def summarise(group: list[Point], run: str | None = None, leg: str | None = None) -> SetPoint:
    good = [point for point in group if point.counts]
    first, temperature = (good or group)[0], _mean(point.temperature_k for point in good or group)
    counted = SetPoint(first.sample, first.unknown, temperature, len(good), len(group) - len(good))
    counted = replace(counted, direction=first.direction, run=run, leg=leg, ids=[p.id for p in good if p.id])
    if not good:
        return counted
    own_values, repeats = values_of(good)[0], pooled_repeats(good)
    values, errors = repeats.values, repeats.values * repeats.noise
    value, mean = float(values.mean()), float(own_values.mean())
    from_noise, shared = standard_error(values, errors), value * float(repeats.shared.mean())
    combined = math.hypot(from_noise, shared)
    factor, line = coverage_factor(values, combined), trend(good, values, errors)
    odd = [
        good[place] for place in sorted({*outlier_indices(line.residuals if line else values, errors), *repeats.apart})
    ]
    # What follows from a shot's value moves with it.
    conductivity = _mean(point.conductivity_w_m_k for point in good)
    conductivity = conductivity and conductivity * value / mean
    of_heat_capacity = _mean(point.heat_capacity_uncertainty for point in good) or 0.0
    of_conductivity = math.hypot(combined / value, of_heat_capacity)
    apart, known_to = (_mean(getattr(p, f"reference_{name}") for p in good) for name in ("deviation", "uncertainty"))
    if apart is not None:
        apart = (1 + apart) * value / mean - 1
    return replace(
        counted,
        value=value,
        mean=mean,
        deviation=float(own_values.std(ddof=1)) if len(good) > 1 else None,
        shots=[point.shot for point in good],
        pooled_values=values.tolist(),
        not_pooled=[good[place].shot for place in sorted(repeats.apart)],
        effects=repeats.effects,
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
        reference_deviation=apart,
        normalised_error=None if apart is None else normalised_error(apart, combined / value, known_to, factor),
        outliers=[point.shot for point in odd],
        outlier_ids=[point.id for point in odd if point.id],
    )


def clusters(points: Iterable[Point]) -> Iterator[list[Point]]:
    """By set point, coolest first."""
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


def _with_distinct_runs(points: list[Point]) -> list[Point]:
    """Runs that share a name get the start of their id after it. Results from before ids were stored have none."""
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


def _cooling_shots(groups: list[list[Point]]) -> set[Point]:
    """The shots at a set point that their run came to from a hotter one."""
    levels = sorted(((p.acquired_at, level, p) for level, own in enumerate(groups) for p in own), key=lambda x: x[:2])
    cooled, last = set(), dict[str, tuple[int, bool]]()
    for _, level, point in levels:
        before, is_cooling = last.get(point.run_name, (level, False))
        last[point.run_name] = level, is_cooling if level == before else level < before
        cooled.update([point] * last[point.run_name][1])
    return cooled


def _heating_and_cooling(group: list[Point], cooled: set[Point]) -> dict[str | None, list[Point]]:
    """Heating and cooling apart, if they differ by more than chance."""
    legs = {name: [p for p in group if (p in cooled) == (name == "cooling")] for name in ("heating", "cooling")}
    good = [[point for point in each if point.counts] for each in legs.values()]
    if all(good):
        up, down = map(values_of, good)
        if abs(up[0].mean() - down[0].mean()) > _LEGS_DIFFER * math.hypot(standard_error(*up), standard_error(*down)):
            return {name: each for name, each in legs.items()}  # noqa: C416
    return {None: group}


def set_points(points: Iterable[Point], by_run: bool = False) -> list[SetPoint]:
    """By sample, direction and perhaps run, then by rising temperature. Shots with no temperature form one group."""
    series = defaultdict(list)
    for point in _with_distinct_runs(list(points)):
        series[point.sample, point.unknown, point.direction, point.run_name * by_run].append(point)
    found = []
    for (*_, run), own in sorted(series.items()):
        cooled = _cooling_shots(groups := list(clusters(own)))
        found += [
            summarise(shots, run or None, leg)
            for each in groups
            for leg, shots in _heating_and_cooling(each, cooled).items()
        ]
    return found
