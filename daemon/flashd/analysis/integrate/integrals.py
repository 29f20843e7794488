"""The rear-surface integral of a record, with and without heat loss.

The integral runs only to where the curve has settled; beyond that it would add noise and nothing else. The tail
gives the height and the cooling rate. What little of the rise is still to come at the cut is taken from the
theoretical curve at the estimate itself, and the two are iterated until they agree.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.fit import Fit, Model, solve_normal
from flashd.analysis.prepare.noise import slow_variance
from flashd.physics import integral, pulses
from flashd.physics.stack import Stack
from flashd.physics.transfer import Tail, loss_rate_per_biot, tail
from flashd.shot import Array, Pulse

_MOST_UNSETTLED = 0.1
_MOST_STEPS = 25


class Estimate(NamedTuple):
    """`height` is the insulated T∞, in the series' unit."""

    model: Model
    relative_uncertainty: float
    height: float


def _tail_of(stack: Stack) -> Tail:
    return tail(stack) if stack.biot or stack.exchange else Tail(0.0, 1.0, integral.delay(stack.slabs))


def _cut(time: Array, unsettled: Array, noise: float) -> int | None:
    """The first point from which the rise still to come is lost in the noise, if that leaves a tail to measure."""
    latest = int(np.searchsorted(time, 0.7 * time[-1]))
    cut = min(int(np.flatnonzero(np.abs(unsettled) > min(0.01, noise / 2)).max(initial=0)) + 1, latest)
    return cut if abs(unsettled[cut]) < _MOST_UNSETTLED and cut > 3 and len(time) - cut > 4 else None


def with_loss(fit: Fit, pulse: Pulse) -> Estimate | None:
    """The loss-corrected integral of the record as the fit has cleaned it. None if the record does not allow it."""
    found = _integrate(fit, pulse, fit.background, fit.model, lossy=True)
    if found is None and fit.model.radius:
        # The centre of a thin disc takes longer to settle into one mode than a record lasts; its whole face does not.
        return _integrate(fit, pulse, fit.background, replace(fit.model, view=1.0), lossy=True)
    return found


def on_plateau(fit: Fit, pulse: Pulse) -> Estimate | None:
    """The paper's integral. None unless the sample is opaque and loses no heat that matters."""
    biot, problem = fit.model.biot, fit.problem
    rate = abs(biot) * loss_rate_per_biot(fit.stack)
    # Below this rate, cooling cannot move the integral by 0.01 %.
    cooling = 0.0 if rate < 1e-4 * problem.half_time / problem.series.time[-1] ** 2 else fit.significance(1, biot)
    if fit.model.exchange is not None or cooling > 4.5:
        return None
    # The baseline and its drift as they would have been fitted with no loss at all.
    change = (-biot * fit.covariance[1] / fit.covariance[1, 1])[fit.baseline_row :] @ fit.jacobian[fit.baseline_row :]
    found = _integrate(fit, pulse, fit.background + change, Model(fit.model.value, 0.0), lossy=False)
    # In a noisy record even a hint of cooling counts, once it is enough to matter.
    return None if found and cooling > 1.5 and abs(found.model.value / fit.model.value - 1) > 0.025 else found


def _integrate(fit: Fit, pulse: Pulse, background: Array, model: Model, lossy: bool) -> Estimate | None:
    """`model` is the starting point."""
    problem, noise = fit.problem, fit.scale
    series, unknown, rise = problem.series, problem.unknown, problem.series.signal - background
    baseline_error = math.sqrt(fit.variance * fit.covariance[fit.baseline_row, fit.baseline_row])
    lit = slice(max(int(np.searchsorted(series.time, 0.0, side="right")) - 1, 0), None)
    time, rise, weights = series.time[lit], rise[lit], (series.weights * problem.used)[lit]
    cut = None
    for _ in range(_MOST_STEPS):
        stack = model.stack(unknown)
        slowest = _tail_of(stack)
        area, _ = pulses.tilted(pulse, slowest.rate)
        if not (slowest.height > 0 and math.isfinite(area) and abs(slowest.rate) * time[-1] < 200):
            return None
        curve = problem.forward.curve(stack)[lit]
        settled = curve * np.exp(slowest.rate * time) / (slowest.height * area)
        # Where a lossy sample has cooled right down, growing the curve again would only magnify its rounding.
        end = int(np.searchsorted(time * slowest.rate, 6.0)) if slowest.rate > 0 else len(time)
        cut = cut or _cut(time[:end], 1 - settled[:end], noise)
        if cut is None or not weights[cut:].any():
            return None

        # The tail is A·exp(−λt): regress it on the present guess and on that guess's change with λ.
        shapes = np.array([curve[cut:], -time[cut:] * curve[cut:]] if lossy else [curve[cut:]])
        covariance = solve_normal((shapes * weights[cut:]) @ shapes.T, np.eye(len(shapes)))
        reach = covariance @ (shapes * weights[cut:])
        height, *extra = reach @ rise[cut:]
        if not height > 0:
            return None
        faster = float(np.clip(extra[0] / height, -1 / time[-1], 2 / time[cut])) if lossy else 0.0
        gain = np.exp((slowest.rate + faster) * time[: cut + 1]) / (height * slowest.height * area)
        widths = np.convolve(np.diff(time[: cut + 1]), [0.5, 0.5])
        grown = np.where(weights[: cut + 1] > 0, rise[: cut + 1] * gain, settled[: cut + 1])
        # ∫(1 − T·e^λt/A) dt − I_q(λ), written as the guess's own exact value plus the difference between the curves.
        ratio = 1 + float(widths @ (settled[: cut + 1] - grown)) / slowest.delay
        value = integral.solve(unknown, integral.delay(stack.slabs) * min(max(ratio, 0.5), 2.0))
        if value is None:
            return None
        per_biot = slowest.rate / model.biot if abs(model.biot) > 1e-6 else loss_rate_per_biot(stack)
        slower = loss_rate_per_biot(stack) / loss_rate_per_biot(stack._replace(slabs=unknown.filled(value)))
        model = replace(model, value=value, biot=(slowest.rate + faster) / per_biot * slower)
        if abs(ratio - 1) + abs(faster) * slowest.delay < noise / 10 + 2e-5:
            break
    else:
        return None

    # How much each point moves the integral: directly before the cut, and through A and λ after it.
    influence = np.zeros_like(time)
    influence[: cut + 1] = -widths * gain * (weights[: cut + 1] > 0)
    influence[cut:] += np.array([widths @ grown, -widths @ (grown * time[: cut + 1])])[: len(reach)] @ reach / height
    counted = weights > 0
    misses = (rise - height * curve)[counted]
    variance = slow_variance(misses, weights[counted], 3, noise**2)
    error = math.sqrt(
        variance * (influence[counted] ** 2 / weights[counted]).sum() + (influence.sum() * baseline_error) ** 2
    )
    return Estimate(model, error / abs(slowest.delay) / integral.sensitivity(unknown, value), float(height))
