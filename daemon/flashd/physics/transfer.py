"""The sample's transfer function, from heat on the front face to temperature on the rear."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flashd.physics.integral import delay
from flashd.physics.stack import Stack
from flashd.shot import Array

Complex = NDArray[np.complex128]

_MOST_RADIAL_MODES = 48


@cache
def _bessel_zeros() -> tuple[Array, Array]:
    from scipy.special import jn_zeros

    return np.append(0.0, jn_zeros(1, _MOST_RADIAL_MODES - 1)), jn_zeros(0, _MOST_RADIAL_MODES)


def _radial_modes(biot: float, view: float, count: int) -> tuple[Array, Array]:
    """Roots of β·J₁(β) = Bi·J₀(β), and each one's weight in a uniform flash seen over a central spot."""
    from scipy.special import j0, j1

    low, high = (zeros[:count] for zeros in _bessel_zeros())
    beta = low + (high - low) * np.arctan2(biot, low) * 2 / np.pi
    beta[0] = np.sqrt(2 * biot / (1 + 2 * biot / high[0] ** 2))
    for _ in range(5):
        even, odd = j0(beta), j1(beta)
        beta = beta - (beta * odd - biot * even) / (beta * even + biot * odd)
    seen = 2 * j1(beta * view) / (beta * view) if view else 1.0
    return beta, 2 * odd / (beta * (even**2 + odd**2)) * seen


def _through(stack: Stack, s: Complex, sinks: list[Array] | None = None) -> Complex:
    """One radial mode's transfer function; `sinks` is the heat each layer loses sideways, in W/m³/K."""
    resistance = stack.resistance
    h, g = stack.biot / resistance, stack.exchange / resistance
    # Each layer's matrix is divided by eᶻ, which keeps it finite; `scale` collects the factors.
    for i, slab in enumerate(stack.slabs):
        k = slab.conductivity
        z = np.sqrt(
            (s if sinks is None else s + sinks[i] / slab.heat_capacity) * (slab.thickness**2 / slab.diffusivity)
        )
        fade = np.exp(-z)
        sinh = 0.5 - 0.5 * fade * fade
        cosh, stiffness = 1 - sinh, z * (k / slab.thickness)
        across, stored = sinh / stiffness, sinh * stiffness
        if i == 0:
            a, b, c, d, scale = cosh, across, stored, cosh, fade
        else:
            b, d = b + a * slab.contact_resistance, d + c * slab.contact_resistance
            a, b, c, d = a * cosh + b * stored, a * across + b * cosh, c * cosh + d * stored, c * across + d * cosh
            scale = scale * fade
    below = c + (h + g) * (a + d) + (h * (h + 2 * g)) * b
    return np.asarray(stack.capacity * ((scale + g * b) / (below - 2 * g * scale) if g else scale / below), complex)


def transfer(stack: Stack, s: Complex) -> Complex:
    """H(s): the Laplace transform of the rear face's response to an instant flash, with T∞ = 1 were it insulated."""
    if stack.radius is None or stack.biot <= 0:
        return _through(stack, s)
    in_plane = sum(slab.conductivity * slab.thickness for slab in stack.slabs) / stack.thickness
    # A radial mode is damped by exp(−βL/R) on its way through the disc.
    count = min(_MOST_RADIAL_MODES, int(4 * stack.radius / stack.thickness) + 4)
    beta, weight = _radial_modes(stack.biot / stack.resistance * stack.radius / in_plane, stack.view, count)
    curvature = (beta[:, None] / stack.radius) ** 2
    # Exact for one layer. In a stack the rim's loss is shared by volume, which is right to first order in it.
    sinks = [slab.conductivity * (curvature - curvature[0]) + in_plane * curvature[0] for slab in stack.slabs]
    result: Complex = weight @ _through(stack, s, sinks)
    return result


def loss_rate_per_biot(stack: Stack) -> float:
    """The cooling rate (1/s) per unit Biot number of a sample at one temperature throughout."""
    surface = 2 + (2 * stack.thickness / stack.radius if stack.radius else 0.0)
    return surface / (stack.resistance * stack.capacity)


class Tail(NamedTuple):
    """The slowest mode, height·exp(−rate·t), and ∫ [1 − T·exp(rate·t)/height] dt for an instant flash."""

    rate: float
    height: float
    delay: float


def tail(stack: Stack) -> Tail:
    """With D = 1/H and D(−λ) = 0: the rate is λ, the height 1/D′ and the delay D″/2D′."""
    scale = delay(stack.slabs)
    lumped = stack.biot * loss_rate_per_biot(stack)
    rate = lumped / (1 + abs(lumped) * scale / 2)
    # D is analytic, so four points on a small circle give its Taylor coefficients.
    turn: Complex = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
    radius = 0.02 / scale
    for _ in range(30):
        ring = 1 / transfer(stack, np.asarray(radius * turn - rate, dtype=complex))
        value, slope, bend = (float((ring @ turn**-n).real) / (4 * radius**n) for n in range(3))
        step = value / slope
        step /= max(0.5, 1 - step * bend / slope)
        rate += step
        if abs(step) * scale < 1e-6:
            break
    return Tail(rate, 1 / slope, bend / slope)
