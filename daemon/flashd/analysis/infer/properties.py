"""The terms for the sample and the detector, with their priors."""

import math

from flashd.analysis.infer.terms import Parameter, Property
from flashd.physics import integral
from flashd.physics.effects import Effect, Near
from flashd.physics.stack import Stack, Unknown
from flashd.physics.transfer import loss_rate_per_biot

UNKNOWN, LOSS, VIEW, THROUGH = "unknown", "loss", "view", "through_diffusivity"

# An insulated sample's estimate is unbiased only if noise may push its loss a little below zero. A tail that climbs
# by more than this share of the rise is drift, since a sample cannot gain heat.
_MOST_CLIMB = 0.02
# Beyond this many standard deviations a normal distribution falls off all but exponentially. That gives an effect its
# exponential prior with no second kind of algebra.
_FAR_TAIL = 4.0
_USUAL_ANISOTROPY = 5.0
_SLIGHT = 0.1  # the strength to start from; at zero, the slope of a penetration's square root is infinite


def unknown(which: Unknown, guess: float) -> Property:
    """Its logarithm. The prior spans a factor of 20 either way, which is as good as none."""
    prior = Parameter(math.log(guess), width=3.0, stride=0.5)
    return Property(UNKNOWN, 1.0, (prior,), lambda stack, x: stack._replace(slabs=which.filled(math.exp(x))))


def loss(stack: Stack, duration: float) -> Property:
    """The Biot number, for a record of this duration. Beyond 50 the faces are as good as held at the furnace's heat."""
    least = -_MOST_CLIMB / (max(duration, stack.path_resistance * stack.capacity) * loss_rate_per_biot(stack))
    prior = Parameter(0.0, width=5.0, low=least, high=50.0, stride=0.2)
    return Property(LOSS, 1.0, (prior,), lambda stack, biot: stack._replace(biot=biot))


def through(in_plane: float) -> Property:
    """The logarithm of the diffusivity across a foil or film. Most are up to some hundred times slower that way."""
    prior = Parameter(math.log(in_plane / _USUAL_ANISOTROPY), width=2.0, stride=0.5)
    return Property(THROUGH, 1.0, (prior,), lambda stack, x: stack._replace(through_diffusivity=math.exp(x)))


def view() -> Property:
    """The share of the rear face's area that the detector sees, where nobody said. Any share is about as likely."""
    prior = Parameter(0.5, width=1.0, low=0.0, high=1.0)
    return Property(VIEW, 1.0, (prior,), lambda stack, area: stack._replace(view=math.sqrt(area)))


def effect_value(declared: Effect, unit: float, strength: float) -> float:
    """In SI units, given the effect's yardstick. A strength of one is the typical effect."""
    return unit * declared.typical * max(strength, 0.0) ** (1 / declared.power)


def yardstick(declared: Effect, stack: Stack) -> float:
    half_time = integral.HALF_TIME_PER_DELAY * integral.pace(stack)
    return {"one": 1.0, "front_layer": stack.slabs[0].thickness, "half_time": half_time}[declared.yardstick]


def effect(declared: Effect, unit: float, certain: bool, guide: Near | None = None) -> Property:
    def setting(stack: Stack, strength: float) -> Stack:
        return stack._replace(**{declared.name: effect_value(declared, unit, strength)})  # type: ignore[arg-type]

    high = (declared.most / declared.typical) ** declared.power
    prior = Parameter(-(_FAR_TAIL**2), width=_FAR_TAIL, low=0.0, high=high, stride=2.0, start=_SLIGHT)
    if guide:
        mean, upper = ((each / unit / declared.typical) ** declared.power for each in (guide.value, sum(guide)))
        prior = Parameter(mean, width=upper - mean, low=0.0, high=max(high, upper), stride=2.0)
    return Property(declared.name, 1.0 if certain else declared.probability, (prior,), setting, family=declared.family)
