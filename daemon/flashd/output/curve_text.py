"""A curve's rows as people read them."""

from collections.abc import Sequence

from flashd.core.display import with_uncertainty
from flashd.core.input_text import number
from flashd.core.units import ZERO_CELSIUS
from flashd.series.curve import CurveRow


def columns(rows: Sequence[CurveRow]) -> dict[str, list[str]]:
    """Each column's cells, by its heading."""
    found = {
        "Temp.": [f"{number(round(each.temperature_k - ZERO_CELSIUS, 2), 6)} °C" for each in rows],
        "α ± U, mm²/s": [
            with_uncertainty(each.diffusivity_m2_s, each.diffusivity_expanded_uncertainty_m2_s, 1e6) for each in rows
        ],
    }
    if any(each.conductivity_w_m_k for each in rows):
        found["k ± U, W/m/K"] = [
            with_uncertainty(each.conductivity_w_m_k, each.conductivity_expanded_uncertainty_w_m_k) for each in rows
        ]
        found["ρ, kg/m³"] = [with_uncertainty(each.density_kg_m3) for each in rows]
        found["c, J/kg/K"] = [with_uncertainty(each.specific_heat_j_kg_k) for each in rows]
    return found
