"""Plans beside shots that are then really analysed: simulated without flashd's code, or real."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import flashd
from flashd.measure.evaluate import analyse_record, measurement_of
from flashd.measure.file_batch import shots_with_settings
from flashd.series.point import Point
from flashd.series.setpoints import set_points
from flashd.settings.config import Config, Source
from flashd.settings.sample import SampleSettings
from flashd.simulation.forecast import Rig, foresee
from flashd.simulation.like import example_of
from flashd.simulation.specimen import SimulatedSpecimen
from tests.support import real, truth

PULSE = ("rectangular", 0.5e-3)
COPPER = {"thickness": "1 mm", "density": "8960 kg/m3", "specific_heat": "385 J/kg/K", "diffusivity": "116 mm2/s"}
STEEL = {"thickness": "1 mm", "density": "7900 kg/m3", "specific_heat": "480 J/kg/K", "diffusivity": "4 mm2/s"}
COATING = {"thickness": "0.3 mm", "density": "5000 kg/m3", "specific_heat": "500 J/kg/K"}
FOIL = {"diameter": "25 mm", "direction": "in_plane"}
RINGS = {"beam_diameter": "5 mm", "viewed_inner_diameter": "9.5 mm", "viewed_diameter": "12 mm"}
STRIPS = {"beam_width": "2 mm", "viewed_inner_width": "9 mm", "viewed_width": "13 mm"}


class Case(NamedTuple):
    """`curve` gives the rise at given times. The record has 1000 samples in `length` (s), and 200 before."""

    sample: dict
    truths: dict
    biot: float
    length: float
    curve: object


CASES = {
    "Slab": Case(
        {"thickness": "2 mm"}, {"diffusivity": 1e-5}, 0.1, 0.7, lambda t: truth.slab(t, 2e-3, 1e-5, 0.1, PULSE)
    ),
    "Disc with side loss": Case(
        {"thickness": "3 mm", "diameter": "12.7 mm", "viewed_diameter": "12.7 mm"},
        {"diffusivity": 4e-6},
        0.5,
        3.0,
        lambda t: truth.slab(t, 3e-3, 4e-6, 0.5, PULSE, radius=6.35e-3),
    ),
    "Coating on steel": Case(
        {"layers": [COATING, STEEL]},
        {"diffusivity": 0.6e-6},
        0.0,
        1.5,
        lambda t: truth.layered(t, [(0.3e-3, 0.6e-6, 2.5e6, 0.0), (1e-3, 4e-6, 7900 * 480, 0.0)], 0.0, PULSE),
    ),
    "Joint of copper": Case(
        {"layers": [COPPER, COPPER | {"contact_resistance": "unknown"}]},
        {"contact_resistance": 2e-5},
        0.0,
        0.4,
        lambda t: truth.layered(t, [(1e-3, 116e-6, 8960 * 385, each) for each in (0.0, 2e-5)], 0.0, PULSE),
    ),
    "Foil, spot and ring": Case(
        FOIL | RINGS | {"thickness": "0.4 mm", "through_diffusivity": "unknown"},
        {"diffusivity": 240e-6, "through_diffusivity": 8e-6},
        0.002,
        0.15,
        lambda t: truth.masked(t, 0.4e-3, 12.5e-3, 240e-6, (0, 2.5e-3), (4.75e-3, 6e-3), 0.002, PULSE, 30.0),
    ),
    "Foil in a slit": Case(
        FOIL | STRIPS | {"thickness": "0.05 mm"},
        {"diffusivity": 127e-6},
        0.0,
        0.4,
        lambda t: truth.slit(t - PULSE[1] / 2, 127e-6, 25e-3, 2e-3, 9e-3, 13e-3),
    ),
}


def foretold_and_found(name, noise, count):
    """The relative scatter that a plan gives, and that of so many shots."""
    case = CASES[name]
    stated = case.sample | {"pulse": "rectangular:0.5ms"}
    specimen = SimulatedSpecimen(SampleSettings.parse(stated, name), case.truths)
    rig = Rig(0.0, 0.0, 1000, 200, 0.0).with_biot(specimen, case.biot).with_length(specimen, case.length)
    time = np.arange(-200, 1001) * case.length / 1000
    curve = case.curve(time)
    noises = np.random.default_rng(list(name.encode())).normal(0, noise * curve.max(), (count, len(time)))
    results = [flashd.analyse(time, curve + each, **stated) for each in noises]
    values = [
        each["diffusivity_m2_s"] or each["contact_resistance_m2k_w"] for each in results if each["verdict"] != "fail"
    ]
    return foresee(specimen, rig.with_noise(specimen, noise)).scatter, np.std(values, ddof=1) / np.mean(values)


class Foretold(NamedTuple):
    """A real set point's relative scatter and U, each beside the plan's. `foretold_from_own` is from its first shot."""

    sample: str
    celsius: float
    count: int
    has_the_example: bool
    scatter: float
    foretold_scatter: float
    foretold_from_own: float
    expanded: float
    foretold_expanded: float


def from_one_shot(name, celsius):
    """Each set point of these real shots, foretold from the first sound shot at this temperature."""
    jobs = shots_with_settings([real.FOLDER / name], Config.defaults(), Source(), None)
    analysed = [analyse_record(*job) for job in jobs]
    points = [Point.of(measurement_of(each).result)._replace(id=n) for n, each in enumerate(analysed, 1)]
    first = next(each for each in points if each.counts and abs(each.temperature_k - 273.15 - celsius) < 10)
    example = example_of(analysed[first.id - 1])
    for group in set_points(points):
        sized = SampleSettings.model_construct(thickness=group.thickness_m)
        settings = example.specimen.settings.overlaid(sized)
        forecast = foresee(
            replace(example.specimen, settings=settings, truths={"diffusivity": group.value}), example.rig
        )
        own = example_of(analysed[min(group.ids) - 1])
        yield Foretold(
            group.sample,
            group.temperature_k - 273.15,
            group.count,
            first.id in group.ids,
            group.deviation / group.mean,
            forecast.scatter,
            foresee(own.specimen, own.rig).scatter,
            group.expanded_uncertainty / group.value,
            forecast.after(group.count).expanded,
        )
