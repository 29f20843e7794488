"""A record and a sample, and the curve that any values of the parameters predict for them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flashd.analysis.infer import background, priors
from flashd.analysis.infer.autoregression import Noise, burg
from flashd.analysis.prepare.cells import Cells, divide_into_cells
from flashd.analysis.prepare.detector import WINDOW, Reading
from flashd.analysis.prepare.noise import running_median
from flashd.analysis.prepare.series import NOISE_FLOOR, SHORT_MEDIAN, Series, prepare, within
from flashd.analysis.prepare.template import DEAD_TIME
from flashd.core.choices import DetectorType
from flashd.core.summary import Prior
from flashd.physics import integral, pulses
from flashd.physics.effects import EFFECTS, Approximate
from flashd.physics.forward import ForwardModel
from flashd.physics.stack import Stack, Unknown
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Array, Pulse, Sample, Trace

FEWEST_POINTS = 16  # after the flash; with fewer, the fit has about as many unknowns as points
_TALL_SPIKE = 0.3  # of the rise: enough to lead the pilot fit astray
_LEAST_SHARE = 0.1  # of the delay, for the unknown to start with where the known layers alone take longer
_SHOWING_SHARE = 0.2  # of the delay: a crossing time that plainly changes the shape of the rise
_COOLING_HASTENS = 1.5  # cooling at the rate λ brings the half-time forward by about this times λ·t½
_DIFFERENCE_STEP = 1e-5  # for forward differences
# The curve is far from linear in these effects near zero, so they get a secant over the sizes that matter.
_NON_LINEAR, _SECANT_STEP = ("penetration_depth", priors.LAG), 0.3

# By an effect's name: its value in SI units, a guide to it, or None for one that is surely there but of unknown size.
KnownEffects = Mapping[str, float | Approximate | None]
# The parameters' values, by name. One that is lacking is zero.
Parameters = Mapping[str, float]
# What a fault makes of a faultless curve, given the parameters and the times in half-times.
Distortion = Callable[[Parameters, Array, Array], Array]


class Imperfections(NamedTuple):
    """What the rig may be doing. A row of `shapes` is the change in the cell means, for an amount and a T∞ of one."""

    priors: tuple[Prior, ...]
    shapes: Array


@dataclass(frozen=True, eq=False)
class FitProblem:
    """What is to be fitted: the record as cell means (`signal`), what is known (`stack`), and the `priors`.

    `forward` gives the curve at the series' points, and `cell_forward` its cell means. Times are in seconds.
    `imperfections` are empty until the pilot has given a curve to work them out on.
    """

    series: Series
    cells: Cells
    signal: Array
    forward: ForwardModel
    cell_forward: ForwardModel
    unknown: Unknown
    stack: Stack
    priors: tuple[Prior, ...]
    groups: tuple[background.Group, ...]
    half_time: float
    centroid: float
    pulse: Pulse
    has_baseline: bool
    detector: DetectorType | None
    lag_is_unknown: bool
    lag_is_unexpected: bool
    imperfections: Imperfections
    distortion: Distortion | None = None
    least_noise: float = NOISE_FLOOR

    @cached_property
    def reduced_time(self) -> Array:
        """Each cell's time in half-times."""
        return self.cells.time / self.half_time

    @cached_property
    def dazzled_until(self) -> float:
        """The time in seconds from which the flash's own light is taken to decay."""
        return min(pulses.bulk_end(self.pulse), DEAD_TIME * self.half_time)

    @cached_property
    def names(self) -> list[str]:
        return [prior.name for prior in self.priors]

    @cached_property
    def priors_with_rig(self) -> tuple[Prior, ...]:
        """The parameters' priors and then the imperfections', in the order that a fit's likelihood has them."""
        return (*self.priors, *self.imperfections.priors)

    @cached_property
    def _of_stack(self) -> list[Prior]:
        """The priors of those parameters that are fields of the stack."""
        return [prior for prior in self.priors if prior.name in Stack._fields]

    def with_priors(self, *added: Prior, distortion: Distortion | None = None) -> "FitProblem":
        """A copy with these priors added, each in place of any that has its name, and with this distortion."""
        by_name = {prior.name: prior for prior in (*self.priors, *added)}
        return replace(self, priors=tuple(by_name.values()), distortion=distortion)

    def noise_in(self, rows: Array) -> Noise:
        """The model of the noise that these rows of residuals show. See `burg`."""
        if self.series.is_foreseen:
            return Noise.white(self.cells.weights, self.series.noise)
        return burg(rows, self.cells, self.series.noise, self.least_noise)

    def stack_at(self, point: Parameters) -> Stack:
        """The sample and the detector with these values of the parameters."""
        fields: dict[str, Any] = {}
        for prior in self._of_stack:
            fields[prior.name] = priors.value_of(prior, point.get(prior.name, 0.0))
        unknown = priors.value_of(self.priors[0], point.get(priors.UNKNOWN, 0.0))
        return self.stack._replace(slabs=self.unknown.filled(unknown), **fields)

    def from_slab(self, point: Parameters) -> Parameters:
        """A plain slab's parameters, with the Biot number changed to give this sample the same cooling rate."""
        slab = self.stack if self.stack.is_masked else self.stack._replace(radius=None)
        return {**point, priors.LOSS: point[priors.LOSS] * loss_rate_per_biot(slab) / loss_rate_per_biot(self.stack)}

    def leak_shape(self, decay: float) -> Array:
        """The flash's own light at the series' points, for this value of its decay's parameter."""
        time = self.series.time
        seconds = priors.value_of(self.priors[self.names.index(priors.DECAY)], decay)
        return np.exp(-np.maximum(time - self.dazzled_until, 0.0) / seconds) * (time >= 0)

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        """The curve's cell means for a T∞ of one, and their derivative with respect to each parameter."""
        steps = [
            _SECANT_STEP if prior.name in _NON_LINEAR and prior.power else _DIFFERENCE_STEP for prior in self.priors
        ]
        points = [point]
        for prior, step in zip(self.priors, steps, strict=True):
            points.append({**point, prior.name: point.get(prior.name, 0.0) + step})
        curves = self.cell_forward.curves([self.stack_at(each) for each in points])
        if self.distortion:
            curves = np.array(
                [self.distortion(at, self.reduced_time, curve) for at, curve in zip(points, curves, strict=True)]
            )
        if priors.LIGHT in self.names:
            decays = [each.get(priors.DECAY, 0.0) for each in points]
            shapes = {decay: self.cells.mean(self.leak_shape(decay)) for decay in set(decays)}
            curves += [at.get(priors.LIGHT, 0.0) * shapes[decay] for at, decay in zip(points, decays, strict=True)]
        return curves[0], (curves[1:] - curves[0]) / np.array(steps)[:, None]


