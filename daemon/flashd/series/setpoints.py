"""Repeats grouped by the furnace's set point."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from flashd.core import display
from flashd.core.result import normalised_error
from flashd.series.point import Point
from flashd.series.repeats import odd_ones, standard_error, trend, values_of

# A furnace holds its set point to a few kelvin. The span keeps a slow ramp from becoming one long group.
_GAP, _SPAN = 4.5, 12.0
_LEGS_DIFFER = 3.0  # standard errors
COVERAGE = 2  # the factor k of an expanded uncertainty


@dataclass(frozen=True)
class SetPoint:
    """One sample at one temperature, in SI units. Failed and excluded shots count in `left_out` and in nothing else.

    `deviation` is the repeats' standard deviation. `uncertainty` is the mean's from noise, `shared_uncertainty` the
    part that repeats do not reduce, and `combined_uncertainty` both. The conductivity's is one shot's, since ρ and c do
    not average out. `outliers` names the shots that disagree with the others; they are still in the mean.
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


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def _summarise(group: list[Point], run: str | None, leg: str | None) -> SetPoint:
    good = [point for point in group if point.counts]
    first, temperature = (good or group)[0], _mean(point.temperature_k for point in good or group)
    counted = SetPoint(first.sample, first.unknown, temperature, len(good), len(group) - len(good))
    counted = replace(counted, direction=first.direction, run=run, leg=leg, ids=[p.id for p in good if p.id])
    if not good:
        return counted
    values, errors = values_of(good)
    mean, own, line = float(values.mean()), standard_error(values, errors), trend(good)
    shared = mean * statistics.fmean(point.split_uncertainty()[1] for point in good)
    combined, odd = (
        math.hypot(own, shared),
        [good[place] for place in odd_ones(line.residuals if line else values, errors)],
    )
    apart, known_to = (_mean(getattr(p, f"reference_{name}") for p in good) for name in ("deviation", "uncertainty"))
    return replace(
        counted,
        mean=mean,
        deviation=float(values.std(ddof=1)) if len(good) > 1 else None,
        uncertainty=own,
        conductivity_w_m_k=_mean(point.conductivity_w_m_k for point in good),
        conductivity_uncertainty_w_m_k=_mean(point.conductivity_uncertainty_w_m_k for point in good),
        shared_uncertainty=shared,
        combined_uncertainty=combined,
        expanded_uncertainty=COVERAGE * combined,
        zero_rise=line and line.at_zero,
        zero_rise_uncertainty=line and math.hypot(line.uncertainty, shared),
        effective_temperature_k=_mean(point.effective_temperature_k for point in good),
        reference_deviation=apart,
        normalised_error=None if apart is None else normalised_error(apart, combined / mean, known_to),
        outliers=[point.shot for point in odd],
        outlier_ids=[point.id for point in odd if point.id],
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


def _reached_from_above(clusters: list[list[Point]]) -> set[Point]:
    """The shots at a set point that their run came to from a hotter one."""
    levels = sorted(((p.acquired_at, level, p) for level, own in enumerate(clusters) for p in own), key=lambda x: x[:2])
    cooled, last = set(), dict[str, tuple[int, bool]]()
    for _, level, point in levels:
        before, is_cooling = last.get(point.run_name, (level, False))
        last[point.run_name] = level, is_cooling if level == before else level < before
        cooled.update([point] * last[point.run_name][1])
    return cooled


def _legs(group: list[Point], cooled: set[Point]) -> dict[str | None, list[Point]]:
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
    for point in points:
        series[point.sample, point.unknown, point.direction, point.run_name * by_run].append(point)
    found = []
    for (*_, run), own in sorted(series.items()):
        cooled = _reached_from_above(clusters := list(_clusters(own)))
        found += [
            _summarise(shots, run or None, leg) for each in clusters for leg, shots in _legs(each, cooled).items()
        ]
    return found


def remarks(group: SetPoint) -> str:
    """What a table of set points has no column for."""
    found = [group.run, group.leg, group.outliers and f"disagrees: {', '.join(group.outliers)}"]
    if group.zero_rise:
        found.append(f"at zero rise {display.with_uncertainty(group.zero_rise, group.zero_rise_uncertainty, 1e6)}")
    if group.effective_temperature_k:
        found.append(f"effectively {display.celsius(group.effective_temperature_k)}")
    if group.reference_deviation is not None:
        found.append(f"to the reference {display.against(group.reference_deviation, group.normalised_error)}")
    return "; ".join(each for each in found if isinstance(each, str))
