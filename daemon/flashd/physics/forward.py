"""The forward model: the transfer function, inverted on a hyperbolic Bromwich contour.

The contour depends only on the times asked for, so the exponentials are computed once for a record. Each trial
sample then costs a few dozen values of H(s) and one matrix product. No grid in space is involved, which keeps the
model independent of the finite-volume simulator.
"""

import math

import numpy as np

from flashd.physics import pulses
from flashd.physics.stack import Stack
from flashd.physics.transfer import Complex, transfer
from flashd.shot import Array, Pulse

_ANGLE = 0.9
_DIGITS = 7


def _contour(earliest: float, latest: float) -> tuple[Complex, Complex]:
    """Nodes and weights of the upper half of the contour, after Weideman and Trefethen's error balance."""
    excess = 4 * _ANGLE - math.pi
    reach = math.acosh(((math.pi - 2 * _ANGLE) * latest / earliest + excess) / (excess * math.sin(_ANGLE)))
    count = math.ceil(_DIGITS * math.log(10) * reach / (math.pi * (math.pi - 2 * _ANGLE)))
    size = math.pi * excess / reach * count / latest
    angle = 1j * (np.arange(count) + 0.5) * reach / count - _ANGLE
    # The shift to the right makes room for the slow growth that a slightly negative Biot number gives.
    return size * (1 + np.sin(angle)) + 0.5 / latest, np.asarray(
        size * np.cos(angle) * reach / (count * math.pi), complex
    )


class ForwardModel:
    """Rear-face curves on one clock, for one pulse and for samples whose half-time is about `half_time`."""

    def __init__(self, pulse: Pulse, time: Array, half_time: float) -> None:
        self.latest = max(float(time[-1]) - pulses.span(pulse)[0], half_time)
        self._nodes, self._weights = _contour(half_time / 100, self.latest)
        self._basis = pulses.drive(pulse, self._nodes, time).view(np.float64).T.copy()

    def _invert(self, transformed: Complex) -> Array:
        return np.conj(transformed * self._weights).view(np.float64) @ self._basis

    def curve(self, stack: Stack) -> Array:
        """The rise, as a fraction of the T∞ that the sample would reach if insulated."""
        return self._invert(transfer(stack, self._nodes))

    def curves(self, stacks: list[Stack]) -> Array:
        """A row for each stack."""
        return self._invert(np.array([transfer(stack, self._nodes) for stack in stacks]))

    def slope(self, stack: Stack) -> Array:
        """The curve's time derivative, in 1/s, leaving out a translucent sample's jump."""
        return self._invert(self._nodes * transfer(stack._replace(exchange=0.0), self._nodes))
