"""Joints, translucent samples and thick discs, on independent curves with heat loss and 0.3 % noise."""

import numpy as np
import pytest

from flashd.analysis.analyse import analyse_shot
from tests.support import files, truth
from tests.support.shots import random_case, shot_of

COPPER = (1e-3, 1.16e-4, 8960 * 385, 0.0)
PLATE = "thickness: 1 mm, density: 8960 kg/m3, specific_heat: 385 J/kg/K, diffusivity: 116 mm2/s"
GLUE = "thickness: 0.1 mm, density: 1200 kg/m3, specific_heat: 1500 J/kg/K"
T = np.arange(-200, 1001) * 6e-5
ALPHA = truth.ALUMINIUM["alpha"]


@pytest.fixture
def measured(analyse, tmp_path):
    def run(t, y, sample, *options):
        (tmp_path / "sample.yaml").write_text(sample)
        rng = np.random.default_rng(0)
        shots = {f"{n}.csv": files.plain_csv(t, y + rng.normal(0, 0.003 * y.max(), len(t))) for n in range(5)}
        results = analyse(shots, "--sample", tmp_path / "sample.yaml", "--pulse", "instantaneous", *options)
        assert all(each["verdict"] == "pass" and each["check"]["passed"] for each in results)
        return results

    return run


def values(results, key="diffusivity_m2_s"):
    return [each["estimates"].get(key) or each[key] for each in results]


@pytest.mark.parametrize("h", [0, 200])
def test_adhesive_between_copper_plates(measured, h):
    t = T * 100
    y = truth.layered(t, [COPPER, (1e-4, 2e-7, 1.8e6, 0.0), COPPER], h)
    results = measured(t, y, f"layers: [{{{PLATE}}}, {{{GLUE}}}, {{{PLATE}}}]")
    for key in ("diffusivity_m2_s", "integral_loss" if h else "integral"):
        assert values(results, key) == pytest.approx([2e-7] * 5, rel=0.01)
    assert (results[0]["layer"], results[0]["conductivity_w_m_k"]) == (2, pytest.approx(0.36, rel=0.01))


@pytest.mark.parametrize("h", [0, 1000])
def test_contact_resistance_between_copper_plates(measured, h):
    t = T * 7
    y = truth.layered(t, [COPPER, (*COPPER[:3], 2e-5)], h)
    results = measured(t, y, f"layers: [{{{PLATE}}}, {{{PLATE}, contact_resistance: unknown}}]")
    for key in ("contact_resistance_m2k_w", "integral_loss" if h else "integral"):
        assert values(results, key) == pytest.approx([2e-5] * 5, rel=0.01)
    assert results[0]["diffusivity_m2_s"] is None


def test_translucent_slab_is_found_with_no_hint(measured):
    results = measured(T, truth.slab(T, **truth.ALUMINIUM, biot=0.2, exchange=0.12), "thickness: 2 mm")
    for key in ("diffusivity_m2_s", "integral_loss"):
        assert values(results, key) == pytest.approx([ALPHA] * 5, rel=0.01)
    assert {each["model"] for each in results} == {"translucent"}
    assert values(results, "exchange") == pytest.approx([0.12] * 5, rel=0.05)


def test_the_model_can_be_pinned():
    glowing = truth.slab(T, **truth.ALUMINIUM, biot=0.2, exchange=0.12)
    opaque = analyse_shot(shot_of(T, glowing, 2e-3), model="opaque")
    assert opaque.model == "opaque" and any(each.severity != "note" for each in opaque.reasons)
    translucent = analyse_shot(shot_of(files.CLOCK, files.rise(), 2e-3, files.PULSE), model="translucent")
    assert (translucent.model, translucent.value) == ("translucent", pytest.approx(ALPHA, rel=0.005))


@pytest.mark.long
def test_an_opaque_sample_is_rarely_taken_for_translucent():
    assert sum(analyse_shot(random_case(seed).shot()).model != "opaque" for seed in range(200)) <= 2


@pytest.mark.parametrize(("view", "stated"), [("face", ""), ("centre", ""), ("centre", "viewed_diameter: 0 mm")])
def test_a_disc_as_thick_as_its_radius(measured, view, stated):
    y = truth.slab(T, **truth.ALUMINIUM, biot=0.5, radius=2e-3, view=view)
    results = measured(T, y, f"thickness: 2 mm\ndiameter: 4 mm\n{stated}")
    assert values(results) == pytest.approx([ALPHA] * 5, rel=0.01)
    assert values(results, "biot") == pytest.approx([0.5] * 5, rel=0.03)
    assert {each["model"] for each in results} == {"opaque+side_loss"}
    assert ("detector_view" in results[0]["budget"]) == (not stated)


def test_the_side_is_left_out_where_it_does_not_matter():
    assert analyse_shot(shot_of(files.CLOCK, files.rise(), 2e-3, files.PULSE, diameter=0.05)).model == "opaque"
