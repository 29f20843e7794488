"""Rigs that do what the model lacks, and shots that are grossly off. Each limit is the goal."""

import re
from dataclasses import replace

import numpy as np
import pytest

import flashd
from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from flashd.core.result import Result
from flashd.series.point import Point
from flashd.series.setpoints import set_points
from tests.support import rigs, truth
from tests.support.shots import FATAL, arguments_of, random_case, repeats, thermopile_shot

CLOCK = np.arange(-200, 800) * 1e-3
KNOWN = {"thickness": "2 mm", "pulse": "instantaneous"}


def set_point_of(shots, **settings):
    """The set point, and whether most of its shots pass."""
    results = [Result.model_validate(flashd.analyse(**arguments_of(shot, **settings))) for shot in shots]
    (group,) = set_points(map(Point.of, results))
    return group, np.mean([each.verdict == "pass" for each in results]) > 1 / 2


def noisy(rise, noise=0.005):
    return rise + np.random.default_rng(0).normal(0, noise, len(rise))


@pytest.mark.long
@pytest.mark.parametrize("kinds", [rigs.EVERYDAY, rigs.OTHERS], ids=["everyday", "others"])
def test_u_holds_the_truth_on_imperfect_rigs(kinds):
    outcomes = []
    for shots, alpha in (rigs.set_point(kind, seed) for kind in kinds for seed in range(100, 110)):
        group, passes = set_point_of(shots)
        misleads = passes and abs(group.value - alpha) > group.expanded_uncertainty
        outcomes.append((misleads, not passes, group.effects.get("penetration_depth", {}).get("probability", 0) > 0.9))
    assert (np.mean(outcomes, axis=0) <= np.array([5, 20, 7]) / 80).all()


@pytest.mark.long
@pytest.mark.parametrize(("stated", "most"), [(None, 0.04), ("0 %", 0.01)])
def test_a_sound_rig_keeps_its_value_and_a_useful_u(stated, most):
    errors, expanded = [], []
    for shots, alpha in (rigs.set_point(rigs.SOUND, seed) for seed in range(100, 110)):
        group, passes = set_point_of(shots, rig_uncertainty=stated)
        assert passes
        errors.append(group.value / alpha - 1)
        expanded.append(group.expanded_uncertainty / alpha)
    assert np.sqrt(np.mean(np.square(errors))) <= 0.004 and np.median(expanded) <= most


@pytest.mark.long
def test_real_effects_are_still_corrected():
    errors = []
    for shots, alpha in map(repeats, range(24)):
        group, _ = set_point_of(shots)
        assert abs(group.value - alpha) < 1.5 * group.expanded_uncertainty
        errors.append(
            (group.value / alpha - 1, np.mean([analyse_shot(s).inference.pilot.value for s in shots]) / alpha - 1)
        )
    corrected, plain = np.sqrt(np.mean(np.square(errors), axis=0))
    assert corrected < plain / 2


def test_the_allowance_follows_the_record():
    def budget(length, biot=0.1):
        rise = truth.slab(CLOCK, 2e-3, 1e-5, biot, ("rectangular", length))
        return flashd.analyse(CLOCK, noisy(rise), thickness="2 mm", pulse=f"rectangular:{length}s")["budget"]

    short, long, lossy = budget(1e-3), budget(20e-3), budget(1e-3, biot=0.8)
    assert long["rig_timing"] > 5 * short["rig_timing"] and lossy["rig_cooling"] > 2 * short["rig_cooling"]
    assert "rig_timing" not in flashd.analyse(CLOCK, noisy(truth.slab(CLOCK, 2e-3, 1e-5, 0.1)), **KNOWN)["budget"]


@pytest.mark.parametrize("figure", [0.0, 0.2])
def test_the_lab_s_figure_replaces_the_allowance_and_nothing_else(figure):
    signal = noisy(truth.slab(CLOCK, 2e-3, 1e-5, 0.1))
    allowed = flashd.analyse(CLOCK, signal, **KNOWN)
    stated = flashd.analyse(CLOCK, signal, **KNOWN, rig_uncertainty=f"{100 * figure} %")
    assert stated["budget"] == {"record": allowed["budget"]["record"], "rig": figure}
    for key in ("diffusivity_m2_s", "uncertainty_m2_s", "verdict"):
        assert stated[key] == allowed[key]
    for result in (allowed, stated):
        combined = result["diffusivity_m2_s"] * np.linalg.norm(list(result["budget"].values()))
        assert result["combined_uncertainty_m2_s"] == pytest.approx(combined)
    assert allowed["combined_uncertainty_m2_s"] > 2 * allowed["uncertainty_m2_s"]


