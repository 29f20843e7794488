"""The likelihood on an imperfect rig, and what the imperfections add to the uncertainty of a result that ignores them.

In estimation they are called consider parameters. θ are the model's parameters, and r the imperfections' amounts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flashd.analysis.no_fit import solve
from flashd.shot import Array


class ImperfectRigs(NamedTuple):
    """A row for each kind of rig. `information` and `pull` are those of θ, with r integrated out.

    That multiplies the likelihood by exp(`log_factor`). Given θ, r is normal with this `covariance`, and has the mean
    `at_zero` − `regression`·θ.
    """

    information: Array
    pull: Array
    log_factor: Array
    at_zero: Array
    regression: Array
    covariance: Array


def integrate_out(information: Array, pull: Array, sizes: Sequence[float], scales: Array) -> ImperfectRigs:
    """The Schur complement of r, which comes last in the likelihood. A kind of rig has `sizes` times its scale."""
    count = len(pull) - len(sizes)
    cross = information[count:, :count]
    variances = np.outer(scales, sizes)[:, :, None] ** 2 * np.identity(len(sizes))
    # (V⁻¹ + H)⁻¹ as (1 + V·H)⁻¹·V, which also holds for a sound rig's V of zero.
    widened = np.identity(len(sizes)) + variances @ information[count:, count:]
    covariance = solve(widened, variances)
    at_zero = covariance @ pull[count:]
    regression = covariance @ cross
    return ImperfectRigs(
        information=information[:count, :count] - cross.T @ regression,
        pull=pull[:count] - at_zero @ cross,
        log_factor=(at_zero @ pull[count:] - np.linalg.slogdet(widened)[1]) / 2,
        at_zero=at_zero,
        regression=regression,
        covariance=covariance,
    )


def mean_square_errors(rigs: ImperfectRigs, weights: Array, means: Array, covariances: Array, result: Array) -> Array:
    """The mean of e·eᵀ, where e is the truth less the result, for θ and r together. The result has r = 0.

    The first two axes of `weights`, `means` and `covariances` count the kinds of rig and the subsets of the effects.
    """
    kinds, count = len(weights), len(result)
    # Given θ, the errors of θ and r are `slopes`·θ + `offsets`, apart from r's own covariance.
    slopes = np.concatenate([np.tile(np.identity(count), (kinds, 1, 1)), -rigs.regression], axis=1)
    offsets = np.concatenate([np.tile(-result, (kinds, 1)), rigs.at_zero], axis=1)
    mean_errors = means @ slopes.mT + offsets[:, None]
    total = np.einsum("ks,ksi,ksj->ij", weights, mean_errors, mean_errors)
    total += (slopes @ np.einsum("ks,ksij->kij", weights, covariances) @ slopes.mT).sum(axis=0)
    total[count:, count:] += np.einsum("k,kij->ij", weights.sum(axis=1), rigs.covariance)
    return total
