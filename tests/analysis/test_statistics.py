"""The textbook pieces, each against brute force."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import nnls
from scipy.signal import lfilter

from flashd.analysis.infer.autoregression import burg
from flashd.analysis.infer.truncation import truncate
from flashd.analysis.prepare.cells import Cells


def cells(count):
    return Cells(np.arange(count), np.ones(count), np.ones(count), np.arange(count) + 1.0, range(0))


def test_burg_finds_the_order_and_the_coefficients():
    series = lfilter([1], [1, -1.5, 0.7], np.random.default_rng(0).normal(0, 0.01, 4000))
    noise = burg(series[None], cells(4000), white=0.0)
    assert (noise.filters[-1], noise.sizes[-1]) == (pytest.approx([0.7, -1.5, 1], abs=0.03), pytest.approx(0.01, 0.03))
    white = np.random.default_rng(1).normal(size=(100, 1, 400))
    assert sum(burg(each, cells(400), white=0.0).order > 0 for each in white) <= 5


def test_whitening_inverts_the_covariance_of_an_autoregression():
    noise = burg(lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(1, 300))), cells(300), white=0.0)
    covariance = noise.sizes[0] ** 2 * toeplitz((-noise.filters[1, 0]) ** np.arange(300))
    assert noise.whiten(noise.whiten(covariance).T.copy()) == pytest.approx(np.eye(300), abs=1e-9)
    influence = np.linspace(-1, 2, 300)
    assert np.sum(noise.colour(influence) ** 2) == pytest.approx(influence @ covariance @ influence)


@pytest.mark.parametrize("correlation", [-0.9, 0.0, 0.9])
def test_truncation_against_sampling(correlation):
    mean, covariance = np.array([-0.5, 0.3, 1.0]), np.array([[1, correlation, 0.2], [correlation, 1, 0], [0.2, 0, 1]])
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 400_000)
    inside = draws[(draws[:, :2] > 0).all(axis=1)]
    log_mass = truncate(mean[None], covariance[None], np.array([[0, 0, -1e9]]), np.full((1, 3), 1e9), sweeps=2)[0]
    assert np.exp(log_mass) == pytest.approx(len(inside) / len(draws), rel=0.04)
    assert (mean, covariance) == (
        pytest.approx(inside.mean(axis=0), abs=0.04),
        pytest.approx(np.cov(inside.T), abs=0.07),
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("distance", [1e2, 1e3, 1e4, 1e6])
def test_truncation_far_outside_the_bounds(distance, seed):
    """There the logarithm of the mass is that of the density at the nearest point inside, to first order."""
    rng = np.random.default_rng(seed)
    for _ in range(50):
        root = np.eye(3) + rng.uniform(-0.3, 0.3, (3, 3))
        mean = -distance * rng.uniform(0.2, 1, 3)
        nearest = nnls(np.linalg.inv(root), np.linalg.solve(root, mean))[1]
        found = truncate(mean[None], (root @ root.T)[None], np.zeros((1, 3)), np.full((1, 3), 1e12), sweeps=2)[0]
        assert found == pytest.approx(-(nearest**2) / 2, rel=0.05)
