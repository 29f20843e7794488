"""Runs through many temperatures, of materials whose curves are known."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

import flashd
from flashd.core.result import Result
from flashd.series.curve import fit_curves_of_results
from tests.support import files, truth

ZERO = 273.15
ELEVEN = (25, *range(100, 1001, 100))
PULSE = ("rectangular", 1e-3)
START = datetime(2026, 3, 1, 8, tzinfo=UTC)
# In m²/s, against °C.
MATERIALS = {
    "Ceramic, 1/α straight": lambda celsius: 1e-5 / (1 + (celsius - 25) / 150),
    "Metal, α ∝ T⁻⁰·⁴": lambda celsius: 54e-6 * ((celsius + ZERO) / 298) ** -0.4,
    "Steel, α rising": lambda celsius: 3.9e-6 + 2e-9 * celsius,
}


def iron(celsius):
    """It falls to 2.9 mm²/s at the Curie point, and recovers."""
    table = {25: 21.6, 200: 15.2, 400: 10.4, 600: 6.9, 700: 5.3, 740: 4.3, 760: 3.6, 770: 2.9, 780: 3.8, 800: 4.5}
    table |= {850: 5.2, 900: 5.6, 1000: 6.1}
    return 1e-6 * np.interp(celsius, list(table), list(table.values()))


def record(alpha, noise, rng):
    """A 2 mm disc, recorded for twelve half-times."""
    time = np.arange(-200, 1000) * truth.half_time(2e-3, alpha) / 80
    rise = truth.slab(time, 2e-3, alpha, 0.1, PULSE)
    return time, rise + rng.normal(0, noise * rise.max(), len(time))


def shot_file(alpha, celsius, seed, noise=0.003, **stated):
    stated = {"temperature": f"{celsius} C", "pulse": "rectangular:1ms"} | stated
    head = "".join(f"# {key}: {value}\n" for key, value in stated.items())
    return head + files.plain_csv(*record(alpha, noise, np.random.default_rng(seed)))


def errors_between(material, seed):
    """Halfway between eleven set points of three shots with 3 % noise: the errors, U, and those of straight lines."""
    alpha_at, rng = MATERIALS[material], np.random.default_rng(seed)
    stated = {"thickness": "2 mm", "pulse": "rectangular:1ms", "rig_uncertainty": "0 %"}
    shots = [
        Result(**flashd.analyse(*record(alpha_at(celsius), 0.03, rng), temperature=f"{celsius} C", **stated))
        for celsius in np.repeat(ELEVEN, 3)
    ]
    shots = [each.model_copy(update={"acquired_at": START + timedelta(minutes=n)}) for n, each in enumerate(shots)]
    (curve,) = fit_curves_of_results(shots).curves
    halfway = np.convolve(ELEVEN, [0.5, 0.5], "valid")
    rows = curve.rows(halfway + ZERO)
    values, bands = np.array([(row.diffusivity_m2_s, row.diffusivity_expanded_uncertainty_m2_s) for row in rows]).T
    joined = np.interp(halfway + ZERO, curve.temperatures, [each.value for each in curve.set_points])
    return values / alpha_at(halfway) - 1, bands / values, joined / alpha_at(halfway) - 1


@cache
def _blank():
    return Result(**flashd.analyse(files.CLOCK, files.rise(), thickness="2 mm", pulse="rectangular:2ms"))


def made_up(alpha_at, programme, seed, noise=0.01, shared=0.0):
    """Results without an analysis: three at each temperature, in that order. `alpha_at` also gets the step's place."""
    rng = np.random.default_rng(seed)
    results = []
    for number, celsius in enumerate(np.repeat(programme, 3).tolist()):
        value = float(alpha_at(celsius, number // 3) * (1 + noise * rng.normal()))
        fields = {
            "shot": str(number),
            "acquired_at": START + timedelta(minutes=number),
            "temperature_k": celsius + ZERO,
        }
        fields |= {"diffusivity_m2_s": value, "uncertainty_m2_s": noise * value, "summary": None}
        fields |= {"combined_uncertainty_m2_s": np.hypot(noise, shared) * value, "shared_uncertainty": shared}
        results.append(_blank().model_copy(update=fields | {"budget": {"record": noise, "thickness": shared}}))
    return results
