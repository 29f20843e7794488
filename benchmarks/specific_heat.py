"""The tables of docs/validation.md on the specific heat by comparison."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from flashd.series.point import Point
from flashd.series.setpoints import clusters
from tests.support import pairs, real

PAIRS = 50
# Each with the disc's view, the count of repeats, and what its description leaves out.
SETUPS = {
    "Slab": (None, 3, {}),
    "Slab, one shot of each": (None, 1, {}),
    "Disc, whole face seen": ("face", 3, {}),
    "Disc, centre seen": ("centre", 3, {}),
    "Whole face, view not stated": ("face", 3, {"viewed_diameter": None}),
    "Centre, view not stated": ("centre", 3, {"viewed_diameter": None}),
}


def simulated_row(setup, biot):
    view, repeats, left_out = SETUPS[setup]
    with tempfile.TemporaryDirectory() as folder:
        found = [pairs.errors(Path(folder), seed, biot, view, repeats, **left_out) for seed in range(900, 900 + PAIRS)]
    of_heat, of_conductivity, expanded = np.abs(found).T
    sizes = (np.sqrt(np.mean(of_heat**2)), of_heat.max(), np.sqrt(np.mean(of_conductivity**2)))
    rms, worst, rms_of_conductivity = (f"{100 * each:.2f}" for each in sizes)
    return setup, biot, rms, worst, (of_heat <= 0.015).sum(), (of_heat <= expanded).sum(), rms_of_conductivity


def real_scatters(name):
    """For each set point: its sample, °C and shots, and the scatter of T∞/gain and of what is compared, in %."""
    samples = defaultdict(dict)
    for each in pairs.heights(real.FOLDER / name):
        if (point := Point.of(each.result)).counts:
            samples[point.sample][point] = each
    for sample, heights in sorted(samples.items()):
        for points in clusters(heights):
            shots = [heights[each] for each in points]
            view = np.argmax(np.sum([each.by_view.log_evidence for each in shots], axis=0))
            plain = np.array([each.rise for each in points])
            compared = np.array([each.by_view.heights[view] / each.result.gain / each.energy.value for each in shots])
            celsius = round(np.mean([each.temperature_k for each in points]) - 273.15)
            yield sample, celsius, len(shots), *(100 * each.std(ddof=1) / each.mean() for each in (plain, compared))
