"""Repeats on an opaque disc, from a rig that does something which flashd is not told. No code is shared with flashd.

The disc is solved by cell-centred differences, across it and along its radius. The imperfections are modelled as a rig
would cause them, and not as flashd allows for them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh
from scipy.signal import lfilter

from tests.support import truth
from tests.support.shots import log_uniform, shot_of

_CELLS = 200


def _modes(capacities, conductances, losses):
    """The rates and shapes of a chain of cells, whose two ends lose heat."""
    matrix = np.diag(np.append(conductances, losses[1]) + np.append(losses[0], conductances))
    matrix -= np.diag(conductances, 1) + np.diag(conductances, -1)
    rates, shapes = eigh(matrix, np.diag(capacities))
    return rates.clip(0), shapes


@dataclass(frozen=True)
class Rig:
    """Lengths are in thicknesses and times in L²/α. `beam` and `lamp` take a share of the radius and of the pulse."""

    radius: float
    viewed: float
    front_biot: float
    rear_biot: float
    rim_biot: float
    pulse_length: float
    beam: object = np.ones_like
    lamp: object = np.ones_like
    afterwards: object = lambda t, rise: rise

    def _after_an_instant_flash(self, t):
        faces = np.array([self.front_biot, self.rear_biot])
        rates, shapes = _modes(np.full(_CELLS, 1 / _CELLS), np.full(_CELLS - 1, _CELLS), faces)
        across = np.exp(-np.outer(t, rates)) @ (shapes[0] * shapes[-1])
        edges = np.linspace(0, self.radius, _CELLS + 1)
        areas, middles = np.diff(edges**2), (edges[1:] + edges[:-1]) / 2 / self.radius
        rates, shapes = _modes(areas, 2 * edges[1:-1] / edges[1], (0.0, 2 * self.radius * self.rim_biot))
        lit, seen = areas * self.beam(middles), np.diff(edges.clip(0, self.viewed * self.radius) ** 2)
        return across * (np.exp(-np.outer(t, rates)) @ ((lit @ shapes) * (seen @ shapes)))

    def record(self, t):
        """The detector's signal at these times, with a peak of about one."""
        grid = np.linspace(0, np.sqrt(t[-1]), 300) ** 2
        instant = CubicSpline(grid, self._after_an_instant_flash(grid))
        shares = (np.arange(50) + 0.5) / 50
        rise = instant((t[:, None] - shares * self.pulse_length).clip(0)) @ self.lamp(shares)
        return self.afterwards(t, rise / rise.max())


_HALF = truth.half_time(1.0, 1.0)


def _low_pass(t, signal, time_constant):
    kept = np.exp(-(t[1] - t[0]) / time_constant)
    return lfilter([1 - kept], [1, -kept], signal)


def _bright_rim(rig, rng):
    excess = rng.uniform(0.1, 0.3)
    return replace(rig, beam=lambda r: 1 + excess * r**2)


def _shaded_rim(rig, rng):
    lit = rng.uniform(0.9, 0.98)
    return replace(rig, beam=lambda r: r < lit)


def _drooping_pulse(rig, rng):
    droop = rng.uniform(0.3, 0.6)
    return replace(rig, lamp=lambda share: 1 - droop * share, pulse_length=rng.uniform(0.15, 0.6) * _HALF)


def _warm_holder(rig, rng):
    share, slowness = rng.uniform(0.02, 0.08), rng.uniform(3, 10) * _HALF
    return replace(rig, afterwards=lambda t, rise: rise - share * np.expm1(-t.clip(0) / slowness))


def _bent_detector(rig, rng):
    bend = rng.choice([-1, 1]) * rng.uniform(0.03, 0.1)
    return replace(rig, afterwards=lambda t, rise: rise + bend * rise**2)


def _touching_holder(rig, rng):
    return replace(rig, rim_biot=rig.rim_biot + rng.uniform(0.05, 0.3))


def _coupled_amplifier(rig, rng):
    time_constant = rng.uniform(30, 100) * _HALF
    return replace(rig, afterwards=lambda t, rise: rise - _low_pass(t, rise, time_constant))


def _hot_spot(rig, rng):
    excess, width = rng.uniform(0.05, 0.2), rng.uniform(0.3, 0.6)
    return replace(rig, beam=lambda r: 1 + excess * np.exp(-((r / width) ** 2)))


