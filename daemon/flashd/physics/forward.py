"""The forward model: the transfer function, inverted on a hyperbolic Bromwich contour.

The contour depends only on the times asked for, so the exponentials are computed once for a record. Each trial
sample then costs a few dozen values of H(s) and one matrix product. No grid in space is involved, which keeps the
model independent of the finite-volume simulator.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from flashd.physics import pulses
from flashd.physics.stack import Stack
from flashd.physics.transfer import Complex, Conduction, conduction, transfer
from flashd.shot import Array, Pulse

_ANGLE = 0.9  # radians, of the hyperbola; the error balance needs it between π/4 and π/2
_DIGITS = 6  # correct decimal digits of the curve, a hundred times finer than any record
_CACHED_STACKS = 64  # stacks; the stages ask for the same ones again


def _contour(earliest: float, latest: float) -> tuple[Complex, Complex]:
    """Nodes and weights of the upper half of the contour, after Weideman and Trefethen's error balance."""
    excess = 4 * _ANGLE - math.pi
    reach = math.acosh(((math.pi - 2 * _ANGLE) * latest / earliest + excess) / (excess * math.sin(_ANGLE)))
    count = math.ceil(_DIGITS * math.log(10) * reach / (math.pi * (math.pi - 2 * _ANGLE)))
    size = math.pi * excess / reach * count / latest
    angle = 1j * (np.arange(count) + 0.5) * reach / count - _ANGLE
    # The shift to the right makes room for the slow growth that a slightly negative Biot number gives.
    nodes = size * (1 + np.sin(angle)) + 0.5 / latest
    weights = size * np.cos(angle) * reach / (count * math.pi)
    return nodes, np.asarray(weights, complex)


def _weighted_transfer(nodes: Complex, weights: Complex, layers: Callable[[Stack], Conduction], stack: Stack) -> Array:
    """H(s) times the contour's weights, as pairs of reals.

    Stacks that differ only at their faces share the costly part, which `layers` caches.
    """
    if stack.is_masked:
        bare = stack.without_effects()
    elif stack.radius:
        bare = Stack(stack.slabs, stack.biot, radius=stack.radius)
    else:
        bare = Stack(stack.slabs)
    return np.conj(transfer(stack, nodes, layers(bare)) * weights).view(np.float64)


class ForwardModel:
    """Rear-face curves on one clock, for one pulse and for samples whose half-time is about `half_time`."""

    def __init__(self, pulse: Pulse, time: Array, half_time: float) -> None:
        earliest = half_time / 100
        latest = max(float(time[-1]) - pulses.span(pulse)[0], half_time)
        nodes, weights = _contour(earliest, latest)
        convolved = pulses.convolve_modes(pulse, nodes, time)
        # While the lamp is lit, the drive falls off only as −q/s. Adding q/(s + c) changes nothing along an endless
        # contour, and keeps a finite one accurate for heat that reaches the rear face at once.
        power = pulses.power(pulse, time)
        lit = np.flatnonzero((power != 0) & (time > 0))
        convolved[lit] += power[lit, None] / (nodes + 1 / earliest)
        self._basis = convolved.view(np.float64)
        layers = lru_cache(_CACHED_STACKS)(partial(conduction, s=nodes))
        self._transformed = lru_cache(_CACHED_STACKS)(partial(_weighted_transfer, nodes, weights, layers))

    def averaged(self, starts: NDArray[np.intp], weights: Array) -> "ForwardModel":
        """The same model for weighted sums of its points, each of which runs from one of `starts` to the next."""
        summed = copy(self)
        summing = csr_array((weights, np.arange(len(weights)), np.append(starts, len(weights))))
        summed._basis = summing @ self._basis
        return summed

    def curves(self, stacks: list[Stack]) -> Array:
        """A row for each stack: the rise, as a fraction of the T∞ that the sample would reach if insulated."""
        return np.array([self._transformed(stack) for stack in stacks]) @ self._basis.T

    def curve(self, stack: Stack) -> Array:
        return self.curves([stack])[0]