def test_a_stated_beam_may_be_brighter_at_the_rim():
    rig = rigs.Rig(3.0, 0.4, 0.1, 0.1, 0.1, 0.001, beam=lambda r: 1 - 0.3 * (1 - 2 * r**2))
    time = np.arange(-200, 1000) * 1.5e-3
    sizes = {"diameter": "12 mm", "viewed_diameter": "4.8 mm", "thickness": "2 mm", "pulse": "rectangular:1ms"}
    result = flashd.analyse(time, noisy(rig.record(time), 0.002), **sizes, beam_unevenness=-0.3)
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(4e-6, rel=0.005), "pass")
    assert result["effects"]["beam_unevenness"] == {"value": -0.3, "uncertainty": 0, "probability": 1}


def test_a_metal_reference_is_opaque_unless_the_lab_says_otherwise():
    signal = noisy(truth.with_effects(CLOCK, 2e-3, 1e-5, 0.1, penetration_depth=2e-4), 0.002)

    def chance(**settings):
        result = flashd.analyse(CLOCK, signal, **KNOWN, **settings)
        return result["effects"]["penetration_depth"]["probability"], result["inputs"].get("model")

    assert chance(reference="iron") == (0, {"value": "opaque", "origin": "reference iron"})
    assert chance(reference="poco-graphite") == (pytest.approx(1, abs=0.05), None)
    assert chance(reference="iron", model="translucent")[0] > 0.9


def follows_the_rule(analysis):
    """Whatever a message says that the result may be off by is within U, and over 10 % fails the shot."""
    said = re.findall(r"(?:off by|changes the result by|differ by|be worth) ([\d.]+)%", str(analysis.reasons))
    worst = max(map(float, said), default=0.0) / 100
    is_within_u = analysis.value is None or worst <= 2 * analysis.uncertainty / analysis.value + 1e-3
    return is_within_u and (worst <= 0.1 or verdict(analysis.reasons) == "fail"), worst


@pytest.mark.long
def test_no_foam_with_two_speeds_counts_when_it_is_far_off():
    for shot, alpha in map(rigs.two_speeds, range(100, 160)):
        analysis = analyse_shot(shot)
        assert verdict(analysis.reasons) == "fail" or analysis.value == pytest.approx(alpha, rel=0.2)
        assert follows_the_rule(analysis)[0]


@pytest.mark.parametrize("baseline", [200, 60])
def test_a_slow_second_path_is_not_repaired_as_drift_and_hum(baseline):
    time = np.arange(-baseline, 1200) * 0.015
    rise = 0.55 * truth.slab(time, 3e-3, 5e-6, 0.02) + 0.45 * truth.slab(time, 3e-3, 5e-7, 0.2)
    result = flashd.analyse(time, noisy(rise), thickness="3 mm", pulse="instantaneous")
    assert result["verdict"] == "fail" and not {"drift", "hum"} & {each["code"] for each in result["repairs"]}


@pytest.mark.long
def test_one_rule_for_whatever_a_shot_may_be_off_by():
    shots = [FATAL[fault](random_case(seed)).shot() for fault in ("wrong_model", "trigger") for seed in range(8)]
    shots += [thermopile_shot(seed, 0.005)[0] for seed in range(4)]
    shots += [replace(rigs.two_speeds(seed)[0], pulse=None) for seed in range(4)]
    followed, worst = np.array([follows_the_rule(analyse_shot(shot)) for shot in shots]).T
    assert followed.all() and ((worst > 0.01) & (worst < 0.1)).any() and (worst > 0.1).any()


def test_an_unstated_long_lag_fails_and_a_stated_detector_cures_it():
    shot, alpha = thermopile_shot(0, 0.003)
    unstated, stated = analyse_shot(shot), analyse_shot(shot, detector_type="thermal")
    assert ("slow_response", "fail") in [(each.code, each.severity) for each in unstated.reasons]
    assert (stated.value, verdict(stated.reasons)) == (pytest.approx(alpha, rel=0.03), "pass")
