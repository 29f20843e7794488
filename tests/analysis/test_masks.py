"""A beam smaller than the disc, and in-plane shots, against a solution that shares no code with flashd."""

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

import flashd
from flashd.physics.finite_volume import simulate
from flashd.physics.forward import ForwardModel
from flashd.physics.geometry import Ring
from flashd.physics.stack import Slab, Stack
from flashd.settings.sample import SampleSettings
from flashd.shot import Pulse
from tests.support import files, truth

SPOT = "beam_diameter: 5 mm, viewed_inner_diameter: 9.5 mm, viewed_diameter: 12 mm"
RING = "viewed_diameter: 5 mm, beam_inner_diameter: 9.5 mm, beam_diameter: 12 mm"
FOIL = "thickness: 0.4 mm, diameter: 25 mm, pulse: instantaneous, direction: in-plane"
T_FOIL, T_DISC = np.arange(-300, 1500) * 2e-4, np.arange(-300, 1500) * 1e-3


def foil(anisotropy=30.0):
    return truth.masked(T_FOIL, 0.4e-3, 12.5e-3, 240e-6, (0, 2.5e-3), (4.75e-3, 6e-3), 0.002, anisotropy=anisotropy)


def disc():
    return truth.masked(T_DISC, 3e-3, 6.35e-3, 10e-6, (0, 2.5e-3), (0, 1.5e-3), 0.1)


@pytest.fixture
def measure(analyse, tmp_path):
    def run(t, y, sample, status=0):
        (tmp_path / "s.yaml").write_text(f"{{{sample}}}")
        noisy = y + np.random.default_rng(1).normal(0, 0.002 * y.max(), len(y))
        found = analyse({"a.csv": files.plain_csv(t, noisy)}, "--sample", tmp_path / "s.yaml", status=status)
        return found.stderr if status else found[0]

    return run


@pytest.mark.parametrize("kind", ["disc", "foil"])
def test_both_models_give_the_independent_curve(kind):
    if kind == "disc":
        t, y, stack = (
            T_DISC,
            disc(),
            Stack((Slab(3e-3, 10e-6, 2e6),), 0.1, radius=6.35e-3, view=3 / 12.7, beam=Ring(0, 5 / 12.7)),
        )
    else:
        sizes = {"radius": 12.5e-3, "beam": Ring(0, 0.2), "view_inner": 0.38, "view": 0.48, "through_diffusivity": 8e-6}
        t, y, stack = T_FOIL, foil(), Stack((Slab(0.4e-3, 240e-6, 2e6),), **sizes)
        stack = stack._replace(biot=0.002 * stack.path_resistance / stack.resistance)
    assert ForwardModel(Pulse(), t, t[-1] / 15).curve(stack) == pytest.approx(y, abs=2e-4 * y.max())
    assert simulate(stack, Pulse(), t, 40) == pytest.approx(y, abs=1.5e-3 * y.max())


@pytest.mark.parametrize("layers", [1, 2])
def test_a_small_beam(measure, layers):
    same = "thickness: 1.5 mm, density: 2 g/cm3, specific_heat: 1 J/g/K"
    stack = "thickness: 3 mm" if layers == 1 else f"layers: [{{{same}}}, {{{same}, diffusivity: 10 mm2/s}}]"
    sizes = "diameter: 12.7 mm, beam_diameter: 5 mm, viewed_diameter: 3 mm, pulse: instantaneous"
    result = measure(T_DISC, disc(), f"{stack}, {sizes}")
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(10e-6, rel=0.01), "pass")
    assert (result["direction"], result["check"]["passed"]) == ("through", True)


@pytest.mark.parametrize("through", ["8 mm2/s", "unknown", None])
def test_in_plane_with_spot_and_ring_either_way(measure, through):
    stated = f"{FOIL}, through_diffusivity: {through}" if through else FOIL
    spot, ring = (measure(T_FOIL, foil(30 if through else 1), f"{stated}, {mask}") for mask in (SPOT, RING))
    assert (spot["diffusivity_m2_s"], spot["verdict"]) == (pytest.approx(240e-6, rel=0.01), "pass")
    assert (ring["diffusivity_m2_s"], ring["direction"]) == (
        pytest.approx(spot["diffusivity_m2_s"], rel=1e-5),
        "in_plane",
    )
    assert (spot["estimates"]["parker"], spot["estimates"]["integral"]) == (None, None)
    assert spot["estimates"]["integral_loss"] == pytest.approx(240e-6, rel=0.01)
    assert spot["through_diffusivity_m2_s"] == (pytest.approx(8e-6, rel=0.05) if through == "unknown" else None)


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (FOIL, "do not overlap"),
        ("thickness: 1 mm, beam_diameter: 5 mm", "Set `diameter`"),
        (f"{FOIL}, beam_diameter: 5 mm, beam_inner_diameter: 6 mm", "must be less"),
        ("thickness: 1 mm, through_diffusivity: unknown", "goes with"),
    ],
)
def test_a_mask_that_does_not_add_up_is_refused(measure, sample, cause):
    assert cause in measure(T_DISC, disc(), sample, status=1)


