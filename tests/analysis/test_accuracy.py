"""Exact curves through the command line, and the paper's noisy case."""

import numpy as np
import pytest

from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from tests.support import files, paper, truth
from tests.support.paper import CLOCK, EXPONENTIAL
from tests.support.shots import shot_of

ALPHA = truth.ALUMINIUM["alpha"]
SPECS = {
    "instantaneous": ("instantaneous",),
    "rectangular:5ms": truth.PAPER_PULSES[0],
    "triangular:5ms,1ms": truth.PAPER_PULSES[1],
    "exponential:1ms": EXPONENTIAL,
    "measured": EXPONENTIAL,
}


def sample_file(folder, unknown):
    layers = [
        f"{{thickness: {thickness} m, density: 1000 kg/m3, specific_heat: {rho_c / 1000} J/kg/K"
        + ("}" if index == unknown else f", diffusivity: {alpha} m2/s}}")
        for index, (thickness, alpha, rho_c, _) in enumerate(truth.COATED)
    ]
    (folder / "coated.yaml").write_text(f"layers: [{', '.join(layers)}]")
    return folder / "coated.yaml"


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.parametrize("layer", [None, 0, 1])
def test_integral_on_exact_curves(analyse, tmp_path, name, layer):
    if layer is None:
        y, options = truth.slab(CLOCK, **truth.ALUMINIUM, pulse=SPECS[name]), ["--thickness", "2mm"]
    else:
        y, options = truth.layered(CLOCK, truth.COATED, pulse=SPECS[name]), ["--sample", sample_file(tmp_path, layer)]
    contents, t = {"shot.csv": files.plain_csv(CLOCK, y)}, np.arange(1001) * 2e-5
    if name == "measured":
        contents["shot.pulse.csv"] = files.plain_csv(t, truth.power(t, EXPONENTIAL))
    (result,) = analyse(contents, *options, *([] if name == "measured" else ["--pulse", name]))
    assert result["estimates"]["integral"] == pytest.approx(truth.COATED[layer or 0][1], rel=2e-4)
    assert (result["verdict"], result["t_inf"]) == ("pass", pytest.approx(1, rel=1e-4))


@pytest.mark.parametrize("biot", [0.02, 0.1, 0.3, 1.0])
def test_loss_corrected_integral_on_exact_curves(analyse, biot):
    y = truth.slab(CLOCK, **truth.ALUMINIUM, biot=biot, pulse=EXPONENTIAL)
    (result,) = analyse({"shot.csv": files.plain_csv(CLOCK, y)}, "--thickness", "2mm", "--pulse", "exponential:1ms")
    assert result["estimates"]["integral_loss"] == pytest.approx(ALPHA, rel=1e-3)
    assert result["biot"] == pytest.approx(biot, rel=1e-3)
    assert result["estimates"]["integral"] is None
    assert ([each["code"] for each in result["reasons"]], result["verdict"]) == (["no_plateau"], "pass")


def test_uneven_clock():
    t = np.sort(np.append(np.random.default_rng(0).uniform(0, 0.1, 600), -np.arange(20) * 3e-3))
    found = analyse_shot(shot_of(t, truth.slab(t, **truth.ALUMINIUM, pulse=EXPONENTIAL), 2e-3, EXPONENTIAL)).estimates
    assert [found[name] for name in ("integral", "integral_loss", "fit")] == pytest.approx([ALPHA] * 3, rel=2e-4)


def test_a_measured_pulse_with_noise_an_offset_a_late_start_and_its_own_rate(analyse):
    rng, t, fast = np.random.default_rng(0), np.arange(-200, 1001) * 1e-4, np.arange(-500, 3000) * 7e-6
    flash = 0.4 - truth.power(fast - 1.5e-3, EXPONENTIAL) / 368 + rng.normal(0, 0.01, len(fast))
    y = truth.slab(t - 1.5e-3, **truth.ALUMINIUM, pulse=EXPONENTIAL) + rng.normal(0, 0.001, len(t))
    contents = {"a.csv": files.plain_csv(t, y), "a.pulse.csv": files.plain_csv(fast, flash)}
    (result,) = analyse(contents, "--thickness", "2mm")
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(ALPHA, rel=4e-3), "pass")
    assert result["inputs"]["pulse_centroid_s"]["value"] == pytest.approx(3.5e-3, abs=2e-5)


@pytest.fixture(scope="module")
def noisy():
    return paper.noisy_analyses(400)


@pytest.mark.long
def test_noisy_case(noisy):
    fit, integral = paper.errors_of(noisy, "fit"), paper.errors_of(noisy, "integral")
    assert fit.std() <= 0.40 and abs(fit.mean()) < 0.15
    assert len(integral) == len(noisy) and integral.std() <= 0.55 and abs(integral.mean()) < 0.1
    assert 0.92 <= paper.coverage(noisy) <= 0.98
    assert np.mean([verdict(each.reasons) == "pass" for each in noisy]) >= 0.97
    assert np.mean([each.model != "opaque" for each in noisy]) <= 0.01
    assert np.mean([bool(each.repairs) for each in noisy]) < 0.03


@pytest.mark.long
@pytest.mark.parametrize("method", ["fit", "integral_loss"])
def test_uncertainty_allows_for_correlated_noise(method):
    from scipy.signal import lfilter

    t, rng = np.arange(-200, 1001) * 1e-4, np.random.default_rng(2)
    rise = truth.slab(t, **truth.ALUMINIUM, biot=0.1, pulse=EXPONENTIAL)
    noises = lfilter([1], [1, -0.85], rng.normal(0, 0.004, (120, len(t))))
    analyses = [analyse_shot(shot_of(t, rise + noise, 2e-3, EXPONENTIAL), method) for noise in noises]
    # Taken for white, this noise would be 3.5 times too small, and would cover the truth in 43 % of draws.
    assert paper.coverage(analyses) >= 0.88
    assert np.mean([verdict(each.reasons) == "pass" for each in analyses]) >= 0.9


@pytest.mark.parametrize(("biot", "parker"), [(0.0, 1.0), (0.3, 1.16)])
def test_classical_values(biot, parker):
    found = analyse_shot(shot_of(CLOCK, truth.slab(CLOCK, **truth.ALUMINIUM, biot=biot), 2e-3)).estimates
    assert found["parker"] / ALPHA == pytest.approx(parker, abs=0.02 if biot else 2e-4)
    assert [found["clark_taylor"], found["cowan"]] == pytest.approx([ALPHA] * 2, rel=0.01)
    assert found["cowan_5"] == pytest.approx(ALPHA, rel=0.026)
