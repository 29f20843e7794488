"""The second opinion: simulate the shot by finite volumes at its estimate, and compare with the record."""

import math
from dataclasses import dataclass

import numpy as np

from flashd.analysis.infer.average import Average
from flashd.analysis.prepare.noise import spread
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Stack
from flashd.shot import Array, Pulse

# The grid's error is then under 3e-4 of the rise, a tenth of the least mismatch that counts.
_NODES, _AXISYMMETRIC_NODES = 64, 40
_BLOCKS_PER_HALF_TIME = 4
_RISE_BLOCKS = 6 * _BLOCKS_PER_HALF_TIME  # the rise is over after six half-times
_FEWEST_BLOCKS = 8  # to measure a noise by
# White noise stays under 2.5 times its expected power in 24 blocks; the rest is room for noise that wanders.
_BEYOND_NOISE = 5.0
# Over six half-times, an error in α shifts Parker's curve by an rms of this share of it.
_SHIFT_PER_ERROR = 0.3
HARMLESS = 0.01  # an error in the result that is let pass


@dataclass(frozen=True)
class Check:
    """As fractions of the peak rise: the residuals' `rms`, the record's `noise`, and the `mismatch`.

    The mismatch is the rms of the residuals averaged over quarter half-times, less what noise accounts for.
    It is `systematic` when it is too large for that noise to have caused. `uncertainty` is the result's, relative.
    """

    rms: float
    noise: float
    mismatch: float
    systematic: bool
    uncertainty: float

    @property
    def possible_error(self) -> float:
        """The relative error in α that would put the curve as far off as it is, beyond the uncertainty."""
        return self.systematic * self.mismatch / _SHIFT_PER_ERROR - self.uncertainty

    @property
    def passed(self) -> bool:
        return self.possible_error <= HARMLESS


def _compare(sound: Average, residuals: Array) -> Check:
    """The noise is measured where a misfit of the rise cannot add to it, and not taken from the noise model."""
    series, used = sound.problem.series, ~sound.blind
    time, weights, residuals = series.time[used], series.weights[used], residuals[used] / sound.peak
    starts = np.flatnonzero(np.diff(np.floor(time * _BLOCKS_PER_HALF_TIME / sound.problem.half_time), prepend=-np.inf))
    mass, lit = np.add.reduceat(weights, starts), time[starts] >= 0
    means = np.add.reduceat(weights * residuals, starts) / mass
    after, step = means[lit], series.step / sound.peak
    quiet = means[~lit] if (~lit).sum() >= _FEWEST_BLOCKS else after[_RISE_BLOCKS:]
    from_noise = max(
        spread(np.diff(residuals * np.sqrt(weights)), step) ** 2 / 2 * np.mean(1 / mass[lit]),
        # Noise slower than a sample shows in how the blocks jump about, which a smooth misfit hardly adds to.
        spread(np.diff(after, 2)) ** 2 / 6 if len(after) >= _FEWEST_BLOCKS else 0.0,
        # Slower still, it shows before the flash or else in the tail.
        spread(quiet - quiet.mean()) ** 2 * min(1.0, np.mean(mass[~lit]) / np.mean(mass[lit]) if (~lit).any() else 1.0)
        if len(quiet) >= _FEWEST_BLOCKS
        else 0.0,
    )
    from_noise += step**2 / 12 * series.stepped
    # The rise is where α is read, and a long quiet tail must not water down a misfit there.
    power = max(np.var(after), np.var(after[:_RISE_BLOCKS]))
    return Check(
        rms=math.sqrt(np.average(residuals[time >= 0] ** 2, weights=weights[time >= 0])),
        noise=series.noise / sound.peak,
        mismatch=math.sqrt(max(power - from_noise, 0.0)),
        systematic=bool(power > _BEYOND_NOISE * from_noise),
        uncertainty=min(sound.uncertainty, HARMLESS),
    )


def check(sound: Average, cleaned: Array, pulse: Pulse, stack: Stack, height: float) -> tuple[Check, Array]:
    """The comparison with the cleaned signal, and the simulated signal on the series' clock. Nothing is refitted."""
    nodes = _AXISYMMETRIC_NODES if stack.radius else _NODES
    simulated = height * simulate(stack, pulse, sound.problem.series.time, nodes) + sound.background
    return _compare(sound, cleaned - simulated), simulated
