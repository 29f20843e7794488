"""The posterior over the effects, the rig's allowance and the groups' sizes, each against brute force."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, truncnorm

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import Group
from flashd.analysis.infer.mixed_model import estimate_sizes
from flashd.analysis.infer.posterior import Posterior
from flashd.core.summary import Prior

DRAWS = 1_000_000
PRIORS = (
    Prior("always", 0.0, 1.0),
    Prior("one_sided", -1.0, 2.0, low=0.0, probability=0.2),
    Prior("two_sided", 0.0, 1.0, low=-3.0, high=3.0, probability=0.3),
)
OF_RIG = (Prior("rig_beam", 0.0, 0.8), Prior("rig_detector", 0.0, 0.5))
# As the manual gives them.
RIG_SCALES, RIG_CHANCES = [0, 1, 3], [0.75, 0.24, 0.01]


def likelihood(seed, count):
    """The information and the pull of a few readings, each of which depends on every parameter."""
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(6, count))
    readings = design @ [0.5, 1.0, 0.0, 0.7, 0.0][:count] + rng.normal(size=6)
    return design.T @ design, design.T @ readings


def from_priors(priors, rng):
    columns = []
    for prior in priors:
        low, high = (np.array([prior.low, prior.high]) - prior.centre) / prior.width
        values = truncnorm.ppf(np.linspace(0, 1, 10_002)[1:-1], low, high, prior.centre, prior.width)
        columns.append(rng.choice(values, DRAWS) * (rng.random(DRAWS) < prior.probability))
    return np.array(columns).T


def weighed(draws, information, pull):
    return np.exp(draws @ pull - ((draws @ information) * draws).sum(axis=1) / 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_subsets_against_sampling_the_prior(seed):
    information, pull = likelihood(seed, 3)
    draws = from_priors(PRIORS, np.random.default_rng(seed))
    weights = weighed(draws, information, pull)
    posterior = Posterior(PRIORS, information, pull)
    assert posterior.log_evidence == pytest.approx(np.log(weights.mean()), abs=0.02)
    chances = [posterior.probability(prior.name) for prior in PRIORS]
    assert chances == pytest.approx(np.average(draws != 0, 0, weights), abs=0.01)
    assert posterior.mean == pytest.approx(np.average(draws, 0, weights), abs=0.01)
    assert posterior.covariance == pytest.approx(np.cov(draws.T, aweights=weights), abs=0.01)
    there = draws[:, 1] != 0
    assert posterior.estimate("one_sided").value == pytest.approx(np.average(draws[there, 1], 0, weights[there]), 0.02)
    within = np.abs(draws[:, 0] - posterior.mean[0]) < 2 * posterior.widened_deviation(0)
    assert np.average(within, 0, weights) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_an_imperfect_rig_against_sampling_the_prior(seed):
    information, pull = likelihood(seed, 5)
    rng = np.random.default_rng(seed)
    draws = from_priors((*PRIORS, *OF_RIG), rng)
    scales = rng.choice(RIG_SCALES, DRAWS, p=RIG_CHANCES)
    draws[:, 3:] *= scales[:, None]
    weights = weighed(draws, information, pull)
    posterior = Posterior((*PRIORS, *OF_RIG), information, pull)
    assert posterior.log_evidence == pytest.approx(np.log(weights.mean()), abs=0.03)
    chances = [posterior.probability(prior.name) for prior in PRIORS]
    assert chances == pytest.approx(np.average(draws[:, :3] != 0, 0, weights), abs=0.015)

    # No value is corrected for an imperfection: within a subset, it is that on a sound rig.
    assert posterior.means == pytest.approx(Posterior(PRIORS, information[:3, :3], pull[:3]).means, abs=0.01)
    errors = draws[scales > 0, 0] - posterior.mean[0]
    allowance = posterior.allowance(np.identity(5)[0])
    with_allowance = posterior.covariance[0, 0] + sum(line**2 for line in allowance.values())
    assert list(allowance) == ["rig_beam", "rig_detector"]
    assert 0.95 < with_allowance / np.average(errors**2, 0, weights[scales > 0]) < 1.5


def test_effects_of_one_family_come_together():
    priors = [Prior(name, 0.0, 1.0, probability=0.05, family="translucent") for name in "ab"]
    posterior = Posterior(priors, np.zeros((2, 2)), np.zeros(2))
    assert posterior.weights[posterior.present.all(axis=1)] == pytest.approx(posterior.probability("a") / 2)


@pytest.mark.parametrize("sparsity", [0.0, 3.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_sizes_maximise_the_marginal_likelihood(seed, sparsity):
    rng = np.random.default_rng(seed)
    free, large, small = rng.normal(size=(2, 120)), rng.normal(size=(12, 120)), rng.normal(size=(10, 120))
    record = rng.normal(size=2) @ free + rng.normal(0, 2.0, 12) @ large + rng.normal(0, 0.5, 10) @ small
    record += rng.normal(size=120)

    def cost(logs):
        one, other = np.exp(2 * logs)
        covariance = np.identity(120) + free.T @ free + one * large.T @ large + other * small.T @ small
        return sparsity * logs.sum() - multivariate_normal.logpdf(record, cov=covariance)

    best = np.exp(minimize(cost, np.log([2.0, 0.5]), method="Nelder-Mead", options={"xatol": 0.01}).x)
    groups = [Group("any", shapes, shapes, most=10.0, least=0.0, sparsity=sparsity) for shapes in (large, small)]
    assert estimate_sizes(free, groups, record, Noise.white(np.ones(120), 1.0))[0] == pytest.approx(best, rel=0.05)


def test_a_group_that_is_not_in_the_record_shrinks_to_its_least_size():
    rng = np.random.default_rng(0)
    free, shapes, record = rng.normal(size=(2, 120)), rng.normal(size=(8, 120)), rng.normal(size=120)
    for least in (0.0, 0.3):
        group = Group("any", shapes, shapes, most=10.0, least=least, sparsity=3.0)
        assert estimate_sizes(free, [group], record, Noise.white(np.ones(120), 1.0))[0] == [least]
