"""Numbers and inputs as people read them."""

import pytest

from flashd.core.input_text import input_row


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
