"""The noise model: an autoregression, fitted by Burg's method, with its order chosen by Schwarz's criterion (BIC)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded

from flashd.analysis.prepare.cells import Cells
from flashd.analysis.prepare.series import NOISE_FLOOR
from flashd.shot import Array

_MOST_ORDER = 24  # a memory of one and a half half-times
_CELLS_PER_COEFFICIENT = 10  # the usual least for a stable estimate
# Orders tried beyond the best so far; looking further finds only lines, which a sine describes better.
_ORDERS_PAST_BEST = 6
_PRIOR_CELLS = 4  # of the usual noise, so that a sparse baseline of one or two cells is not taken for free of it


@dataclass(frozen=True, eq=False)
class Noise:
    """An autoregressive model of the noise in the cell means, each scaled by `root`, the root of its sample count.

    Row k of `filters` subtracts from a cell what the k cells before it predict, and `sizes[k]` is the standard
    deviation of the remainder. The last row serves every cell that has enough others before it. The first
    `sparse_baseline_count` cells are too far apart to be correlated, and have `sparse_baseline_deviation`.
    """

    root: Array
    filters: Array
    sizes: Array
    sparse_baseline_count: int = 0
    sparse_baseline_deviation: float = 1.0

    @classmethod
    def white(cls, weights: Array, size: float) -> "Noise":
        """Uncorrelated noise with the standard deviation `size` in one sample. `weights` count each cell's samples."""
        return cls(np.sqrt(weights), np.ones((1, 1)), np.array([max(size, NOISE_FLOOR)]))

    @property
    def order(self) -> int:
        return len(self.sizes) - 1

    @cached_property
    def log_scale(self) -> float:
        """The logarithm of the likelihood's normalising factor, less Schwarz's penalty for the coefficients."""
        return (
            -float(np.log(self._cell_deviations).sum())
            - self.order * math.log(len(self.root) - self.sparse_baseline_count) / 2
        )

    @cached_property
    def _cell_deviations(self) -> Array:
        rest = np.full(len(self.root) - self.sparse_baseline_count - self.order, self.sizes[-1])
        return np.concatenate(
            [np.full(self.sparse_baseline_count, self.sparse_baseline_deviation), self.sizes[:-1], rest]
        )

    def whiten(self, rows: Array) -> Array:
        """Rows of cell means, filtered so that their noise is white and of unit variance."""
        scaled = rows * self.root
        order = self.order
        if order:
            close = scaled[:, self.sparse_baseline_count :]
            # All rows in one pass; where the filter straddles two of them, its output is not used.
            later = np.correlate(close.ravel(), self.filters[-1], "full")[: close.size].reshape(close.shape)[:, order:]
            close[..., :order] = close[..., :order] @ self.filters[:-1, :-1].T
            close[..., order:] = later
        return scaled / self._cell_deviations

    def colour(self, influence: Array) -> Array:
        """Each whitened cell's influence on a sum, given each cell mean's. Its norm is the sum's standard error."""
        # The whitening filter is a banded matrix. This solves with its transpose.
        bands = np.zeros((self.order + 1, len(self.root)))
        bands[-1] = 1.0
        bands[:, self.sparse_baseline_count + self.order :] = self.filters[-1][:, None]
        for known in range(self.order):
            bands[self.order - known :, self.sparse_baseline_count + known] = self.filters[known, : known + 1]
        return (
            solve_banded((0, self.order), bands, (influence / self.root).T, check_finite=False).T
            * self._cell_deviations
        )


def burg(rows: Array, cells: Cells, white: float, least: float = NOISE_FLOOR) -> Noise:
    """The autoregression that fits `rows` best, by Burg's method. `white` is the sample-to-sample noise.

    The first row is the residuals. The others are the noise that the fit may have absorbed, one for each parameter.
    Counting those too makes this restricted maximum likelihood (REML), since residuals alone would understate slow
    noise. No cell mean is taken to be more precise than `least`.
    """
    root = np.sqrt(cells.weights)
    sparse_count = cells.sparse_baseline_count
    scaled = np.ascontiguousarray((rows * root).T)
    count = len(root) - sparse_count
    floor = least**2 * float(cells.weights.sum()) / len(root)

    # The errors of predicting each cell from those before it, and from those after it. One cell is a step of `width`.
    width = len(rows)
    forward = backward = scaled[sparse_count:].ravel()
    variances = [float(forward @ forward) / count + floor]
    filters = [[1.0]]
    scores = [count * math.log(variances[0])]
    best = 0
    for order in range(1, min(_MOST_ORDER, count // _CELLS_PER_COEFFICIENT) + 1):
        forward = forward[width:]
        backward = backward[:-width]
        # The floor enters as white noise would, once it had passed the filter so far.
        from_floor = 2 * (count - order) * floor * math.hypot(*filters[-1]) ** 2
        reflection = -2 * float(forward.dot(backward) / (forward.dot(forward) + backward.dot(backward) + from_floor))
        forward, backward = forward + reflection * backward, backward + reflection * forward
        # Levinson's recursion.
        padded = [0.0, *filters[-1]]
        filters.append([own + reflection * mirrored for own, mirrored in zip(padded, reversed(padded), strict=True)])
        variances.append(variances[-1] * (1 - reflection**2))
        scores.append(count * math.log(variances[-1]) + order * math.log(count))
        if scores[-1] < scores[best]:
            best = order
        if order - best >= _ORDERS_PAST_BEST:
            break

    # Noise that seems quieter at low frequencies than from sample to sample is not trusted to be so.
    widening = max(1.0, sum(filters[best]) ** 2 * white**2 / variances[best])
    sizes = np.sqrt(np.array(variances[: best + 1]) * widening)
    table = np.zeros((best + 1, best + 1))
    for order in range(best + 1):
        table[order, : order + 1] = filters[order]
    sparse = scaled[:sparse_count]
    sparse_variance = (np.vdot(sparse, sparse) + _PRIOR_CELLS * sizes[0] ** 2) / (sparse_count + _PRIOR_CELLS)
    return Noise(root, table, sizes, sparse_count, math.sqrt(sparse_variance))
