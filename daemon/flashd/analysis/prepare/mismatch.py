"""How far a curve misses the rise of a record, beyond what the record's own noise would do."""

import math
from typing import NamedTuple

import numpy as np

from flashd.analysis.no_fit import NoFit
from flashd.analysis.prepare.noise import robust_rms
from flashd.analysis.prepare.series import Series
from flashd.shot import Array, Mask

_BLOCKS_PER_HALF_TIME = 4  # short enough to follow the rise, and long enough to average the noise
_CELLS_PER_BLOCK = 4  # cells are a sixteenth of the half-time, or finer
_RISE_BLOCKS = 6 * _BLOCKS_PER_HALF_TIME  # the rise is over after six half-times
_FEWEST_BLOCKS = 8  # to measure a noise by
# White noise stays under 2.5 times its expected power in 24 blocks; the rest is room for noise that wanders.
BEYOND_NOISE = 5.0
_MOST_IN_TAIL = 0.01  # of the rise: the slow noise that is believed from the tail alone, where it could be misfit too


class Mismatch(NamedTuple):
    """The mean square of the residuals, averaged over quarter half-times, and what noise would make of that."""

    power: float
    from_noise: float

    @property
    def rms(self) -> float:
        """The rms of the part that the noise does not account for."""
        return math.sqrt(max(self.power - self.from_noise, 0.0))

    @property
    def per_cell(self) -> float:
        """The white noise in each cell that would give a block as much as the mismatch has beyond all doubt."""
        return math.sqrt(_CELLS_PER_BLOCK * max(self.power - BEYOND_NOISE * self.from_noise, 0.0))

    @property
    def is_systematic(self) -> bool:
        """Whether it is too large for the noise to have caused."""
        return self.power > BEYOND_NOISE * self.from_noise


def _variance(means: Array) -> float:
    return robust_rms(means - means.mean()) ** 2


def mismatch(series: Series, residuals: Array, used: Mask, half_time: float) -> Mismatch:
    """The residuals' slow part beside the noise's, in the series' unit.

    The noise is measured with no model, and where a misfit of the rise cannot add to it.
    """
    time = series.time[used]
    if np.count_nonzero(time >= 0) < 2:
        raise NoFit("the detector is dazzled to the end of the record")
    weights = series.weights[used]
    residuals = residuals[used]
    starts = np.flatnonzero(np.diff(np.floor(time * _BLOCKS_PER_HALF_TIME / half_time), prepend=-np.inf))
    mass = np.add.reduceat(weights, starts)
    lit = time[starts] >= 0
    means = np.add.reduceat(weights * residuals, starts) / mass
    after = means[lit]
    noises = [robust_rms(np.diff(residuals * np.sqrt(weights)), series.step) ** 2 / 2 * np.mean(1 / mass[lit])]
    # Noise slower than a sample shows in how the blocks jump about, which a smooth misfit hardly adds to.
    if len(after) >= _FEWEST_BLOCKS:
        noises.append(robust_rms(np.diff(after, 2)) ** 2 / 6)
    # The rise is where α is read, and a long quiet tail must not water down a misfit there.
    powers = [float(np.var(after)), float(np.var(after[:_RISE_BLOCKS]))]
    # Slower still, it shows before the flash or else in the tail.
    before = means[~lit]
    if len(before) >= _FEWEST_BLOCKS:
        sparseness = min(1.0, float(np.mean(mass[~lit]) / np.mean(mass[lit])))
        # A drift or a hum that is not there makes the baseline worse than it was recorded. That is misfit, not noise.
        recorded = (np.add.reduceat(weights * series.signal[used], starts) / mass)[~lit]
        noises.append(min(_variance(before), _variance(recorded)) * sparseness)
        powers.append(_variance(before) * sparseness)
    elif len(after) >= _RISE_BLOCKS + _FEWEST_BLOCKS:
        noises.append(min(_variance(after[_RISE_BLOCKS:]), _MOST_IN_TAIL**2))
    if series.is_foreseen:
        noises = [series.noise**2 * np.mean(1 / mass[lit])]
    from_rounding = series.step**2 / 12 if series.is_quantised else 0.0
    return Mismatch(max(powers), float(max(noises) + from_rounding))
