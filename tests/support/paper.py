"""Carr and Wood's numerical experiments, for the tests and for `make validate`."""

import numpy as np

from flashd.analysis.analyse import analyse_shot
from flashd.physics import integral, pulses
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Slab, Stack, Unknown
from tests.support import truth
from tests.support.shots import pulse_of, shot_of

CLOCK = np.arange(1001) * 1e-4
EXPONENTIAL = truth.PAPER_PULSES[2]
HOMOGENEOUS = (Slab(2e-3, truth.ALUMINIUM["alpha"], 2700 * 896),)
TWO_LAYERS = tuple(Slab(*layer) for layer in truth.COATED)


def error(slabs, layer, pulse, rise):
    """The paper's signed error in per cent, from the trapezoid rule to the end of the record with T∞ known."""
    delay = np.trapezoid(1 - rise, CLOCK) - pulses.centroid(pulse)
    return 100 * (1 - integral.solve(Unknown("diffusivity", layer, slabs), delay) / slabs[layer].diffusivity)


def table_2():
    """For each pulse: the homogeneous error, then those of the two layers."""
    table = {}
    for spec in truth.PAPER_PULSES:
        pulse = pulse_of(spec)
        one, two = (simulate(Stack(slabs), pulse, CLOCK) for slabs in (HOMOGENEOUS, TWO_LAYERS))
        table[spec[0]] = (error(HOMOGENEOUS, 0, pulse, one), *(error(TWO_LAYERS, i, pulse, two) for i in (0, 1)))
    return table


def noise_quantiles(draws=10_000):
    """The 0.5 and 99.5 % quantiles of α₁'s error at σ = 0.02 K."""
    pulse, rng = pulse_of(EXPONENTIAL), np.random.default_rng(0)
    rise, t_inf = simulate(Stack(TWO_LAYERS), pulse, CLOCK), 7000 / Stack(TWO_LAYERS).capacity
    errors = [error(TWO_LAYERS, 0, pulse, rise + rng.normal(0, 0.02, len(CLOCK)) / t_inf) for _ in range(draws)]
    return np.percentile(errors, [0.5, 99.5])


def noisy_analyses(draws, baseline_samples=200):
    t, rng = np.arange(-baseline_samples, 1001) * 1e-4, np.random.default_rng(1)
    rise = truth.PAPER_T_INF * truth.slab(t, **truth.ALUMINIUM, pulse=EXPONENTIAL)
    return [analyse_shot(shot_of(t, rise + rng.normal(0, 0.02, len(t)), 2e-3, EXPONENTIAL)) for _ in range(draws)]


def errors_of(analyses, method):
    """In per cent, for the analyses in which the method gave a value."""
    values = np.array([each.estimates[method] for each in analyses if each.estimates[method]])
    return 100 * (values / truth.ALUMINIUM["alpha"] - 1)


def coverage(analyses, true_value=truth.ALUMINIUM["alpha"]):
    return np.mean([abs(each.value - true_value) <= 1.96 * each.uncertainty for each in analyses])
