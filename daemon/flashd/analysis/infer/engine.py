"""The one fitting loop: linearise, fit the noise, weigh every subset of the effects, step to their mean, repeat."""

import math
from collections.abc import Sequence

import numpy as np

from flashd.analysis.infer import hum
from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import HEIGHT, MISFIT, Group
from flashd.analysis.infer.fit import Fit, StartingValues
from flashd.analysis.infer.mixed_model import Background, estimate_sizes
from flashd.analysis.infer.posterior import Posterior
from flashd.analysis.infer.priors import LOSS
from flashd.analysis.infer.problem import FitProblem
from flashd.analysis.prepare.series import NOISE_FLOOR
from flashd.core.summary import Prior
from flashd.shot import Array

_MOST_ROUNDS = 25  # only a bound; a fit usually takes two to five
_CONVERGED_STEP = 0.3  # standard errors, by which the last linear step may miss
_SAME_NOISE = 0.03  # the relative change in the noise that would leave the weights as good as they are
# How far one linear step is trusted: a logarithm by this, and others by this share of their value or prior's width.
_TRUST_STEP = 0.5
_LOSS_TRUST_STEP = 0.3  # in the Biot number, where that is small
_REGROWTH = 1.5  # of a damped step, each round; less than the halving, so that a swinging fit slows down
_ANY_HEIGHT = 100.0  # T∞, had no heat been lost. A heavy loss makes it many times the peak, which is about one.
_BLOCK = 0.5  # half-times: the scale on which an effect shows
_WHITE_BLOCKS = 1.5  # white noise's variance over some thirty blocks seldom comes out higher by more than this factor


def slow_noise_ratio_of(problem: FitProblem, disturbance: Array, noise: Noise) -> float:
    """The power of the slow noise over that of white noise, from means over blocks. It is at least one."""
    weights = problem.cells.weights
    block = max(1, round(_BLOCK / (problem.reduced_time[-2] - problem.reduced_time[-3])))
    starts = np.arange(0, len(disturbance), block)
    block_sums = np.add.reduceat(disturbance * weights, starts)
    slow = block_sums.dot(block_sums / np.add.reduceat(weights, starts)) / len(starts)
    white = min(problem.series.noise, noise.sizes[-1]) ** 2 + NOISE_FLOOR**2 * block * weights.sum() / len(weights)
    return max(float(slow / white / _WHITE_BLOCKS), 1.0)


def _groups_for(problem: FitProblem, curve: Array, hums: Sequence[float]) -> list[Group]:
    """Everything that enters the model linearly: the curve's height first, and each hum last."""
    height = Group(HEIGHT, curve[None], curve[None], most=_ANY_HEIGHT, least=_ANY_HEIGHT, sparsity=0.0)
    sines = [hum.hum_group(frequency, problem.series.time, problem.cells) for frequency in hums]
    return [height, *problem.groups, *sines]


def _with_least_misfit(groups: list[Group], sizes: Array, slow_noise_ratio: float) -> Array:
    """The groups' sizes, where the misfit has at least the slow noise's share of its largest size.

    A record with slow noise cannot show that its misfit is small, since the two look alike.
    """
    slow_share = 1 - 1 / slow_noise_ratio
    return np.maximum(sizes, [slow_share * each.most if each.name == MISFIT else 0.0 for each in groups])


def _in_trust_steps(step: Array, at: Array, priors: Sequence[Prior]) -> float:
    """The step's length over the longest for which the linear model is trusted, in the worst parameter."""
    lengths = []
    for change, value, prior in zip(step.tolist(), at.tolist(), priors, strict=True):
        if prior.power == 0:
            trusted = _TRUST_STEP
        elif prior.name == LOSS:
            trusted = max(_TRUST_STEP * abs(value), _LOSS_TRUST_STEP)
        else:
            trusted = _TRUST_STEP * max(abs(value), prior.width)
        lengths.append(abs(change) / trusted)
    return max(lengths)


class _Damping:
    """Shortens the steps of a fit that swings to and fro."""

    def __init__(self) -> None:
        self._factor = 1.0
        self._swings = 0
        self._last_step: Array | None = None

    def _swings_back(self, step: Array, posterior: Posterior) -> bool:
        """Whether the step undoes over half of the last one, with each parameter in its standard errors."""
        if self._last_step is None:
            return False
        direction = self._last_step / (posterior.covariance.diagonal() + np.finfo(float).eps)
        return bool(step @ direction < -(self._last_step @ direction) / 2)

    def damped(self, step: Array, posterior: Posterior) -> Array:
        if self._swings_back(step, posterior):
            self._factor /= 2
            self._swings += 1
        else:
            # After n swings the steps grow back to 1/n at most (Kesten's rule), or the fit could circle for ever.
            self._factor = min(self._factor * _REGROWTH, 1 / max(self._swings, 1))
        self._last_step = step * self._factor
        return self._last_step


def fit(
    problem: FitProblem,
    start: StartingValues,
    update_noise: bool = True,
    most_rounds: int = _MOST_ROUNDS,
    least_log_evidence: float = -math.inf,
) -> Fit:
    """The fit at the end of Gauss–Newton steps from `start`. Its `converged` says whether they came to rest.

    The steps end early once the log-evidence that the linear model predicts is under `least_log_evidence`.
    """
    is_optional = np.array([prior.probability < 1 for prior in problem.priors])
    widths = np.array([prior.width for prior in problem.priors_with_rig])
    damping = _Damping()
    for _ in range(most_rounds):
        at = np.array([start.point.get(name, 0.0) for name in problem.names])
        curve, slopes = problem.linearise(start.point)
        jacobian = start.height * slopes
        of_rig = start.height * problem.imperfections.shapes
        residuals = problem.signal - start.height * curve
        groups = _groups_for(problem, curve, start.hums)

        free = np.concatenate([jacobian, of_rig]) * widths[:, None]
        with_no_effects = residuals + (at * is_optional) @ jacobian
        sizes, noise_rows, disturbance = estimate_sizes(free, groups, with_no_effects, start.noise)
        noise = start.noise
        if update_noise:
            noise = problem.noise_in(noise_rows)
        slow_noise_ratio = slow_noise_ratio_of(problem, disturbance, noise)
        background = Background(groups, _with_least_misfit(groups, sizes, slow_noise_ratio), noise)
        current = Fit(problem, at, start.height, jacobian, residuals, background, start.hums, slow_noise_ratio)

        # What a linear step misses is about its length in standard errors times its length in trusted steps.
        step = current.posterior.mean - at
        length = _in_trust_steps(step, at, problem.priors)
        noise_change = abs(noise.log_scale - start.noise.log_scale) / len(residuals)
        current.converged = bool(current.step_in_errors * length < _CONVERGED_STEP and noise_change < _SAME_NOISE)
        if current.converged or current.predicted_log_evidence < least_log_evidence:
            break
        start = current.start_at(at + damping.damped(step / max(length, 1.0), current.posterior))
    return current
