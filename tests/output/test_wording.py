"""Numbers and inputs as people read them."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashd.core.display import with_uncertainty
from flashd.core.input_text import input_row, values_row
from tests.support import files


@pytest.mark.parametrize(
    ("name", "value", "row"),
    [
        ("expansion", 8.6223e-05, ("expansion", "0.00862 %")),
        ("layer_2_expansion", 0.00708943, ("layer 2 expansion", "0.709 %")),
        ("thickness_m", 2.0134e-3, ("thickness", "2.0134 mm")),
        ("viewed_diameter_m", 0.00279999995231628, ("viewed diameter", "2.8 mm")),
        ("temperature_k", 296.267, ("temperature", "23.12 °C")),
        ("specific_heat_j_kg_k", 1442.98, ("specific heat", "1443 J/kg/K")),
        ("diffusivity_m2_s", 1.16e-4, ("diffusivity", "116 mm²/s")),
        ("sample_rate_hz", 2_000_000, ("sample rate", "2000000 Hz")),
        ("detector_lag_s", 2.5e-8, ("detector lag", "0.000025 ms")),
        ("trigger_delay_s", 12.35, ("trigger delay", "12.35 s")),
        ("nominal_pulse", "triangular:5ms,1ms", ("nominal pulse", "triangular, 5 ms, peak at 1 ms")),
        ("pulse", "measured", ("pulse", "measured")),
        ("direction", "in_plane", ("direction", "in-plane")),
        ("run", "rectangular:Monday_2", ("run", "rectangular:Monday_2")),
    ],
)
def test_inputs(name, value, row):
    assert input_row(name, value) == row


def test_the_inputs_of_many_shots():
    pulses = {"rectangular:1.5ms", "rectangular:10ms", "rectangular:2ms"}
    assert values_row("pulse", pulses) == ("pulse", "rectangular, 1.5 ms to 10 ms")
    assert values_row("pulse", {"measured", "rectangular:2ms"})[1] == "measured; rectangular, 2 ms"
    assert values_row("expansion", {8.6223e-05, 0.001, 0.00708943})[1] == "0.00862 % to 0.709 %"
    assert values_row("run", {"b", "a", "c"})[1] == "a; b; c"


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (0.43835, 0.0054, "0.4384 ± 0.0054"),
        (261.04, 35.2, "261 ± 35"),
        (1234.5, 234.0, "1230 ± 230"),
        (2.71828, 0.0996, "2.72 ± 0.10"),
        (12346.0, None, "12350"),
    ],
)
def test_rounding(value, uncertainty, text):
    assert with_uncertainty(value, uncertainty) == text


@given(st.floats(1e-3, 1e5), st.floats(2e-4, 0.9))
def test_an_uncertainty_has_two_figures_and_the_value_ends_where_it_does(value, relative):
    shown, uncertainty = with_uncertainty(value, relative * value).split(" ± ")
    assert float(uncertainty) == float(f"{relative * value:.1e}")
    assert len(shown.partition(".")[2]) == len(uncertainty.partition(".")[2])
    assert abs(float(shown) - value) <= 0.051 * float(uncertainty)


def test_a_shot_and_its_set_point_lead_with_the_expanded_uncertainty(cli, tmp_path):
    (tmp_path / "a.csv").write_text(files.shot_csv(thickness="2 mm", pulse="rectangular:2ms"))
    stated = "thickness_uncertainty: 10 um\ndensity: 2700 kg/m3\nspecific_heat: 896 J/kg/K\n"
    (tmp_path / "sample.yaml").write_text(stated + "specific_heat_uncertainty: 2 %\nrig_uncertainty: 0")
    # The thickness gives α a standard uncertainty of 1 %, and with the specific heat the conductivity has 2.24 %.
    for options in ([], ["--set-points"]):
        shown = cli("analyse", tmp_path / "a.csv", *options).stdout
        assert re.search(r"9[12]\.\d ± 1\.8 mm²/s", shown) and re.search(r"22[12]\.\d ± 9\.9 ", shown), shown
