"""The sample's transfer function, from heat on the front face to temperature on the rear."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0, j1, jn_zeros

from flashd.physics.geometry import WHOLE_FACE, Ring, domed_brightness
from flashd.physics.stack import Slab, Stack
from flashd.shot import Array

Complex = NDArray[np.complex128]
_Modes = tuple[float, int]  # the rim's Biot number, and how many radial modes count

_MOST_RADIAL_MODES = 48  # they resolve a mask's edge to about a fiftieth of the radius
_STRIP_MODES = np.pi * np.arange(_MOST_RADIAL_MODES, dtype=np.float64)
_INSULATED = 1e-12  # a rim's Biot number that is as good as zero, and keeps the slowest mode's β from being so
_SMALL_BETA = 0.03  # below it, the first term of a series is more exact than the closed form
_TINY = 1e-300  # keeps 0/0 finite where a thick front layer lets nothing through


@cache
def _bessel_zeros() -> tuple[Array, Array]:
    return np.append(0.0, jn_zeros(1, _MOST_RADIAL_MODES - 1)), jn_zeros(0, _MOST_RADIAL_MODES)


@lru_cache(maxsize=16)
def _radial_modes(biot: float, count: int) -> tuple[Array, Array, Array]:
    """Roots of β·J₁(β) = Bi·J₀(β), and each mode's amount in an even flash and in the profile 1 − 2r²/R²."""
    zeros_of_j1, zeros_of_j0 = _bessel_zeros()
    # Each root lies between two of these zeros. Three steps of Newton's method refine the first guess.
    low, high = zeros_of_j1[:count], zeros_of_j0[:count]
    beta = low + (high - low) * np.arctan2(biot, low) * 2 / np.pi
    beta[0] = np.sqrt(2 * biot / (1 + 2 * biot / high[0] ** 2))
    for _ in range(3):
        even, odd = j0(beta), j1(beta)
        beta = beta - (beta * odd - biot * even) / (beta * even + biot * odd)
    even, odd = j0(beta), j1(beta)
    norm = even**2 + odd**2
    flat = 2 * odd / beta
    # J₂ = 2J₁/β − J₀, which cancels for a small β; the first term of the series then serves.
    domed = np.where(beta < _SMALL_BETA, beta**2 / 24, 8 * (flat - even) / beta**2 - flat)
    return beta, flat / norm, domed / norm


def _strip_weights(beam: Ring, viewed: Ring) -> Complex:
    """How much the detector sees of each mode cos(nπx/R). Their mean square is ½, or 1 for n = 0."""
    weight = 2 * beam.mean_of_mode(_STRIP_MODES) * viewed.mean_of_mode(_STRIP_MODES)
    weight[0] = 1.0
    # No heat is seen at the instant of the flash, since the strips lie apart.
    weight[-1] -= weight.sum()
    return weight.astype(complex)


@lru_cache(maxsize=16)
def _radial_weights(modes: _Modes, beam: Ring, viewed: Ring, unevenness: float) -> Complex:
    """How much the detector sees of each radial mode: its share of the flash times its mean over the view."""
    if beam.is_straight:
        return _strip_weights(beam, viewed)
    beta, flat, domed = _radial_modes(*modes)
    seen = viewed.mean_of_mode(beta) if viewed.outer else 1.0
    if beam != WHOLE_FACE:
        weight = beam.mean_of_mode(beta) * seen / (j0(beta) ** 2 + j1(beta) ** 2)
        bright = beam.brightness_in(viewed)
    else:
        weight = (flat + unevenness * domed) * seen
        bright = domed_brightness(unevenness, viewed)
    # Heat that reaches the rear face at once has had no time to spread: the weights must add up to the flash as seen.
    weight[-1] += bright - weight.sum()
    return weight.astype(complex)


class Conduction(NamedTuple):
    """What the layers do, whatever happens at their faces: a row for each of the radial `modes`.

    [[a, b], [c, d]] is the product of the layers' matrices, times `fade` = exp(−Σz), which keeps it finite.
    `front_z` is the front layer's z. Heat released just behind that layer acts as the shares `to_front` and `to_rear`
    released at the two faces.
    """

    modes: _Modes | None
    a_plus_d: Complex
    b: Complex
    c: Complex
    d: Complex
    fade: Complex
    front_z: Complex
    front_fade: Complex
    to_front: Complex | float
    to_rear: Complex | float


def _sideways_loss_rates(stack: Stack) -> tuple[_Modes | None, list[Array]]:
    """The radial modes, and for each layer the rate (1/s) at which each of them loses heat sideways."""
    if stack.radius is None:
        return None, [np.zeros((1, 1))] * len(stack.slabs)
    if stack.beam.is_straight:
        curvature = (_STRIP_MODES[:, None] / stack.radius) ** 2
        return (0.0, len(_STRIP_MODES)), [slab.diffusivity * curvature for slab in stack.slabs]
    in_plane = sum(slab.conductivity * slab.thickness for slab in stack.slabs) / stack.thickness
    # A radial mode is damped by exp(−βL/R) on its way through the disc.
    count = (
        _MOST_RADIAL_MODES if stack.is_masked else min(_MOST_RADIAL_MODES, int(2 * stack.radius / stack.thickness) + 4)
    )
    # Rounded, so that stacks which differ only in their layers ask for the very same modes.
    modes = float(f"{max(stack.loss_coefficient * stack.radius / in_plane, _INSULATED):.13g}"), count
    curvature = (_radial_modes(*modes)[0][:, None] / stack.radius) ** 2
    # Exact for one layer. In a stack the rim's loss is shared by volume, which is right to first order in it.
    return modes, [
        (slab.conductivity * (curvature - curvature[0]) + in_plane * curvature[0]) / slab.heat_capacity
        for slab in stack.slabs
    ]