def first_guess(unknown: Unknown, shape: Stack, half_time: float, cooling: float) -> float:
    """The value of the unknown, in SI units, that gives about this half-time (s) at this cooling rate (1/s)."""
    # The delays below are for a diffusivity of one, whatever value the caller's stack has by now.
    shape = shape._replace(slabs=unknown.known)
    delay = half_time * (1 + _COOLING_HASTENS * cooling * half_time) / integral.HALF_TIME_PER_DELAY
    if shape.sideways_resistance and len(shape.slabs) == 1:
        across = integral.delay(shape.across) if shape.through_diffusivity else 0.0
        return (integral.effective_delay(shape) - across) / max(delay - across, _LEAST_SHARE * delay)
    guess = integral.solve(unknown, max(delay, integral.known_delay(unknown) / (1 - _LEAST_SHARE)))
    assert guess is not None
    return guess


def _start_through(prior: Prior, thickness: float, half_time: float) -> float:
    """Where the diffusivity across a foil starts: slow enough to show in the curve, within its prior's width.

    From where it does not show, a fit has no slope to follow, and takes the delay for a detector's lag.
    """
    showing = thickness**2 / 6 / (_SHOWING_SHARE * half_time / integral.HALF_TIME_PER_DELAY)
    return float(np.clip(np.log(showing / prior.unit), -prior.width, 0.0))


