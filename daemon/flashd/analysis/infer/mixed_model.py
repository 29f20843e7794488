"""The linear mixed model: residuals = parameters · jacobian + amounts · shapes + noise, all as cell means."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import HUM, MISFIT, WANDER, Group
from flashd.shot import Array

_MOST_UPDATES = 20  # only a bound; the sizes usually come to rest within ten
_SETTLED = 0.1  # the relative change in a size that no longer matters
_NEGLIGIBLE = 0.01  # of one shape: a group that the record determines less than this has no size left


def _inverse_root(products: Array) -> Array:
    """L⁻¹, where L·Lᵀ is the identity plus `products`: the precision of amounts that are scaled by their sizes."""
    root, singular = dpotrf(products + np.eye(len(products)), lower=True)
    if singular or not np.isfinite(root[-1, -1]):
        raise ArithmeticError("the model gives no finite curve here")
    return dtrtri(root, lower=True)[0]


def estimate_sizes(free: Array, groups: Sequence[Group], residuals: Array, noise: Noise) -> tuple[Array, Array, Array]:
    """Each group's size, by restricted maximum likelihood (REML) with MacKay's update.

    It also returns the rows for `burg`, and the residuals with the hum, the wander and the misfit still in them.
    `free` is the jacobian, with each row times the width of its parameter's prior. Every effect is allowed here, so
    that no group grows in order to stand in for one.
    """
    shapes = np.vstack([free, *(each.cell_shapes for each in groups)])
    owner = np.repeat(np.arange(len(groups) + 1), [len(free), *(len(each.cell_shapes) for each in groups)])
    least, most, sparsity = np.array([(1.0, 1.0, 0.0), *((g.least, g.most, g.sparsity) for g in groups)]).T
    whitened = noise.whiten(np.vstack([shapes, residuals]))
    products = whitened @ whitened.T
    sizes = most
    for _ in range(_MOST_UPDATES):
        live = np.flatnonzero(sizes[owner])
        scale = sizes[owner[live]]
        root = _inverse_root(products[live][:, live] * scale * scale[:, None])
        means = root.T @ (root @ (products[-1, live] * scale))
        # MacKay's number of well-determined amounts, Σ(1 − Sᵢᵢ/σ²), and the update σ² = |m|² over it.
        determined = np.bincount(owner[live], 1 - (root * root).sum(axis=0), len(sizes))
        growth = np.sqrt(np.bincount(owner[live], means**2, len(sizes)) / np.maximum(determined + sparsity, 1e-12))
        before = sizes
        sizes = np.clip(sizes * growth * (determined > _NEGLIGIBLE), least, most)
        if (np.abs(sizes - before) <= _SETTLED * before).all():
            break
    scaled = shapes[live] * scale[:, None]
    left = residuals - means @ scaled
    is_disturbance = np.array([False, *(each.name in (HUM, WANDER, MISFIT) for each in groups)])[owner[live]]
    return sizes[1:], np.vstack([left, root @ scaled]), left + (means * is_disturbance) @ scaled


class Background:
    """The groups at given sizes, integrated out of the likelihood by a Schur complement.

    `shapes` are those that have any size, each times that size, and `names` are their groups'. `root` is L⁻¹ for them.
    """

    def __init__(self, groups: Sequence[Group], sizes: Array, noise: Noise) -> None:
        self.groups = groups
        self.sizes = sizes
        self.noise = noise
        self._counts = [len(each.cell_shapes) for each in groups]
        self._scale = np.repeat(sizes, self._counts)
        live = self._scale > 0
        self.names = np.repeat([each.name for each in groups], self._counts)[live]
        self.shapes = np.vstack([each.cell_shapes for each in groups])[live] * self._scale[live, None]
        whitened = noise.whiten(self.shapes)
        self.root = _inverse_root(whitened @ whitened.T)
        self.basis = self.root @ whitened
        self.log_scale = noise.log_scale + float(np.log(self.root.diagonal()).sum())

    def products(self, rows: Array, others: Array) -> Array:
        """rows·V⁻¹·othersᵀ, where V is the covariance of the noise and the groups together."""
        whitened = self.noise.whiten(others)
        weighted = whitened - (whitened @ self.basis.T) @ self.basis
        return (whitened if rows is others else self.noise.whiten(rows)) @ weighted.T

    def amounts(self, residuals: Array) -> list[Array]:
        """The posterior mean of the shapes' amounts, as one array for each group."""
        amounts = np.zeros(len(self._scale))
        amounts[self._scale > 0] = self.root.T @ (self.basis @ self.noise.whiten(residuals[None])[0])
        amounts *= self._scale
        return [amounts[end - count : end] for count, end in zip(self._counts, accumulate(self._counts), strict=True)]
