"""The uncertainty budget: how far each stated uncertainty moves the result, through the closed-form integral."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flashd.analysis.infer.fit import Fit
from flashd.analysis.outcome import Analysis
from flashd.core.budget import DETECTOR_VIEW, RECORD, RIG
from flashd.physics import integral
from flashd.physics.effects import EFFECTS
from flashd.physics.stack import Slab, Unknown
from flashd.settings.properties import Measured
from flashd.settings.sample import LayerSettings, SampleSettings

_DIFFERENCE_STEP = 1e-6  # relative, for forward differences
_NOTHING = 1e-8  # what rounding leaves of a source that does not move the result
_SAME_THICKNESS = 3e-4  # relative. That is under a micrometer's last figure on the usual discs.
# Each uncertain setting, and the property of a layer that it scales.
_SCALES = {
    "thickness": "thickness",
    "density": "heat_capacity",
    "specific_heat": "heat_capacity",
    "diffusivity": "diffusivity",
    "contact_resistance": "contact_resistance",
}


def _stated_uncertainties(
    layer: LayerSettings, slab: Slab, measured: Measured | None, is_same_disc: bool
) -> dict[str, float]:
    """A layer's relative standard uncertainties, by setting. Its measured table gives those that are not stated."""
    stated = {key: getattr(layer, f"{key}_uncertainty") for key in _SCALES}
    if measured:
        if stated["thickness"] is None and is_same_disc:
            stated["thickness"] = measured.thickness_uncertainty
        if stated["diffusivity"] is None:
            stated["diffusivity"] = measured.uncertainty if is_same_disc else measured.with_thickness
    stated["thickness"] = (stated["thickness"] or 0.0) / slab.thickness
    return {key: relative for key, relative in stated.items() if relative}


def _effects(
    unknown: Unknown, value: float, settings: SampleSettings, temperature: float | None
) -> Iterator[tuple[str, float, float]]:
    """For each source, the relative change in the unknown and in its layer's ρc for one standard uncertainty."""
    delay = integral.delay(unknown.filled(value))

    def response(changed: Unknown, changed_delay: float) -> float:
        return math.log((integral.solve(changed, changed_delay) or value) / value) / _DIFFERENCE_STEP

    if settings.pulse_timing_uncertainty:
        yield (
            "pulse_timing",
            response(unknown, delay * (1 + _DIFFERENCE_STEP)) * settings.pulse_timing_uncertainty / delay,
            0.0,
        )
    for index, (layer, slab) in enumerate(zip(settings.stack, unknown.known, strict=True)):
        measured = layer.diffusivity.measured_at(temperature) if layer.diffusivity else None
        is_same_disc = measured is not None and abs(measured.thickness / slab.thickness - 1) < _SAME_THICKNESS
        for key, relative in _stated_uncertainties(layer, slab, measured, is_same_disc).items():
            scaled = _SCALES[key]
            perturbed = slab._replace(**{scaled: getattr(slab, scaled) * (1 + _DIFFERENCE_STEP)})
            if key == "thickness" and is_same_disc:
                # A flash measures L²/α, so a disc that is thicker than was thought has a larger α too.
                perturbed = perturbed._replace(diffusivity=slab.diffusivity * (1 + _DIFFERENCE_STEP) ** 2)
            known = (*unknown.known[:index], perturbed, *unknown.known[index + 1 :])
            name = key if len(known) == 1 else f"layer_{index + 1}_{key}"
            is_own_capacity = index == unknown.layer and scaled == "heat_capacity"
            own_capacity = relative if is_own_capacity else 0.0
            yield name, response(replace(unknown, known=known), delay) * relative, own_capacity


def _response(fit: Fit, name: str, change: float) -> float:
    """The relative change in the unknown if a pinned effect, or `trigger_delay`, were larger by this much."""
    if name != "trigger_delay":
        return fit.response_to(**{name: getattr(fit.stack, name) + change})
    time = fit.problem.cells.time
    curve = fit.end.height * fit.problem.cell_forward.curve(fit.stack)
    return float(fit.response((curve - np.interp(time - change, time, curve))[None])[0])


def budget(analysis: Analysis, settings: SampleSettings, temperature: float | None) -> tuple[dict[str, float], float]:
    """The unknown's relative uncertainties by source, and the combined one of the conductivity α·ρ·c."""
    assert analysis.value is not None and analysis.uncertainty is not None
    effects = [
        (RECORD, analysis.uncertainty / analysis.value, 0.0),
        (DETECTOR_VIEW, analysis.view_uncertainty, 0.0),
    ]
    for name, own, capacity in _effects(analysis.unknown, analysis.value, settings, temperature):
        if name == "pulse_timing" and settings.direction == "in_plane":
            own = (settings.pulse_timing_uncertainty or 0.0) / (analysis.half_time or math.inf)
        if name == "thickness":
            own *= analysis.across_share
        effects.append((name, own, capacity))
    for name in ("trigger_delay", *(each.name for each in EFFECTS)):
        stated = getattr(settings, f"{name}_uncertainty")
        if analysis.inference and stated and getattr(settings, name) is not None:
            effects.append((name, _response(analysis.inference.main_fit, name, stated), 0.0))
    if settings.rig_uncertainty is not None:
        effects.append((RIG, settings.rig_uncertainty, 0.0))
    elif analysis.inference:
        effects += [(name, share, 0.0) for name, share in analysis.inference.main_fit.rig_allowance.items()]
    shares = {name: abs(own) for name, own, _ in effects if abs(own) > _NOTHING or name in (RECORD, RIG)}
    return shares, math.hypot(*(own + capacity for _, own, capacity in effects))