def _effect_priors(stack: Stack, known_effects: KnownEffects, detector: DetectorType | None) -> list[Prior]:
    """A prior for each effect whose size is not stated exactly."""
    free = []
    for effect in EFFECTS:
        known = known_effects.get(effect.name)
        if isinstance(known, float | int):
            continue
        prior = priors.effect(effect, stack, detector, known)
        free.append(prior.but(probability=1.0) if effect.name in known_effects else prior)
    return free


def set_up_problem(
    trace: Trace,
    sample: Sample,
    pulse: Pulse,
    reading: Reading,
    known_effects: KnownEffects,
    detector: DetectorType | None,
    foreseen_noise: float | None = None,
) -> tuple[FitProblem, Parameters] | None:
    """The problem that the T∞ detector's reading suggests, and where to start. None if it has too few samples.

    A trace with a `foreseen_noise` has none, and is taken to have that much in each sample.
    """
    assert reading.half_time is not None and reading.baseline is not None and reading.height is not None
    unknown = Unknown.of(sample)
    centroid = pulses.centroid(pulse)
    pulse_end = pulses.bulk_end(pulse)
    half_time = max(reading.half_time - centroid, reading.half_time / 4)
    window = within(trace, -WINDOW * half_time, pulse_end + WINDOW * half_time)
    if (window.time > 0).sum() < FEWEST_POINTS:
        return None
    series = prepare(window, reading.baseline, reading.height)
    if foreseen_noise is not None:
        series = replace(series, noise=foreseen_noise / abs(series.scale), step=0.0, is_foreseen=True)
    cells = divide_into_cells(series, half_time, pulse_end, centroid)
    time = series.time
    forward = ForwardModel(pulse, time, half_time)
    usual = running_median(series.signal, SHORT_MEDIAN)
    signal = cells.mean(np.where(np.abs(series.signal - usual) > _TALL_SPIKE, usual, series.signal))

    shape = Stack(unknown.known).shaped_like(sample)
    # Under a mask the signal falls because the heat spreads, which says nothing of the loss.
    cooling = 0.0 if shape.is_masked else reading.cooling_rate
    guess = first_guess(unknown, shape, half_time, cooling)
    exact = {name: known for name, known in known_effects.items() if isinstance(known, float | int)}
    stack = shape._replace(slabs=unknown.filled(guess), **exact)  # type: ignore[arg-type]
    has_baseline = bool(time[0] < -half_time / 2)
    free = [priors.unknown(guess), priors.loss(stack, time[-1])]
    if sample.through_diffusivity == "unknown":
        free.append(priors.through(guess))
    if sample.diameter and sample.viewed_diameter is None and not (stack.view_inner or stack.beam.inner):
        free.append(priors.view())
    free += priors.leak(half_time, has_baseline)
    free += _effect_priors(stack, known_effects, detector)
    start = {prior.name: max(prior.centre, 0.0) for prior in free} | {priors.LOSS: cooling / loss_rate_per_biot(stack)}
    if through := next((prior for prior in free if prior.name == priors.THROUGH), None):
        start[priors.THROUGH] = _start_through(through, stack.thickness, half_time)

    groups = (
        *background.slow_groups(time, cells, has_baseline),
        *background.light_groups(time, cells, half_time, pulse),
        background.misfit_group(time, cells, half_time, in_plane=stack.sideways_resistance > 0),
    )
    problem = FitProblem(
        series=series,
        cells=cells,
        signal=signal,
        forward=forward,
        cell_forward=forward.averaged(cells.starts, cells.shares),
        unknown=unknown,
        stack=stack,
        priors=tuple(free),
        groups=groups,
        half_time=half_time,
        centroid=centroid,
        pulse=pulse,
        has_baseline=has_baseline,
        detector=detector,
        lag_is_unknown=priors.LAG not in exact,
        lag_is_unexpected=priors.LAG not in known_effects and detector != "thermal",
        imperfections=Imperfections((), np.empty((0, len(cells.time)))),
    )
    return problem, start
