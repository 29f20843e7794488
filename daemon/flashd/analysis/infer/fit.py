"""One linearisation of the model, its posterior, and all that is read from those."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer import hum
from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import BASELINE, BLIND, DAZZLED, DRIFT, HUM, LEAK, MISFIT, WANDER
from flashd.analysis.infer.mixed_model import Background
from flashd.analysis.infer.posterior import Posterior
from flashd.analysis.infer.priors import DECAY, LIGHT, LOSS, UNKNOWN, VIEW, value_of
from flashd.analysis.infer.problem import FitProblem, Parameters
from flashd.analysis.prepare.mismatch import Mismatch, mismatch
from flashd.core.summary import Summary
from flashd.physics.stack import Stack
from flashd.shot import Array, Mask

BASELINE_GROUPS = (BASELINE, DRIFT, WANDER, LEAK, HUM)
PER_SHOT_PARAMETERS = (UNKNOWN, LOSS, LIGHT, DECAY)
MOST_OVERDISPERSION = 5.0  # more would let the prior outvote an effect that is plain to the eye
_SWEEPS = 2  # over the bounds. One leaves it to their order how two effects share what they both explain.


class StartingValues(NamedTuple):
    """Where a fit begins. `height` is T∞ in the series' unit, and `hums` are frequencies in Hz."""

    point: Parameters
    height: float
    noise: Noise
    hums: Sequence[float] = ()


