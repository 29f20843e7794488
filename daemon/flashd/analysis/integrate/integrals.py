"""The rear-surface integral of a record, with and without heat loss.

The integral runs only to where the curve has settled; beyond that it would add noise and nothing else. The tail
gives the height and the cooling rate. What little of the rise is still to come at the cut is taken from the
theoretical curve at the estimate itself, and the two are iterated until they agree.
"""

import math
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.average import Average
from flashd.analysis.infer.backgrounds import BASELINE
from flashd.analysis.infer.properties import LOSS, UNKNOWN
from flashd.physics import integral, pulses
from flashd.physics.effects import EFFECTS
from flashd.physics.stack import Stack
from flashd.physics.transfer import Tail, loss_rate_per_biot, tail
from flashd.shot import Array, Pulse

_SETTLED, _MOST_UNSETTLED = 0.01, 0.1  # of the rise, still to come at the cut: at best, and at worst
_LATEST_CUT = 0.7  # of the record; the rest is needed for the tail
_FEWEST_CELLS = 4  # on either side of the cut
_COOLED = 6.0  # λt; beyond it, growing the curve again would only magnify its rounding
_LEAST_CROSSING = 0.2  # of the plain delay; an overshoot that cancels more leaves the integral blind to α
_OVERFLOW = 200.0  # λt
_MOST_STEPS, _LONGEST_STEP = 25, 2.0  # the second is a factor in the delay
_NUDGE = 1e-3
_CONVERGED = 2e-5  # relative, on a record without noise
_NO_COOLING = 1e-4  # the relative change in the integral, from cooling, that does not count
# In standard errors: cooling that is surely there, and a hint of it, which counts if it moves α by the third figure.
_SURE_COOLING, _HINT_OF_COOLING, _MATTERS = 4.5, 1.5, 0.025


class Estimate(NamedTuple):
    """`stack` has the unknown at `value`. `height` is the insulated T∞, in the series' unit."""

    value: float
    stack: Stack
    relative_uncertainty: float
    height: float


def with_loss(sound: Average, pulse: Pulse) -> Estimate | None:
    """The loss-corrected integral, with the background and the effects that the fit found. None if there is no tail."""
    found = _integrate(sound, pulse, sound.background, sound.stack, lossy=True)
    if found is None and sound.stack.radius and not (sound.shows("beam_unevenness") or sound.stack.is_masked):
        # The centre of a thin disc takes longer to settle into one mode than a record lasts; its whole face does not.
        return _integrate(sound, pulse, sound.background, sound.stack._replace(view=1.0, view_inner=0.0), lossy=True)
    return found


def on_plateau(sound: Average, pulse: Pulse) -> Estimate | None:
    """The paper's integral. None unless the sample shows no effect and loses no heat that matters."""
    best, problem = sound.best, sound.problem
    biot, variance = best.estimate(LOSS)
    moves = abs(biot) * loss_rate_per_biot(sound.stack) * problem.series.time[-1] ** 2 / problem.half_time
    cooling = abs(biot) / math.sqrt(variance) * (moves > _NO_COOLING)
    if cooling > _SURE_COOLING or sound.stack.is_masked or any(sound.shows(each.name) for each in EFFECTS):
        return None
    # The background as it would have been fitted with no loss at all.
    lossless = best.mean - best.covariance[best.row(LOSS)] * biot / variance
    background = problem.background({term: lossless[rows] for term, rows in best.rows.items()})
    found = _integrate(sound, pulse, background, Stack(sound.stack.slabs), lossy=False)
    return None if found and cooling > _HINT_OF_COOLING and abs(found.value / sound.value - 1) > _MATTERS else found


def _cut(time: Array, unsettled: Array, noise: float) -> int | None:
    """The first cell from which the rise still to come is lost in the noise, if that leaves a tail to measure."""
    latest = int(np.searchsorted(time, _LATEST_CUT * time[-1]))
    cut = min(int(np.flatnonzero(np.abs(unsettled) > min(_SETTLED, noise / 2)).max(initial=0)) + 1, latest)
    return cut if abs(unsettled[cut]) < _MOST_UNSETTLED and _FEWEST_CELLS <= cut < len(time) - _FEWEST_CELLS else None


def _uncertainty(sound: Average, influence: Array) -> float:
    """Of the sum of the cells, each times its influence, from the noise and from the baseline's error."""
    best = sound.best
    padded = np.append(np.zeros(len(best.residuals) - len(influence)), influence)
    variance = best.noise.variance_of(padded) + influence.sum() ** 2 * best.estimate(BASELINE)[1]
    # An integral feels the slowest noise most, which is the part that the noise model knows least.
    return math.sqrt(variance * best.noise.tempering)


