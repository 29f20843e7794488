"""The second opinion: simulate the shot by finite volumes at its estimate, and compare with the record."""

import math
from dataclasses import dataclass

import numpy as np

from flashd.analysis.infer.fit import Problem
from flashd.analysis.prepare.noise import spread
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Stack
from flashd.shot import Array, Pulse

# With 64 nodes the grid's error is under 3e-4 of the rise, a tenth of the least mismatch that counts.
_NODES = 64
_AXISYMMETRIC_NODES = 40
# An error of 1.5 % in α leaves a residual of 0.2 % of the rise, once height, baseline and loss have adjusted to it.
WARN_MISMATCH, FAIL_MISMATCH = 0.002, 0.02
_RISE_LASTS = 6  # half-times
# White noise stays under 2.5 times its expected power in 24 averages; the rest is room for noise that wanders.
_BEYOND_NOISE = 5.0


@dataclass(frozen=True)
class Check:
    """As fractions of the peak rise: the residuals' `rms`, the record's `noise`, and the `mismatch`.

    The mismatch is the rms of the residuals averaged over quarter half-times, less what noise accounts for.
    It is `systematic` when it is too large for that noise to have caused.
    """

    rms: float
    noise: float
    mismatch: float
    systematic: bool

    @property
    def passed(self) -> bool:
        return self.mismatch < (WARN_MISMATCH if self.systematic else 2 * FAIL_MISMATCH)


def compare(problem: Problem, residuals: Array, peak: float) -> Check:
    series = problem.series
    lit = problem.used & (series.time >= 0)
    time, weights, residuals = series.time[lit], series.weights[lit], residuals[lit] / peak
    edges = np.flatnonzero(np.diff(np.floor(time * 4 / problem.half_time), prepend=-1))
    mass = np.add.reduceat(weights, edges)
    means = np.add.reduceat(weights * residuals, edges) / mass
    scatter = spread(np.diff(residuals * np.sqrt(weights)), series.step / peak) / math.sqrt(2)
    # Noise slower than one sample shows in how the averages jump about, which a smooth misfit hardly adds to.
    jumps = spread(np.diff(means, 2)) ** 2 / 6 if len(means) > 5 else 0.0
    from_noise = max(scatter**2 * np.mean(1 / mass), jumps) + (series.step / peak) ** 2 / 12 * series.stepped
    # The rise is where α is read, and a long quiet tail must not water down a misfit there.
    power = max(np.mean(means**2), np.mean(means[: 4 * _RISE_LASTS] ** 2))
    return Check(
        rms=math.sqrt(weights @ residuals**2 / weights.sum()),
        noise=series.noise / peak,
        mismatch=math.sqrt(max(power - from_noise, 0.0)),
        systematic=bool(power > _BEYOND_NOISE * from_noise),
    )


def check(problem: Problem, pulse: Pulse, stack: Stack, rise: Array, height: float) -> tuple[Check, Array]:
    """The comparison, and the simulated rise on the series' clock. Nothing is refitted."""
    nodes = _AXISYMMETRIC_NODES if stack.radius else _NODES
    simulated = height * simulate(stack, pulse, problem.series.time, nodes)
    return compare(problem, rise - simulated, max(float(simulated.max()), 1e-9)), simulated
