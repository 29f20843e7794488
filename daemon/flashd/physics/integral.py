"""The rear-surface integral of an insulated stack, in closed form (Carr and Wood, for any number of layers)."""

import sys
from collections.abc import Iterator

from flashd.physics.stack import Slab, Stack, Unknown

# An insulated slab reaches half its rise at 0.138785·L²/α, and its delay is L²/6α.
HALF_TIME_PER_DELAY = 6 * 0.138785


def _shares(slabs: tuple[Slab, ...]) -> Iterator[dict[str, float]]:
    """For each layer, the delay per unit of 1/α and per unit of contact resistance."""
    total = sum(slab.thickness * slab.heat_capacity for slab in slabs)
    front = 0.0
    for slab in slabs:
        own = slab.thickness * slab.heat_capacity
        behind = total - front - own
        mean_product = front * behind + own * (front + behind) / 2 + own**2 / 6
        yield {
            "diffusivity": slab.thickness / slab.heat_capacity * mean_product / total,
            "contact_resistance": front * (total - front) / total,
        }
        front += own


def delay(slabs: tuple[Slab, ...]) -> float:
    """I_T − I_q = (1/C) ∫ C_f (C − C_f) dR, in seconds. For one layer it is L²/6α."""
    return sum(
        share["diffusivity"] / slab.diffusivity + share["contact_resistance"] * slab.contact_resistance
        for slab, share in zip(slabs, _shares(slabs), strict=True)
    )


def effective_delay(stack: Stack) -> float:
    """The delay of a slab that rises about as soon as this sample, in seconds. With an even flash it is the delay."""
    return delay(stack.across) + stack.sideways_resistance * stack.capacity / 6


def half_time_of(stack: Stack) -> float:
    """About the half-time that the sample would have if it lost no heat, in seconds."""
    return HALF_TIME_PER_DELAY * effective_delay(stack)


def known_delay(unknown: Unknown) -> float:
    """The part of the delay that the known quantities account for, in seconds."""
    return delay(unknown.filled(float("inf") if unknown.quantity == "diffusivity" else 0.0))


def solve(unknown: Unknown, measured_delay: float) -> float | None:
    """The unknown that gives this I_T − I_q, or None if the known layers alone take longer."""
    own = measured_delay - known_delay(unknown)
    if not own > 0:
        return None
    share = list(_shares(unknown.known))[unknown.layer][unknown.quantity]
    return share / own if unknown.quantity == "diffusivity" else own / share


def sensitivity(unknown: Unknown, value: float) -> float:
    """The unknown's share of the delay. Every relative error in the timing is magnified by its inverse."""
    # A share that is lost in the rounding is still not zero.
    return max(1 - known_delay(unknown) / delay(unknown.filled(value)), sys.float_info.epsilon)
