"""The second opinion: simulate the shot by finite volumes at its estimate, and compare with the record."""

import math
from dataclasses import dataclass

import numpy as np

from flashd.analysis.infer.fit import Fit
from flashd.analysis.prepare.mismatch import mismatch
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Stack
from flashd.shot import Array, Pulse

# The grid's error is then under 3e-4 of the rise, a tenth of the least mismatch that counts.
_NODES, _AXISYMMETRIC_NODES = 64, 40
# Over six half-times, an error in α shifts Parker's curve by an rms of this share of it.
SHIFT_PER_ERROR = 0.3
TOLERATED_ERROR = 0.01  # an error in the result that is let pass
# The standard uncertainty of a result from a slit holder. Good records of gold miss its one-dimensional model by about
# 1 % of the rise, and that is already in the uncertainty.
_USUAL_IN_A_SLIT = 0.05


@dataclass(frozen=True)
class Check:
    """The simulation against the record: the residuals' `rms`, the `noise` and the `mismatch`, over the peak rise.

    The mismatch is the rms of the residuals averaged over quarter half-times, less what noise accounts for. It is
    `systematic` when it is too large for that noise to have caused. `uncertainty` is the result's, relative.
    """

    rms: float
    noise: float
    mismatch: float
    systematic: bool
    uncertainty: float

    @property
    def equivalent_error(self) -> float:
        """The relative error in α that would put the curve as far off as it is."""
        return self.mismatch / SHIFT_PER_ERROR if self.systematic else 0.0

    @property
    def tolerated_error(self) -> float:
        """The largest `equivalent_error` that passes. It includes what the result's uncertainty covers."""
        return TOLERATED_ERROR + self.uncertainty

    @property
    def passed(self) -> bool:
        return self.equivalent_error <= self.tolerated_error


def _compare(main_fit: Fit, residuals: Array) -> Check:
    series = main_fit.problem.series
    used = ~main_fit.blind
    apart = mismatch(series, residuals, used, main_fit.problem.half_time)
    after = used & (series.time >= 0)
    return Check(
        rms=math.sqrt(np.average(residuals[after] ** 2, weights=series.weights[after])) / main_fit.peak,
        noise=series.noise / main_fit.peak,
        mismatch=apart.rms / main_fit.peak,
        systematic=apart.is_systematic,
        uncertainty=min(main_fit.uncertainty, _USUAL_IN_A_SLIT if main_fit.stack.beam.is_straight else TOLERATED_ERROR),
    )


def check(main_fit: Fit, cleaned: Array, pulse: Pulse, stack: Stack, height: float) -> tuple[Check, Array]:
    """The comparison with the cleaned signal, and the simulated signal on the series' clock. Nothing is refitted."""
    nodes = _AXISYMMETRIC_NODES if stack.radius else _NODES
    simulated = height * simulate(stack, pulse, main_fit.problem.series.time, nodes) + main_fit.baseline
    return _compare(main_fit, cleaned - simulated), simulated
