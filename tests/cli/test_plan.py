"""`flashd plan`, against shots that are then really analysed."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import flashd as package
from flashd.core.result import Result
from flashd.series.point import Point
from flashd.series.setpoints import set_points
from tests.support import files, plans, truth

COPPER = ("--diffusivity", "116mm2/s", "--pulse", "rectangular:1ms", "--noise", "1%", "--biot", 0.01)
VALIDATED = ("--rig-uncertainty", "0.3%", "--thickness-uncertainty", "3um")


@pytest.fixture
def plan(cli):
    return lambda *options: cli("plan", *options, "--json").results[0]


@pytest.fixture
def described(tmp_path):
    def write(**sample):
        (tmp_path / "s.yaml").write_text(json.dumps(sample | {"pulse": "rectangular:0.5ms"}))
        return "--sample", tmp_path / "s.yaml"

    return write


def test_the_same_question_has_the_same_answer_and_copper_has_no_lucky_thickness(plan):
    assert plan(*COPPER) == plan(*COPPER, "--seed", 7)
    scatters = [plan(*COPPER, "--thickness", f"{mm}mm")["scatter"] for mm in (2, 4, 6)]
    assert scatters == pytest.approx([scatters[0]] * 3, rel=0.03)


def test_the_scatter_goes_with_the_noise_over_the_root_of_the_samples(plan):
    usual = plan("--noise", "1%")["scatter"]
    many = ("--samples", 10_000_000, "--baseline-samples", 2_000_000)
    assert plan("--noise", "1%", "--rig-uncertainty", "0.1%")["limited_by"] == "repeats"
    assert plan("--noise", "2%")["scatter"] == pytest.approx(2 * usual, rel=0.05)
    assert plan("--noise", "50%", *many)["scatter"] == pytest.approx(usual / 2, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize("noise", [0.003, 0.02])
@pytest.mark.parametrize("name", plans.CASES)
def test_the_foretold_scatter_is_that_of_independent_shots(name, noise):
    foretold, found = plans.foretold_and_found(name, noise, 120)
    assert foretold == pytest.approx(found, rel=0.3)


def shot_of(thickness, seed, loss=150.0, is_filtered=False):
    """Steel on a rig that keeps its flash, its noise and its h, and takes 1000 samples in twelve half-times."""
    time = np.arange(-200, 1001) * truth.half_time(thickness, 4e-6) * 12 / 1000
    rise = 2e-3 / thickness * truth.slab(time, thickness, 4e-6, loss * thickness / 15.2, plans.PULSE)
    noise = np.random.default_rng(seed).normal(0, 0.01, len(time))
    return time, rise + (lfilter([0.2], [1, -0.8], noise) if is_filtered else noise)


def store(lab, *shot, **more):
    lab.take("a.csv", "# pulse: rectangular:0.5ms\n" + files.plain_csv(*shot_of(*shot, **more)))


def test_like_a_stored_shot_a_thicker_specimen_rises_less_and_loses_more(lab, flashd):
    store(lab, 2e-3, 0, loss=1500.0)
    same, thick, thin = (
        flashd("plan", "--like", 1, *options, "--json").results[0]
        for options in ([], ["--thickness", "4mm"], ["--thickness", "1mm"])
    )
    assert (same["biot"], thick["biot"]) == pytest.approx((0.197, 0.395), rel=0.05)
    peaks = [mm**-1 * truth.slab(np.linspace(0, 5, 999), mm * 1e-3, 4e-6, 1.5 * mm / 15.2).max() for mm in (2, 4)]
    assert thick["noise"] / same["noise"] == pytest.approx(peaks[0] / peaks[1], rel=0.02)
    assert same["noise"] == pytest.approx(0.01 / (2 * peaks[0]), rel=0.15) and thick["scatter"] > 2 * same["scatter"]
    (stored,) = lab.drain()
    assert same["uncertainty"] == pytest.approx(stored["combined_uncertainty_m2_s"] / 4e-6, rel=0.15)
    # The rig is not taken to sample faster than it has.
    assert thin["sample_rate_hz"] == pytest.approx(same["sample_rate_hz"], rel=0.01) == 1000 / 12 / 0.13879
    assert not any("instantaneous" in note for note in same["notes"])


@pytest.mark.long
@pytest.mark.parametrize("is_filtered", [False, True])
def test_like_foretells_the_shots_of_another_thickness_even_if_the_noise_is_filtered(lab, flashd, is_filtered):
    store(lab, 2e-3, 0, is_filtered=is_filtered)
    (found,) = flashd("plan", "--like", 1, "--thickness", "5mm", "--json").results
    stated = {"thickness": "5 mm", "pulse": "rectangular:0.5ms"}
    shots = [package.analyse(*shot_of(5e-3, seed, is_filtered=is_filtered), **stated) for seed in range(1, 121)]
    assert found["scatter"] == pytest.approx(np.std([each["diffusivity_m2_s"] for each in shots]) / 4e-6, rel=0.3)


def test_another_material_is_scaled_by_its_heat_capacity_if_both_are_stated(lab, flashd, described):
    lab.write("sample.yaml", "{density: 8 g/cm3, specific_heat: 0.5 J/g/K, rig_uncertainty: 0.4 %}")
    store(lab, 2e-3, 0)
    lab.scan()
    options = ("plan", "--like", 1, "--diffusivity", "4mm2/s", "--json")
    (unknown,) = flashd(*options, *described(thickness="2 mm")).results
    (light,) = flashd(*options, *described(thickness="2 mm", density="2 g/cm3", specific_heat="0.5 J/g/K")).results
    assert light["biot"] == pytest.approx(4 * unknown["biot"]) and light["noise"] < 0.3 * unknown["noise"]
    assert [any("ρ·c" in note for note in each["notes"]) for each in (unknown, light)] == [True, False]
    assert light["budget"]["rig"] == pytest.approx(0.004)


def test_a_shot_that_is_not_there_or_has_failed_is_no_example(lab, flashd):
    lab.take("a.csv", files.plain_csv(files.CLOCK, np.minimum(files.rise(), 0.5)))
    assert "there is no shot 7" in flashd("plan", "--like", 7, status=1).stderr
    assert "failed with clipped" in flashd("plan", "--like", 1, status=1).stderr


def test_the_advised_record_and_repeats_reach_the_target(plan, tmp_path):
    found = plan("--thickness", "1mm", *COPPER, *VALIDATED, "--target", "1%", "--plot", tmp_path / "a.svg")["target"]
    thinnest, thickest = found["thickness"]["thickness_range_m"]
    # 3 µm and the rig alone give 1 % at 1.5 mm.
    assert thinnest == 1.6e-3 and thinnest <= found["thickness_m"] <= thickest < 6.3e-3
    assert "thickness of the specimen" in (tmp_path / "a.svg").read_text(encoding="utf-8")

    thickness, rate = found["thickness_m"], found["sample_rate_hz"]
    time = np.arange(-200, round(found["record_length_s"] * rate)) / rate
    curve = truth.slab(time, thickness, 116e-6, 10 * thickness, ("rectangular", 1e-3)) * 1e-3 / thickness
    stated = {"thickness": f"{thickness} m", "pulse": "rectangular:1ms"}
    stated |= {"rig_uncertainty": "0.3 %", "thickness_uncertainty": "3 um"}
    reached = []
    for noises in np.random.default_rng(0).normal(0, 0.01, (5, found["repeats"], len(time))):
        (group,) = set_points(Point.of(Result(**package.analyse(time, curve + each, **stated))) for each in noises)
        reached.append(group.expanded_uncertainty / group.value)
    assert np.median(reached) == pytest.approx(found["expanded_uncertainty"], rel=0.1)
    assert found["is_reached"] and found["expanded_uncertainty"] <= 0.01


def test_a_target_under_the_allowance_says_so(cli):
    said = cli("plan", *COPPER, "--target", "0.5%").stdout
    assert "no number reaches ± 0.5 %" in said and "specimen: none from 0.1 mm to 6.3 mm will do" in said
    assert "the allowance for the rig" in said.splitlines()[-2]


@pytest.mark.long
def test_what_substrate_would_do_for_a_coating(plan, described, tmp_path):
    def advice(thickness, alpha, substrate=plans.STEEL | {"thickness": "3 mm"}):
        layers = [plans.COATING | {"thickness": thickness}, substrate | {"diffusivity_uncertainty": "2 %"}]
        options = ("--diffusivity", alpha, "--target", "8%", "--plot", tmp_path / "a.png")
        return plan(*described(layers=layers), *options)["target"]

    thinner = advice("0.1 mm", "0.6mm2/s")
    assert thinner["what"] == "substrate" and thinner["substrates"][0]["thickness_range_m"][1] < 1e-3
    other = advice("0.1 mm", "0.6mm2/s", plans.STEEL | {"diffusivity": "0.1 mm2/s"})
    assert other["what"] == "substrate of copper" and other["is_reached"]
    hopeless = advice("5 um", "60mm2/s")
    assert [each["thickness_range_m"] for each in hopeless["substrates"]] == [None, None]


@pytest.mark.long
def test_a_good_joint_needs_thin_substrates_and_a_perfect_one_cannot_be_measured(plan, described):
    steel = plans.STEEL | {"thickness": "3 mm", "diffusivity_uncertainty": "1 %"}
    joint = described(layers=[steel, steel | {"contact_resistance": "unknown"}])
    good, perfect = (plan(*joint, "--contact-resistance", f"{each}m2K/W", "--target", "10%") for each in (2e-5, 1e-8))
    # The joint's delay, R·ρc·L/4, is the 15 % of the whole that passes up to L = 2.58 mm.
    assert good["verdict"] != "pass" and good["target"]["thickness"]["thickness_range_m"][1] == 2.5e-3
    assert perfect["target"]["thickness"]["thickness_range_m"] is None and not perfect["target"]["is_reached"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--target", "1"], "needs its unit"),
        (["--target", "0%"], "more than zero"),
        (["--length", "0s"], "more than zero"),
        (["--beam-unevenness", 0.1], "--diameter"),
    ],
)
def test_a_slip_in_an_option_is_named(cli, options, cause):
    assert cause in cli("plan", *options, status=2).stderr


@settings(max_examples=15)
@given(
    st.sampled_from(["0", "0.01%", "3%", "100%"]),
    st.sampled_from([0, 0.3, 20]),
    st.sampled_from([20, 1000, 20_000_000]),
    st.sampled_from([0, 200, 5_000_000]),
    st.sampled_from(["0.1ms", "70ms", "10h"]),
    st.sampled_from(["instantaneous", "rectangular:1ms", "exponential:1s"]),
)
def test_any_record_gets_an_answer_or_a_cause(cli, noise, biot, samples, baseline, length, pulse):
    options = ["--noise", noise, "--biot", biot, "--samples", samples, "--baseline-samples", baseline]
    options += ["--length", length, "--pulse", pulse]
    (found,) = cli("plan", *options, "--json").results
    json.dumps(found, allow_nan=False)
    assert (found["scatter"] is not None or found["reasons"]) and "internal_error" not in str(found["reasons"])
    assert "One shot of 2 mm" in cli("plan", *options).stdout


@pytest.mark.long
@pytest.mark.parametrize(("name", "celsius"), [("linseis-tungsten", 700), ("netzsch-proteus/glass.db", 25)])
def test_a_real_shot_foretells_about_the_scatter_of_its_own_set_point(data, name, celsius):
    # The standard deviation of five shots is itself uncertain by a third.
    ratios = [each.foretold_from_own / each.scatter for each in plans.from_one_shot(name, celsius)]
    assert 1 / 1.5 < np.median(ratios) < 1.5