def test_the_integral_carries_over_to_a_ring_near_the_rim(measure):
    y = truth.masked(T_FOIL, 0.2e-3, 6.5e-3, 240e-6, (0, 2e-3), (5.5e-3, 6.25e-3), 0.0002)
    sizes = "diameter: 13 mm, beam_diameter: 4 mm, viewed_inner_diameter: 11 mm, viewed_diameter: 12.5 mm"
    result = measure(T_FOIL, y, f"thickness: 0.2 mm, pulse: instantaneous, direction: in_plane, {sizes}")
    assert result["estimates"]["integral_loss"] == pytest.approx(240e-6, rel=0.01)


@pytest.mark.long
def test_the_time_across_a_foil_is_not_taken_for_a_detector_s_lag():
    """From a start at which that time did not show, one noisy shot in twenty ended there, and was 3 % off."""
    stated = yaml.safe_load(f"{{{FOIL}, {SPOT}, through_diffusivity: unknown}}")
    time, curve = T_FOIL[200:800], foil()[200:800]
    for noise in np.random.default_rng(0).normal(0, 0.01 * curve.max(), (60, len(time))):
        assert flashd.analyse(time, curve + noise, **stated)["through_diffusivity_m2_s"] == pytest.approx(8e-6, rel=0.3)


def test_a_mask_can_be_tried_by_simulation(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(f"{{{FOIL}, {SPOT}, through_diffusivity: unknown}}")
    truths = ("--diffusivity", "240mm2/s", "--through-diffusivity", "8mm2/s", "--seed", 1)
    (result,) = cli("simulate", "--sample", tmp_path / "s.yaml", *truths, "--json").results
    assert result["diffusivity_m2_s"] == pytest.approx(240e-6, rel=0.015)


SLIT = "thickness: 0.05 mm, diameter: 25 mm, pulse: instantaneous, direction: in_plane, beam_width: 2 mm"
STRIPS = "viewed_inner_width: 9 mm, viewed_width: 13 mm"


def strips(cooling=0.0):
    return truth.slit(T_FOIL, 128e-6, 25e-3, 2e-3, 9e-3, 13e-3, cooling)


def test_both_models_give_the_independent_curve_of_a_slit():
    slab = Slab(0.05e-3, 128e-6, 2e6)
    stack = Stack((slab,), radius=12.5e-3, beam=Ring(0, 2 / 25, True), view_inner=9 / 25, view=13 / 25)
    # Both faces lose heat, and a thin foil has one temperature across them.
    stack = stack._replace(biot=1.5 * slab.thickness * slab.heat_capacity / 2 * stack.path_resistance)
    y = strips(cooling=1.5)
    assert ForwardModel(Pulse(), T_FOIL, 0.03).curve(stack) == pytest.approx(y, abs=3e-4 * y.max())
    assert simulate(stack, Pulse(), T_FOIL, 40) == pytest.approx(y, abs=1.5e-3 * y.max())


@pytest.mark.parametrize("cooling", [0.0, 3.0])
def test_a_slit_holder(measure, cooling):
    result = measure(T_FOIL, strips(cooling), f"{SLIT}, {STRIPS}")
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(128e-6, rel=0.005), "pass")
    assert result["estimates"]["integral_loss"] == pytest.approx(128e-6, rel=0.015)


def test_a_slit_holder_with_a_thermal_detector(measure):
    lag = 0.08
    kept = np.exp(-(T_FOIL[1] - T_FOIL[0]) / lag)
    lagging = lfilter([(1 - kept) / 2] * 2, [1, -kept], strips())
    result = measure(T_FOIL, lagging, f"{SLIT}, {STRIPS}, detector: thermal")
    assert result["diffusivity_m2_s"] == pytest.approx(128e-6, rel=0.02)
    assert result["effects"]["detector_lag"]["value"] == pytest.approx(lag, rel=0.05)


def test_another_mask_or_a_mixed_foil_does_not_pass(measure):
    wider = truth.slit(T_FOIL, 128e-6, 25e-3, 2e-3, 4e-3, 13e-3)
    mixed = strips() + truth.slit(T_FOIL, 30e-6, 25e-3, 2e-3, 9e-3, 13e-3)
    assert "pass" not in [measure(T_FOIL, y, f"{SLIT}, {STRIPS}")["verdict"] for y in (wider, mixed)]


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (SLIT, "needs all of"),
        (f"{SLIT}, viewed_inner_width: 13 mm, viewed_width: 9 mm", "must rise in that order"),
        (f"{SLIT}, {STRIPS}".replace("in_plane", "through"), "`direction: in_plane`"),
    ],
)
def test_a_slit_that_does_not_add_up_is_refused(measure, sample, cause):
    assert cause in measure(T_FOIL, strips(), sample, status=1)


def test_a_slit_takes_the_place_of_a_configured_spot():
    spot, slit = (SampleSettings.parse(each, "") for each in ({"viewed_diameter": "5 mm"}, {"beam_width": "2 mm"}))
    assert (spot.overlaid(slit).stated_keys, slit.overlaid(spot).stated_keys) == ({"beam_width"}, {"viewed_diameter"})
    with pytest.raises(ValueError, match="either the widths"):
        SampleSettings.parse({"viewed_diameter": "5 mm", "beam_width": "2 mm"}, "")


def test_a_slit_can_be_tried_by_simulation(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(f"{{{SLIT}, {STRIPS}}}")
    options = ("--sample", tmp_path / "s.yaml", "--diffusivity", "128mm2/s", "--seed", 1, "--json")
    assert cli("simulate", *options).results[0]["diffusivity_m2_s"] == pytest.approx(128e-6, rel=0.01)
