"""The parameters of the sample and the detector, with their priors. Each is scaled to be about one."""

import math

from flashd.analysis.no_fit import NoFit
from flashd.analysis.prepare.template import DEAD_TIME
from flashd.core.choices import DetectorType
from flashd.core.summary import Prior
from flashd.physics import integral
from flashd.physics.effects import DETECTORS, LONG_LAG, THERMAL_LAG, Approximate, Effect
from flashd.physics.imperfections import IMPERFECTIONS
from flashd.physics.stack import Stack
from flashd.physics.transfer import loss_rate_per_biot

UNKNOWN, LOSS, VIEW, THROUGH, LAG = "unknown", "biot", "view", "through_diffusivity", "detector_lag"
LIGHT, DECAY = "leak_height", "leak_decay"

# An insulated sample's estimate is unbiased only if noise may push its loss a little below zero. A tail that climbs
# by more than this share of the rise is drift, since a sample cannot gain heat.
_MOST_CLIMB = 0.02
_RUNAWAY = 100.0  # in a logarithm: far beyond any material, and well short of an overflow
_USUAL_ANISOTROPY = 5.0  # the in-plane diffusivity over that across the plane
_LEAK_CHANCE = 0.05  # as uncommon as the other effects
_USUAL_DECAY = 0.1  # half-times
_LONGEST_DECAY = 0.7  # half-times; a slower one looks like exchange


def value_of(prior: Prior, parameter: float) -> float:
    """A parameter's physical value, in SI units. Only a parameter with a power of one can be negative."""
    if prior.power == 0:
        if abs(parameter) > _RUNAWAY:
            raise NoFit(f"the fit of {prior.name} has run away")
        return prior.unit * math.exp(parameter)
    if prior.power == 1:
        return prior.unit * parameter
    return prior.unit * max(parameter, 0.0) ** (1 / prior.power)


def unknown(guess: float) -> Prior:
    """The prior of ln(unknown / guess). It spans a factor of 20 either way, which is as good as no prior."""
    return Prior(UNKNOWN, 0.0, width=3.0, unit=guess, power=0)


def loss(stack: Stack, duration: float) -> Prior:
    """The Biot number, for a record of this duration. Beyond 50 the faces are as good as held at the furnace's heat."""
    least = -_MOST_CLIMB / (max(duration, stack.path_resistance * stack.capacity) * loss_rate_per_biot(stack))
    return Prior(LOSS, 0.0, width=5.0, low=least, high=50.0)


def through(in_plane: float) -> Prior:
    """The diffusivity across a foil or film. Most are up to some hundred times slower that way."""
    return Prior(THROUGH, 0.0, width=2.0, unit=in_plane / _USUAL_ANISOTROPY, power=0)


def view() -> Prior:
    """The share of the rear face's area that the detector sees, where nobody said. Any share is about as likely."""
    return Prior(VIEW, 0.5, width=1.0, low=0.0, high=1.0, power=2)


def leak(half_time: float, has_baseline: bool) -> list[Prior]:
    """The flash's own light, dying away: its height over T∞, which can be several, and its time constant.

    With no baseline, a decay that outlasts the dead time could not be told from one.
    """
    longest = math.log((_LONGEST_DECAY if has_baseline else DEAD_TIME) / _USUAL_DECAY)
    return [
        Prior(LIGHT, 0.0, width=2.0, low=0.0, probability=_LEAK_CHANCE),
        Prior(DECAY, 0.0, width=1.2, low=-3.0, high=longest, unit=_USUAL_DECAY * half_time, power=0),
    ]


def effect(declared: Effect, stack: Stack, detector: DetectorType | None, guide: Approximate | None = None) -> Prior:
    """The effect's strength, which is one for the typical effect. A `guide` says that it is there, and how large."""
    half_time = integral.half_time_of(stack)
    relative_to = {"one": 1.0, "front_layer": stack.slabs[0].thickness, "half_time": half_time}[declared.relative_to]
    typical = declared.typical * relative_to
    most = declared.most * relative_to
    chance = declared.probability
    if guide:
        return Prior(declared.name, 1.0, guide.uncertainty / guide.value, low=0.0, unit=guide.value)
    if declared.name == LAG:
        # A lag belongs to the rig, so the detector limits it in seconds.
        kind = DETECTORS[detector]
        typical = min(typical, kind.longest_lag / 3)
        most = min(most, kind.longest_lag)
        chance = 1.0 if detector == "thermal" else chance
    high = (most / typical) ** declared.power
    if declared.either_sign:
        return Prior(declared.name, 0.0, 1.0, -high, high, chance, declared.family, typical)
    strength = Prior.exponential(declared.name, upper=high)
    return strength.but(probability=chance, family=declared.family, unit=typical, power=declared.power)


def imperfection(name: str) -> Prior:
    """The imperfection's amount on an everyday rig."""
    return Prior(name, 0.0, width=IMPERFECTIONS[name].size)


def long_lags(half_time: float) -> list[Prior]:
    """A thermal detector's lag, in two ranges. The curve reaches half its rise in `half_time` (s), lag included.

    Each has as its `probability` the share of thermal detectors that lie in its range.
    """
    shortest = math.log(THERMAL_LAG[0] / half_time)
    longest = math.log(THERMAL_LAG[1] / half_time)
    # A normal distribution with the mean and variance of one that is even between these two.
    centre = (shortest + longest) / 2
    width = (longest - shortest) / math.sqrt(12)
    priors = []
    for low, high in LONG_LAG:
        below = [math.erfc((centre - math.log(each)) / width / math.sqrt(2)) / 2 for each in (low, high)]
        share = below[1] - below[0]
        priors.append(Prior(LAG, centre, width, math.log(low), math.log(high), share, unit=half_time, power=0))
    return priors
