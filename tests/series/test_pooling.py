"""Repeats that share their effects, and the coverage of their set point."""

import numpy as np
import pytest

import flashd
from flashd.core.result import Result
from flashd.series.point import Point
from flashd.series.repeats import coverage_factor
from flashd.series.set_point_text import remarks
from flashd.series.setpoints import set_points
from tests.support import files, series
from tests.support.series import ALPHA, CLOCK, HALF_TIME
from tests.support.station import Station


def points_of(traces, **settings):
    results = [flashd.analyse(CLOCK, y, thickness="2 mm", pulse="rectangular:1ms", **settings) for y in traces]
    return [Point.of(Result.model_validate(each | {"shot": f"shot-{n}"})) for n, each in enumerate(results)]


def test_repeats_find_together_a_lag_that_each_leaves_open():
    groups = [set_points(points_of(series.noisy_run(6, 0.06, seed, noise=0.03)))[0] for seed in range(8)]
    pooled, plain = (np.array([getattr(each, key) / ALPHA - 1 for each in groups]) for key in ("value", "mean"))
    assert np.linalg.norm(pooled) < 0.8 * np.linalg.norm(plain)
    assert sum(abs(each.value - ALPHA) < each.expanded_uncertainty for each in groups) >= 7
    lags = [each.effects["detector_lag"]["value"] for each in groups]
    assert np.median(lags) == pytest.approx(0.06 * HALF_TIME, rel=0.25)
    assert not any(each.not_pooled for each in groups)


def test_the_order_of_the_repeats_does_not_matter():
    points = points_of(series.noisy_run(4, 0.05, seed=1))
    assert set_points(points[::-1])[0].value == pytest.approx(set_points(points)[0].value, rel=1e-9)


def test_a_repeat_with_other_effects_is_named_and_keeps_its_own_value():
    points = points_of([*series.noisy_run(4, 0.0, seed=1, noise=0.003), *series.noisy_run(1, 0.08, 2, noise=0.003)])
    (group,) = set_points(points)
    assert (group.not_pooled, group.pooled_values[-1]) == (["shot-4"], points[-1].value)
    assert group.value == pytest.approx(ALPHA, rel=0.005) and "not pooled: shot-4" in remarks(group)


def test_results_with_no_summary_give_the_plain_mean():
    points = [each._replace(summary=None) for each in points_of(series.noisy_run(4, 0.06, seed=1))]
    (group,) = set_points(points)
    assert (group.value, group.effects) == (pytest.approx(np.mean([each.value for each in points])), {})


def test_the_history_pools_stored_shots_as_analyse_does(tmp_path, cli):
    traces = series.noisy_run(4, 0.06, seed=3)
    sample = "samples: {default: {thickness: 2 mm, pulse: 'rectangular:1ms'}}"
    with Station(tmp_path, "sqlite:///flashd.db", sample) as lab:
        for number, trace in enumerate(traces):
            lab.take(f"{number}.csv", files.plain_csv(CLOCK, trace))
        (stored,) = cli("history", "--set-points", "--json", "--config", lab.file).results
    assert stored["value"] == pytest.approx(set_points(points_of(traces))[0].value, rel=1e-3)
    assert stored["value"] != pytest.approx(stored["mean"], rel=2e-3)


@pytest.mark.parametrize(("count", "factor"), [(2, 13.97), (3, 4.53), (5, 2.87), (11, 2.28)])
def test_the_coverage_factor_is_that_of_the_gum_s_table_g2(count, factor):
    values = np.arange(float(count))
    assert coverage_factor(values, values.std(ddof=1) / np.sqrt(count)) == pytest.approx(factor, abs=0.006)
    assert coverage_factor(values, 1000.0) == 2


@pytest.mark.parametrize("count", [2, 3])
def test_few_repeats_that_scatter_beyond_their_noise_are_still_covered(count):
    (point,) = points_of(series.noisy_run(1, 0.0, seed=1, noise=0.001))
    draws = np.random.default_rng(count).normal(ALPHA, 0.03 * ALPHA, (400, count))
    groups = [
        set_points(point._replace(diffusivity_m2_s=value, summary=None) for value in values)[0] for values in draws
    ]
    assert np.mean([abs(each.value - ALPHA) < each.expanded_uncertainty for each in groups]) > 0.9