def _integrate(sound: Average, pulse: Pulse, background: Array, stack: Stack, lossy: bool) -> Estimate | None:
    """`stack` is the starting point."""
    problem, cells, unknown = sound.problem, sound.problem.cells, sound.problem.unknown
    lit, noise = cells.time > 0, max(problem.series.noise, sound.best.noise.sizes[-1])
    time, rise = cells.time[lit], (problem.signal - cells.mean(background))[lit]
    weights = sound.seeing[lit]
    widths = np.diff([0.0, *(time[1:] + time[:-1]) / 2, time[-1]])
    cut = None
    for _ in range(_MOST_STEPS):
        slowest = tail(stack) if lossy else Tail(0.0, 1.0, integral.delay(stack.slabs))
        area, _ = pulses.tilted(pulse, slowest.rate)
        if not (slowest.height > 0 and math.isfinite(area) and abs(slowest.rate) * time[-1] < _OVERFLOW):
            return None
        curve = problem.cell_forward.curve(stack)[lit]
        settled = curve * np.exp(slowest.rate * time) / (slowest.height * area)
        end = int(np.searchsorted(time * slowest.rate, _COOLED)) if slowest.rate > 0 else len(time)
        cut = cut or _cut(time[:end], 1 - settled[:end], noise)
        if cut is None or not weights[cut:].any():
            return None

        # The tail is A·exp(−λt): regress it on the present guess and on that guess's change with λ.
        shapes = np.array([curve[cut:], -time[cut:] * curve[cut:]] if lossy else [curve[cut:]])
        reach = np.linalg.solve((shapes * weights[cut:]) @ shapes.T, shapes * weights[cut:])
        height, *extra = reach @ rise[cut:]
        if not height > 0:
            return None
        faster = float(np.clip(extra[0] / height, -1 / time[-1], _LONGEST_STEP / time[cut])) if lossy else 0.0
        gain = np.exp((slowest.rate + faster) * time[:cut]) / (height * slowest.height * area)
        grown = np.where(weights[:cut] > 0, rise[:cut] * gain, settled[:cut])
        # How much each cell moves the integral: directly before the cut, and through A and λ after it.
        moments = np.array([widths[:cut] @ grown, -widths[:cut] @ (grown * time[:cut])])
        influence = np.append(-widths[:cut] * gain * (weights[:cut] > 0), moments[: len(reach)] @ reach / height)
        # ∫(1 − T·e^λt/A) dt − I_q(λ), written as the guess's own exact value plus the difference between the curves.
        # Of that value, only the part that is spent in crossing the sample follows the unknown.
        crossing = slowest.delay - stack.detector_lag
        if stack.is_masked:
            # That part has no closed form here, and the overshoot may make it negative. A slower sample shows it.
            slower = unknown.filled(integral.solve(unknown, integral.delay(stack.slabs) * (1 + _NUDGE)) or math.nan)
            change = problem.cell_forward.curve(stack._replace(slabs=slower))[lit] - curve
            crossing = float(influence @ change) * height / _NUDGE
        if (abs(crossing) if stack.is_masked else crossing) < _LEAST_CROSSING * integral.pace(stack):
            return None
        ratio = 1 + float(widths[:cut] @ (settled[:cut] - grown)) / crossing
        value = integral.solve(unknown, integral.delay(stack.slabs) * min(max(ratio, 1 / _LONGEST_STEP), _LONGEST_STEP))
        if value is None:
            return None
        moved = stack._replace(slabs=unknown.filled(value))
        per_biot = slowest.rate / stack.biot if abs(stack.biot) > _CONVERGED else loss_rate_per_biot(stack)
        stack = moved._replace(
            biot=(slowest.rate + faster) / per_biot * loss_rate_per_biot(stack) / loss_rate_per_biot(moved)
        )
        if abs(ratio - 1) + abs(faster * crossing) < noise / 10 + _CONVERGED:
            break
    else:
        return None

    own = _uncertainty(sound, influence) / abs(crossing) / integral.sensitivity(unknown, value)
    # The doubt about the effects is the fit's: what its uncertainty has beyond that of its surest candidate.
    of_effects = sound.uncertainty**2 - min(fit.estimate(UNKNOWN)[1] for fit in sound.fits)
    return Estimate(value, stack, math.sqrt(own**2 + max(of_effects, 0.0) * lossy), float(height))
