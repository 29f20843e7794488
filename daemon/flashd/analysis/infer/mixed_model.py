"""The linear mixed model: residuals = parameters · jacobian + amounts · shapes + noise, all as cell means."""

import math
from collections.abc import Collection, Sequence
from itertools import accumulate

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import HUM, MISFIT, WANDER, Group
from flashd.analysis.no_fit import NoFit
from flashd.shot import Array, Mask

_MOST_UPDATES = 20  # only a bound; the sizes usually come to rest within ten
_SETTLED = 0.1  # the relative change in a size that no longer matters
_NEGLIGIBLE = 0.01  # of one shape: a group that the record determines less than this has no size left


def _inverse_root(products: Array) -> Array:
    """L⁻¹, where L·Lᵀ is the identity plus `products`: the precision of scaled amounts. `products` is overwritten."""
    products.flat[:: len(products) + 1] += 1.0
    # Its transpose is the same matrix in LAPACK's order, and so is not copied.
    root, singular = dpotrf(products.T, lower=True, overwrite_a=True)
    if singular or not math.isfinite(root[-1, -1]):
        raise NoFit("the model gives no finite curve here")
    return dtrtri(root, lower=True, overwrite_c=True)[0]


def _updated_size(group: Group, size: float, determined: float, sum_of_squares: float) -> float:
    """MacKay's update, within the group's limits. `sum_of_squares` is that of its amounts, in units of `size`."""
    if not determined > _NEGLIGIBLE:
        return group.least
    updated = size * math.sqrt(sum_of_squares / (determined + group.sparsity))
    return min(max(updated, group.least), group.most)


def estimate_sizes(free: Array, groups: Sequence[Group], residuals: Array, noise: Noise) -> tuple[Array, Array, Array]:
    """Each group's size, by restricted maximum likelihood (REML) with MacKay's update.

    It also returns the rows for `burg`, and the residuals with the hum, the wander and the misfit still in them.
    `free` is the jacobian, with each row times the width of its parameter's prior. Every effect and imperfection is
    allowed here, so that no group grows in order to stand in for one.
    """
    shapes = np.concatenate([free, *(each.cell_shapes for each in groups)])
    whitened = noise.whiten(np.concatenate([shapes, residuals[None]]))
    products = whitened[:-1] @ whitened[:-1].T
    with_residuals = whitened[:-1] @ whitened[-1]
    counts = [len(each.cell_shapes) for each in groups]
    # For each shape the index of its group, where the parameters count as a first group of size one.
    owner = np.arange(len(groups) + 1).repeat([len(free), *counts])

    sizes = [each.most for each in groups]
    for _ in range(_MOST_UPDATES):
        scale = np.array([1.0, *sizes])[owner]
        root = _inverse_root(products * scale * scale[:, None])
        means = root.dot(with_residuals * scale).dot(root)
        # By group: MacKay's number of well-determined amounts, Σ(1 − Sᵢᵢ/σ²), and the amounts' sum of squares.
        determined = np.bincount(owner, 1 - np.vecdot(root.T, root.T))[1:].tolist()
        squares = np.bincount(owner, means * means)[1:].tolist()
        before = sizes
        sizes = list(map(_updated_size, groups, before, determined, squares))
        if all(abs(new - old) <= _SETTLED * old for new, old in zip(sizes, before, strict=True)):
            break

    scaled = shapes * scale[:, None]
    left = residuals - means @ scaled
    is_disturbance = np.array([False, *(each.name in (HUM, WANDER, MISFIT) for each in groups)])[owner]
    noise_rows = np.concatenate([left[None], root[scale > 0] @ scaled])
    return np.array(sizes), noise_rows, left + (means * is_disturbance) @ scaled


class Background:
    """The groups at given sizes, integrated out of the likelihood by a Schur complement.

    `shapes` are those that have any size, each times that size. `root` is L⁻¹ for them.
    """

    def __init__(self, groups: Sequence[Group], sizes: Array, noise: Noise) -> None:
        self.groups = groups
        self.sizes = sizes
        self.noise = noise
        self._counts = [len(each.cell_shapes) for each in groups]
        self._scale = sizes.repeat(self._counts)
        self._has_size = self._scale > 0
        shapes = np.concatenate([each.cell_shapes for each in groups]) * self._scale[:, None]
        self.shapes = shapes[self._has_size]
        whitened = noise.whiten(self.shapes)
        self.root = _inverse_root(whitened @ whitened.T)
        self.basis = self.root @ whitened
        self.log_scale = noise.log_scale + float(np.log(self.root.diagonal()).sum())

    def belongs_to(self, names: Collection[str]) -> Mask:
        """For each of `shapes`, whether its group has one of these names."""
        return np.repeat([each.name in names for each in self.groups], self._counts)[self._has_size]

    def products(self, rows: Array, others: Array) -> Array:
        """rows·V⁻¹·othersᵀ, where V is the covariance of the noise and the groups together."""
        whitened = self.noise.whiten(others)
        weighted = whitened - (whitened @ self.basis.T) @ self.basis
        return (whitened if rows is others else self.noise.whiten(rows)) @ weighted.T

    def amounts(self, residuals: Array) -> list[Array]:
        """The posterior mean of the shapes' amounts, as one array for each group."""
        amounts = np.zeros(len(self._scale))
        amounts[self._has_size] = self.root.T @ (self.basis @ self.noise.whiten(residuals[None])[0])
        amounts *= self._scale
        return [amounts[end - count : end] for count, end in zip(self._counts, accumulate(self._counts), strict=True)]
