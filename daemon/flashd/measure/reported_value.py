"""A result's value, with its uncertainties, its conductivity and its distance from a reference."""

import math
from dataclasses import replace
from typing import Any

from flashd.analysis.outcome import Analysis
from flashd.core.budget import stated_lines
from flashd.core.result import ReferenceResult, normalised_error
from flashd.measure.budget import budget
from flashd.measure.specimen import Specimen
from flashd.settings.properties import Property
from flashd.settings.sample import SampleSettings

_MOST_ROWS = 200  # of a table that each result carries


def _reference(
    value: float, uncertainty: float, specimen: Specimen, settings: SampleSettings
) -> ReferenceResult | None:
    """The comparison with the sample's reference. None if it has none, or that does not cover the temperature."""
    reference = settings.reference_at(specimen.temperature)
    if reference is None:
        return None
    deviation = value / reference.value - 1
    return ReferenceResult(
        name=reference.name,
        diffusivity_m2_s=reference.value,
        uncertainty=reference.uncertainty,
        deviation=deviation,
        normalised_error=normalised_error(deviation, uncertainty, reference.uncertainty),
    )


def _rows(table: Property | None) -> list[tuple[float, float]]:
    """A table's rows, which a curve needs between its set points. A calorimeter's thousands are thinned."""
    rows = list(zip(table.temperatures, table.values, strict=False)) if table else []
    return rows[:-1][:: math.ceil(len(rows) / _MOST_ROWS) or 1] + rows[-1:]


def reported_value(analysis: Analysis, specimen: Specimen, settings: SampleSettings) -> dict[str, Any]:
    """The fields of a `Result` that hold the value, its uncertainties, its conductivity and its reference."""
    value, unknown = analysis.value, analysis.unknown
    if value is None:
        return {}
    shares, of_conductivity = budget(analysis, settings, specimen.temperature)
    combined = value * math.hypot(*shares.values())
    # The view and the rig's imperfections are among the summary's parameters.
    stated = stated_lines(shares).values()
    summary = analysis.summary and replace(analysis.summary, common=math.hypot(analysis.summary.common, *stated))
    common = {
        "summary": summary,
        "budget": shares,
        "shared_uncertainty": math.sqrt(max((combined / value) ** 2 - analysis.repeatability**2, 0.0)),
    }
    if unknown.quantity == "contact_resistance":
        return common | {
            "contact_resistance_m2k_w": value,
            "contact_resistance_uncertainty_m2k_w": analysis.uncertainty,
            "contact_resistance_combined_uncertainty_m2k_w": combined,
        }
    conductivity = value * unknown.known[unknown.layer].heat_capacity if specimen.heat_capacity_known else None
    return common | {
        "reference": _reference(value, combined / value, specimen, settings),
        "diffusivity_m2_s": value,
        "uncertainty_m2_s": analysis.uncertainty,
        "combined_uncertainty_m2_s": combined,
        "conductivity_w_m_k": conductivity,
        "conductivity_uncertainty_w_m_k": conductivity and conductivity * of_conductivity,
        "specific_heat_table": _rows(settings.stack[unknown.layer].specific_heat),
    }
