"""A sample and a reference on one simulated rig, whose detector gives 1 V for each kelvin at a gain of 1."""

from typing import NamedTuple

import numpy as np

from flashd.measure.file_batch import shots_with_settings
from flashd.measure.rise_height import measure_height
from flashd.series.specific_heat import specific_heats
from flashd.settings.config import Config, Source
from tests.support import files, truth

DIAMETER = 12.7e-3
_ABSORBED = 5000.0  # J/m², of a pulse whose energy is 1
_SAMPLES_IN_PULSE = 40


class Disc(NamedTuple):
    """The detector sees its whole `face` or its `centre`. With no `view` it is a slab, which has no side."""

    thickness: float
    alpha: float
    density: float
    specific_heat: float
    biot: float = 0.1
    view: str | None = "face"

    @property
    def conductivity(self):
        return self.alpha * self.density * self.specific_heat

    def description(self, is_reference, **more):
        stated = {"thickness": f"{self.thickness} m", "density": f"{self.density} kg/m3"}
        if self.view:
            stated |= {"diameter": f"{DIAMETER} m", "viewed_diameter": f"{DIAMETER if self.view == 'face' else 0} m"}
        if is_reference:
            stated["specific_heat"] = f"{self.specific_heat} J/kg/K"
        return "".join(f"{key}: {value}\n" for key, value in (stated | more).items() if value is not None)


STEEL, PYROCERAM = Disc(2e-3, 4e-6, 7900, 480), Disc(2.5e-3, 1.9e-6, 2600, 820, 0.2)


class Flash(NamedTuple):
    """Times in s, and both detectors' signals."""

    time: np.ndarray
    rear: np.ndarray
    pulse_time: np.ndarray
    pulse: np.ndarray


def flash(disc, rng, gain=1.0, energy=1.0, noise=0.01, width=1e-3):
    """The noise is a share of each signal's peak."""
    time = np.arange(-200, 1000) * truth.half_time(disc.thickness, disc.alpha) / 100
    shape = ("triangular", width, 0.3 * width)
    radius = DIAMETER / 2 if disc.view else None
    rise = truth.slab(time, disc.thickness, disc.alpha, disc.biot, shape, radius=radius, view=disc.view)
    rear = gain * rise * energy * _ABSORBED / (disc.density * disc.specific_heat * disc.thickness)
    pulse_time = np.arange(-4 * _SAMPLES_IN_PULSE, 6 * _SAMPLES_IN_PULSE) * width / _SAMPLES_IN_PULSE
    pulse = 1e-3 * energy * truth.power(pulse_time, shape)
    noisy = [each + rng.normal(0, noise * each.max(), len(each)) for each in (rear, pulse)]
    return Flash(time, noisy[0] + 0.3 * gain, pulse_time, noisy[1] + 0.05)


def write(folder, disc, rng, repeats=3, celsius=(25,), is_reference=False, noise=0.01, **more):
    """Each shot has a gain of its own in its header, and an energy of its own that only its pulse file shows."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sample.yaml").write_text(disc.description(is_reference, **more), "utf-8")
    for at in celsius:
        for number in range(repeats):
            gain, width = round(float(10 ** rng.uniform(0, 2)), 2), rng.uniform(0.3e-3, 1e-3)
            shot = flash(disc, rng, gain, rng.uniform(0.5, 2), noise, width)
            header = f"# temperature: {at} C\n# gain: {gain}\n"
            (folder / f"{at}-{number}.csv").write_text(header + files.plain_csv(shot.time, shot.rear))
            (folder / f"{at}-{number}.pulse.csv").write_text(files.plain_csv(shot.pulse_time, shot.pulse))
    return folder


def heights(folder):
    return [measure_height(*job) for job in shots_with_settings([folder], Config.defaults(), Source(), None)]


def random_disc(rng, biot, view):
    ranges = ((1e-3, 3e-3), (0.5e-6, 50e-6), (1200, 9000), (300, 1500))
    return Disc(*(float(np.exp(rng.uniform(*np.log(each)))) for each in ranges), biot, view)


def errors(folder, seed, biot, view, repeats=3, **stated):
    """Relative, of the specific heat and the conductivity, and the former's U with no allowance for the coatings.

    One of the two discs has this Biot number, and the other any up to it.
    """
    rng = np.random.default_rng(seed)
    sample, reference = (random_disc(rng, each, view) for each in rng.permutation([biot, rng.uniform(0.01, biot)]))
    own = heights(write(folder / f"{seed}" / "sample", sample, rng, repeats, **stated))
    other = heights(write(folder / f"{seed}" / "reference", reference, rng, repeats, is_reference=True, **stated))
    (found,) = specific_heats(own, other, coatings=0.0)
    return (
        found.specific_heat_j_kg_k / sample.specific_heat - 1,
        found.conductivity_w_m_k / sample.conductivity - 1,
        found.specific_heat_expanded_uncertainty_j_kg_k / sample.specific_heat,
    )