class _LayerMatrix(NamedTuple):
    """One layer's thermal quadrupole [[cosh, b], [c, cosh]], times `fade` = exp(−z), where z = L·√(s/α)."""

    z: Complex
    fade: Complex
    cosh: Complex
    b: Complex
    c: Complex


def _layer_matrix(slab: Slab, s: Complex) -> _LayerMatrix:
    z = np.sqrt(s * (slab.thickness**2 / slab.diffusivity))
    fade = np.exp(-z)
    sinh: Any = 0.5 - 0.5 * fade * fade
    admittance = z * (slab.conductivity / slab.thickness)
    return _LayerMatrix(z, fade, 1 - sinh, sinh / admittance, sinh * admittance)


def conduction(stack: Stack, s: Complex) -> Conduction:
    """The product of the layers' quadrupoles at each s (1/s), which is the costly part of the transfer function.

    Of the faces it needs only the Biot number, for the rim's loss.
    """
    modes, sinks = _sideways_loss_rates(stack)
    front, *others = [_layer_matrix(slab, s + sink) for slab, sink in zip(stack.across, sinks, strict=True)]
    a, b = front.cosh, front.b
    c, d = front.c, front.cosh
    fade = front.fade
    if not others:
        return Conduction(modes, a + d, b, c, d, fade, front.z, front.fade, to_front=0.0, to_rear=1.0)

    # The first row of the same product without the front layer.
    behind_a, behind_b = np.ones_like(a), np.zeros_like(a)
    for slab, layer in zip(stack.slabs[1:], others, strict=True):
        b = b + a * slab.contact_resistance
        d = d + c * slab.contact_resistance
        behind_b = behind_b + behind_a * slab.contact_resistance
        a, b = a * layer.cosh + b * layer.c, a * layer.b + b * layer.cosh
        c, d = c * layer.cosh + d * layer.c, c * layer.b + d * layer.cosh
        behind_a, behind_b = behind_a * layer.cosh + behind_b * layer.c, behind_a * layer.b + behind_b * layer.cosh
        fade = fade * layer.fade
    to_front = behind_b * front.fade / b
    to_rear = front.b * fade / (front.fade * b + _TINY)
    return Conduction(modes, a + d, b, c, d, fade, front.z, front.fade, to_front, to_rear)


def _penetrating(stack: Stack, layers: Conduction) -> tuple[Complex, Complex]:
    """The sources at the front and rear face that act like p(x) ∝ exp(−m·x), x from 0 to 1 across the front layer.

    For that layer alone they are ∫ p·sinh z(1 − x)/sinh z dx and ∫ p·sinh zx/sinh z dx.
    """
    z = layers.front_z
    fade = layers.front_fade
    m = stack.slabs[0].thickness / stack.penetration_depth
    left = math.exp(-m)
    forwards = (1 - left * fade) / (m + z)
    backwards = (fade - left) / (m - z)
    scale = m / (1 - left) / (1 - fade * fade)
    front = (forwards - fade * backwards) * scale
    back = (backwards - fade * forwards) * scale
    return front + back * layers.to_front, back * layers.to_rear


def transfer(stack: Stack, s: Complex, layers: Conduction | None = None) -> Complex:
    """H(s): the Laplace transform of the detector's response to an instant flash, with T∞ = 1 were no heat lost.

    `layers` is `conduction(stack, s)`, if that is at hand.
    """
    layers = layers or conduction(stack, s)
    h = stack.loss_coefficient
    g = stack.exchange / stack.resistance if stack.exchange else 0.0
    b = layers.b
    numerator = layers.fade
    denominator = layers.c + (h + g) * layers.a_plus_d + (h * (h + 2 * g)) * b
    if g:
        numerator, denominator = numerator + g * b, denominator - (2 * g) * numerator
    if stack.penetration_depth or stack.rear_absorption:
        front, rear = _penetrating(stack, layers) if stack.penetration_depth else (1.0, 0.0)
        kept = 1 - stack.rear_absorption
        numerator = numerator * (front * kept) + (layers.d + (h + g) * b) * (rear * kept + stack.rear_absorption)
    by_mode = numerator / denominator
    response: Complex = by_mode[0]
    if layers.modes:
        response = _radial_weights(layers.modes, stack.beam, stack.viewed, stack.beam_unevenness) @ by_mode
    if stack.detector_lag:
        return response * (stack.capacity / (1 + s * stack.detector_lag))
    return response * stack.capacity


def loss_rate_per_biot(stack: Stack) -> float:
    """The cooling rate (1/s) per unit Biot number of a sample at one temperature throughout."""
    surface = 2 + (2 * stack.thickness / stack.radius if stack.radius and not stack.beam.is_straight else 0.0)
    return surface / (stack.path_resistance * stack.capacity)