@dataclass(eq=False)
class Fit:
    """The model linearised at one point, and the posterior that follows. The unknown is the first parameter.

    `jacobian` and `residuals` are cell means at `linearised_at`. Signals are in the series' unit, in which the rise is
    about one.
    """

    problem: FitProblem
    linearised_at: Array
    linearised_height: float
    jacobian: Array
    residuals: Array
    background: Background
    hums: Sequence[float]
    slow_noise_ratio: float
    converged: bool = False

    def __post_init__(self) -> None:
        at = self.linearised_at
        count = len(at)
        of_rig = self.linearised_height * self.problem.imperfections.shapes
        rows = np.concatenate([self.jacobian, of_rig, self.residuals[None]])
        products = self.background.products(rows, rows)
        score = products[-1, :count]
        chi_square = products[-1, -1]
        # The likelihood in its information form: ln L = pull·θ − θ·information·θ/2, plus a constant.
        self.information = products[:-1, :-1]
        self.pull = products[-1, :-1] + self.information[:, :count] @ at
        priors = self.problem.priors_with_rig
        self.posterior = Posterior(priors, self.information, self.pull, self.overdispersion, sweeps=_SWEEPS)

        log_likelihood_at_zero = self.background.log_scale - (chi_square + at @ (score + self.pull[:count])) / 2
        self.predicted_log_evidence = log_likelihood_at_zero + self.posterior.log_evidence
        step = self.posterior.mean - at
        self.step_in_errors = math.sqrt(abs(step @ self.information[:count, :count] @ step))
        # What would be left of χ² after that step, beyond what the sample-to-sample noise accounts for.
        white_share = (self.problem.series.noise / self.background.noise.sizes[-1]) ** 2
        self.excess_chi_square = max(chi_square - step @ score - white_share * len(self.residuals), 1.0)

    @property
    def overdispersion(self) -> float:
        """The factor of quasi-likelihood by which the record's evidence counts for less.

        Draughts, mains and furnaces are neither Gaussian nor steady, and mimic an effect far more often than the
        autoregression expects.
        """
        return min(self.slow_noise_ratio, MOST_OVERDISPERSION)

    @property
    def log_evidence(self) -> float:
        """The log-evidence of all subsets of the effects together.

        The gain that the last step predicts counts only if the fit has converged.
        """
        return self.predicted_log_evidence - (0.0 if self.converged else self.step_in_errors**2 / 2)

    def amounts_at(self, parameters: Array) -> list[Array]:
        """The amounts of each group's shapes, at these parameters. The first is the change in the height."""
        return self.background.amounts(self.residuals - (parameters - self.linearised_at) @ self.jacobian)

    def start_at(self, parameters: Array) -> StartingValues:
        """Starting values at these parameters, with the height and the hum's frequencies updated to suit."""
        amounts = self.amounts_at(parameters)
        of_hums = zip(self.hums, amounts[len(amounts) - len(self.hums) :], strict=True)
        hums = [hum.retuned(frequency, own, self.problem.series.time) for frequency, own in of_hums]
        point = dict(zip(self.posterior.row, parameters.tolist(), strict=True))
        return StartingValues(point, self.linearised_height + float(amounts[0][0]), self.background.noise, hums)

    @cached_property
    def end(self) -> StartingValues:
        """The fitted values, at the posterior's mean, in the form that starts another fit."""
        return self.start_at(self.posterior.mean)

    @cached_property
    def amounts(self) -> list[Array]:
        return self.amounts_at(self.posterior.mean)

    def part(self, names: Collection[str], amounts: Sequence[Array] | None = None) -> Array:
        """What these groups add to the record, at the series' points."""
        total = np.zeros_like(self.problem.series.time)
        for each, own in zip(self.background.groups, amounts or self.amounts, strict=True):
            if each.name in names and own.any():
                total += own @ each.shapes
        return total

    @cached_property
    def baseline(self) -> Array:
        """The fitted baseline at the series' points, with its drift, wander, hum and the flash's light."""
        return self.part(BASELINE_GROUPS) + self.leak

    @cached_property
    def leak(self) -> Array:
        """The flash's own light as it dies away, at the series' points."""
        if LIGHT not in self.end.point:
            return np.zeros_like(self.problem.series.time)
        return self.end.height * self.end.point[LIGHT] * self.problem.leak_shape(self.end.point[DECAY])

    @cached_property
    def blind(self) -> Mask:
        """The points at which the detector is taken to be dazzled."""
        return self.part([DAZZLED, BLIND]) != 0

    @cached_property
    def mismatch(self) -> Mismatch:
        """How far the fitted curve and baseline miss the record."""
        residuals = self.problem.series.signal - self.curve - self.baseline
        return mismatch(self.problem.series, residuals, ~self.blind, self.problem.half_time)

    @cached_property
    def stack(self) -> Stack:
        """The sample and the detector with the fitted values."""
        return self.problem.stack_at(self.end.point)

    @cached_property
    def curve(self) -> Array:
        """The fitted rise at the series' points."""
        return self.end.height * self.problem.forward.curve(self.stack)

    @cached_property
    def peak(self) -> float:
        """The fitted curve's peak from the half-time on.

        Heat absorbed in the rear face can make a taller spike before.
        """
        time = self.problem.series.time
        return max(float(self.curve[time >= min(self.problem.half_time, time[-1])].max()), np.finfo(float).eps)

    @property
    def value(self) -> float:
        """The fitted value of the unknown, in SI units."""
        return value_of(self.problem.priors[0], float(self.posterior.mean[0]))

    def has_effect(self, name: str) -> bool:
        """Whether the effect is more likely than not, or is stated with a value other than zero."""
        return self.posterior.probability(name) > 1 / 2 or bool(getattr(self.problem.stack, name))

    @property
    def best_covariance(self) -> Array:
        """The parameters' covariance in the likeliest subset of the effects."""
        return self.posterior.covariances[self.posterior.best]

    def response(self, changes: Array) -> Array:
        """The relative change in the unknown for each row of changes in the cell means."""
        return self.best_covariance[0] @ self.background.products(self.jacobian, changes)

    def response_to(self, **changed: float) -> float:
        """The relative change in the unknown if these fields of the stack were held at other values."""
        curve, other = self.problem.cell_forward.curves([self.stack, self.stack._replace(**changed)])  # type: ignore[arg-type]
        return float(self.response(self.end.height * (curve - other)[None])[0])

    @cached_property
    def view_uncertainty(self) -> float:
        """The part of the unknown's relative uncertainty that comes from not knowing the detector's view."""
        row = self.posterior.row.get(VIEW)
        return abs(self.best_covariance[0, row]) / math.sqrt(self.best_covariance[row, row]) if row else 0.0

    @cached_property
    def uncertainty(self) -> float:
        """The unknown's relative standard uncertainty, without the part from the detector's view."""
        return math.sqrt(max(self.posterior.covariance[0, 0] - self.view_uncertainty**2, 0.0))

    @property
    def long_tail(self) -> float:
        """What must be added to `uncertainty` in quadrature, for twice the sum to hold the truth in 95 %."""
        return math.sqrt(max(self.posterior.widened_deviation(0) ** 2 - self.posterior.covariance[0, 0], 0.0))

    @property
    def variance_from_rig(self) -> float:
        """The part of `uncertainty`² that is there only since an imperfection could be what an effect seems to be."""
        return max(self.posterior.covariance[0, 0] - self.posterior.covariance_if_sound[0, 0], 0.0)

    @cached_property
    def rig_allowance(self) -> dict[str, float]:
        """The unknown's relative standard uncertainty from each imperfection that the record cannot rule out."""
        return self.posterior.allowance(np.identity(len(self.pull))[0])

    @cached_property
    def misfit_shapes(self) -> Array:
        """The misfit's shapes as cell means, each times its size. A fit without a misfit has one row of zeros."""
        for group, size in zip(self.background.groups, self.background.sizes, strict=True):
            if group.name == MISFIT:
                return size * group.cell_shapes
        return np.zeros_like(self.jacobian[:1])

    @cached_property
    def misfit_uncertainty(self) -> float:
        """The part of `uncertainty` that comes from the misfit. Repeats have it in common."""
        return float(np.linalg.norm(self.response(self.misfit_shapes)))

    @property
    def repeatability(self) -> float:
        """The part of `uncertainty` that differs from shot to shot. The rest is from the misfit and the priors."""
        from_priors = np.sum((self.best_covariance[0] / [prior.width for prior in self.problem.priors]) ** 2)
        variance = self.best_covariance[0, 0] - from_priors - self.misfit_uncertainty**2
        return min(math.sqrt(max(variance, 0.0)), self.uncertainty)

    def summary(self, own_names: Collection[str] = PER_SHOT_PARAMETERS) -> Summary:
        """The likelihood of the parameters that repeats share. `own_names` are integrated out by a Schur complement.

        One of these that is more likely absent than present is held at zero.
        """
        priors = self.problem.priors_with_rig
        chance_of = self.posterior.probability
        own = [row for row, prior in enumerate(priors) if prior.name in own_names and chance_of(prior.name) > 1 / 2]
        shared = [row for row, prior in enumerate(priors) if prior.name not in own_names]
        covariance = np.linalg.inv(self.information[np.ix_(own, own)] + np.diag([priors[i].width ** -2 for i in own]))
        regression = covariance @ self.information[np.ix_(own, shared)]
        from_misfit = covariance[0] @ self.background.products(self.jacobian[own], self.misfit_shapes)
        information = self.information[np.ix_(shared, shared)] - self.information[np.ix_(shared, own)] @ regression
        return Summary(
            priors=tuple(priors[row] for row in shared),
            information=tuple(information.ravel().tolist()),
            pull=tuple((self.pull[shared] - self.pull[own] @ regression).tolist()),
            estimate=tuple(np.pad(self.posterior.mean, (0, len(self.problem.imperfections.priors)))[shared].tolist()),
            sensitivity=tuple((-regression[0]).tolist()),
            noise=math.sqrt(max(covariance[0, 0] - from_misfit @ from_misfit, 0.0)),
            common=self.misfit_uncertainty,
            overdispersion=self.overdispersion,
        )
