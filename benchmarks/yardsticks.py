"""What flashd is timed against: a plain robust fit, and a general stiff solver."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.sparse import diags

_ORDERS = np.arange(40)
_NEWTON_STEPS = 5  # they reach a double's precision for every Biot number within the fit's bounds


def _roots(biot):
    """Of μ = 2·arctan(Bi/μ) + nπ, for all orders n at once, by Newton's method."""
    mu = _ORDERS * np.pi
    mu[0] = np.sqrt(2 * biot / (1 + biot / 5))
    for _ in range(_NEWTON_STEPS):
        mu = mu - (mu - 2 * np.arctan2(biot, mu) - _ORDERS * np.pi) / (1 + 2 * biot / (mu**2 + biot**2))
    return mu


def _fading(t, decay):
    """exp(−decay·t), with a row for each time. The exponent is limited, since exp is slow where it underflows."""
    return np.exp(np.maximum(np.outer(-t, decay), -50.0))


def _series(t, rate, biot, width):
    """A slab that loses heat from both faces, after a rectangular pulse. `rate` is α/L²."""
    mu = _roots(biot)
    decay = mu**2 * rate
    weights = (-1.0) ** _ORDERS * 2 * mu**2 / (mu**2 + biot**2 + 2 * biot) / (decay * width)
    rise = np.zeros_like(t)
    during, after = (t > 0) & (t <= width), t > width
    rise[during] = (1 - _fading(t[during], decay)) @ weights
    rise[after] = _fading(t[after] - width, decay) @ (weights * (1 - np.exp(-decay * width)))
    return rise


def plain_fit(t, y, thickness, width):
    """`least_squares` with bounds, Huber loss and a finite-difference Jacobian, from Parker's estimate."""
    smooth = np.convolve(y, np.ones(15) / 15, "same")
    baseline = np.median(y[t <= 0])
    height = smooth.max() - baseline
    rate = 0.1388 / (t[np.argmax((smooth > baseline + height / 2) & (t > width))] - width / 2)
    found = least_squares(
        lambda p: p[2] * _series(t, p[0] * rate, p[1], width) + p[3] - y,
        [1.0, 0.05, height, baseline],
        bounds=([0.1, 1e-6, 0, -np.inf], [10, 10, np.inf, np.inf]),
        loss="huber",
        f_scale=1.345 * np.median(np.abs(np.diff(y))) * 1.05,
    )
    return found.x[0] * rate * thickness**2


def stiff_solver(t, thickness, alpha, beta, nodes=500):
    """The paper's scheme with its exponential pulse, by BDF with a sparse Jacobian at tolerances of 1e-12."""
    step = thickness / (nodes - 1)
    below, above = np.ones(nodes - 1), np.ones(nodes - 1)
    below[-1] = above[0] = 2
    matrix = (diags([below, np.full(nodes, -2.0), above], [-1, 0, 1]) * alpha / step**2).tocsc()

    def slope(now, temperatures):
        change = matrix @ temperatures
        change[0] += 2 * thickness / step * now / beta**2 * np.exp(-now / beta)
        return change

    return solve_ivp(slope, (0, t[-1]), np.zeros(nodes), "BDF", t, jac=matrix, rtol=1e-12, atol=1e-12).y[-1]