def _afterglow(rig, rng):
    share, decay = rng.uniform(0.02, 0.06), rng.uniform(0.3, 1.5) * _HALF
    return replace(rig, afterwards=lambda t, rise: (1 - share) * rise + share * _low_pass(t, rise, decay))


def _unequal_faces(rig, rng):
    return replace(rig, front_biot=rig.front_biot * rng.uniform(1.5, 3), rear_biot=rig.rear_biot * rng.uniform(0.2, 1))


def _wedge(rig, rng):
    thicknesses = 1 + rng.uniform(0.03, 0.1) * np.linspace(-1, 1, 9)
    return replace(rig, afterwards=lambda t, rise: sum(np.interp(t / each**2, t, rise) for each in thicknesses) / 9)


def _heat_through_the_gas(rig, rng):
    share, slowness = rng.uniform(0.01, 0.03), rng.uniform(0.5, 2) * _HALF
    return replace(rig, afterwards=lambda t, rise: rise + share * (u := t.clip(0) / slowness) * np.exp(1 - u))


SOUND = "sound"
EVERYDAY = {
    SOUND: lambda rig, rng: rig,
    "bright_rim": _bright_rim,
    "shaded_rim": _shaded_rim,
    "drooping_pulse": _drooping_pulse,
    "warm_holder": _warm_holder,
    "bent_detector": _bent_detector,
    "touching_holder": _touching_holder,
    "coupled_amplifier": _coupled_amplifier,
}
# flashd's budget has no line for any of these.
OTHERS = {
    "hot_spot": _hot_spot,
    "afterglow": _afterglow,
    "unequal_faces": _unequal_faces,
    "wedge": _wedge,
    "heat_through_the_gas": _heat_through_the_gas,
}


class Repeats(NamedTuple):
    shots: list
    alpha: float


def set_point(imperfection, seed, count=5, noise=None):
    """Repeats with 0.2 to 3 % of noise. Every other disc has its viewed spot stated.

    On an imperfect rig, one disc in four has no diameter stated either, so that its rim's loss is not in the model.
    """
    rng = np.random.default_rng([seed, *imperfection.encode()])
    thickness, alpha, diameter = rng.uniform(1e-3, 3e-3), log_uniform(rng, 3e-7, 1e-4), rng.choice([10e-3, 12.7e-3])
    biot, viewed = log_uniform(rng, 0.01, 0.6), rng.uniform(0.3, 0.8)
    rig = Rig(diameter / 2 / thickness, viewed, biot, biot, biot, _HALF * log_uniform(rng, 0.01, 0.3))
    rig = (EVERYDAY | OTHERS)[imperfection](rig, rng)
    t = np.arange(-200, 1000) * _HALF * rng.uniform(8, 14) / 1000
    drawn = log_uniform(rng, 0.002, 0.03)
    signal, seconds = rig.record(t), thickness**2 / alpha
    sizes = {} if seed % 4 == 3 and imperfection != SOUND else {"diameter": float(diameter)}
    if seed % 2 == 0:
        sizes["viewed_diameter"] = float(viewed * diameter)
    pulse = ("rectangular", rig.pulse_length * seconds)
    records = [signal + rng.normal(0, noise or drawn, len(t)) for _ in range(count)]
    return Repeats([shot_of(t * seconds, each, thickness, pulse, **sizes) for each in records], alpha)


def two_speeds(seed):
    """A shot of a foam in which a share of the heat crosses much faster than the rest, and the α of that rest."""
    rng = np.random.default_rng(seed)
    thickness, alpha, biot = rng.uniform(2e-3, 5e-3), log_uniform(rng, 2e-7, 2e-6), log_uniform(rng, 0.05, 1.0)
    share, speed = rng.uniform(0.1, 0.6), log_uniform(rng, 2.5, 12)
    t = np.arange(-200, 1200) * truth.half_time(thickness, alpha) * rng.uniform(6, 12) / 1200
    rise = (1 - share) * truth.slab(t, thickness, alpha, biot)
    rise += share * truth.slab(t, thickness, alpha * speed, biot / speed)
    signal = rise / rise.max() + rng.normal(0, log_uniform(rng, 0.002, 0.02), len(t))
    return shot_of(t, signal, thickness), alpha
