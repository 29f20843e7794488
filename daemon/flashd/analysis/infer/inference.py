"""From a record to the weighed candidates: choose the window, make a pilot fit, clean the record and search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flashd.analysis.infer import backgrounds, outliers, properties
from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.average import Average
from flashd.analysis.infer.fit import Fit, glance, settle
from flashd.analysis.infer.noise_model import learn_noise
from flashd.analysis.infer.problem import HEIGHT, Problem
from flashd.analysis.infer.proposals import Proposals
from flashd.analysis.infer.search import search, simplified
from flashd.analysis.infer.staircase import rounding_error
from flashd.analysis.infer.terms import Model, at_start, fault_of, without
from flashd.analysis.prepare.cells import divide
from flashd.analysis.prepare.detector import Reading
from flashd.analysis.prepare.noise import running_median
from flashd.analysis.prepare.series import SHORT_MEDIAN, prepare, within
from flashd.physics import integral, pulses
from flashd.physics.effects import EFFECTS, Near
from flashd.physics.forward import ForwardModel
from flashd.physics.stack import Stack, Unknown
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Array, Mask, Pulse, Sample, Trace

WINDOW = 20.0  # half-times either side of the flash, which hold all that a record can say about α
FEWEST_POINTS = 16
_TALL_SPIKE = 0.3  # of the rise: enough to lead the pilot fit astray
_ROUGH = 0.01  # of the rise: a noise in each cell that keeps the pilot from trying to be closer than is needed
_LEAST_SHARE = 0.1  # of the delay, for the unknown to start with where the known layers alone take longer
_MISLED = 1.5  # the factor by which a first idea may be off before the work that rests on it is done again
_COOLING_HASTENS = 1.5  # cooling at the rate λ brings the half-time forward by about this times λ·t½

# By an effect's name: its value in SI units, a guide to it, or None for one that is surely there but of unknown size.
Pins = Mapping[str, float | Near | None]


@dataclass(frozen=True, eq=False)
class Inference:
    """The result comes from the `sound` candidates. `faulty` are their rivals, by the name of the fault.

    `cleaned` is the signal that they were fitted to.
    """

    sound: Average
    faulty: dict[str, Average]
    cleaned: Array
    spikes: Mask


def _pose(trace: Trace, sample: Sample, pulse: Pulse, reading: Reading, pins: Pins) -> tuple[Problem, Model] | None:
    """The problem that the detector's reading suggests, and the plain model at its first guess."""
    assert reading.half_time is not None and reading.baseline is not None and reading.height is not None
    unknown, centroid, pulse_end = Unknown.of(sample), pulses.centroid(pulse), pulses.bulk_end(pulse)
    half_time = max(reading.half_time - centroid, reading.half_time / 4)
    shape = Stack(unknown.known).shaped_like(sample)
    window = within(trace, -WINDOW * half_time, pulse_end + WINDOW * half_time)
    if (window.time > 0).sum() < FEWEST_POINTS:
        return None
    series = prepare(window, reading.baseline, reading.height)
    cells = divide(series, half_time, pulse_end, centroid)
    forward = ForwardModel(pulse, series.time, half_time)

    # Under a mask the signal falls because the heat spreads, which says nothing of the loss.
    cooling = 0.0 if shape.is_masked else reading.cooling_rate
    delay = half_time * (1 + _COOLING_HASTENS * cooling * half_time) / integral.HALF_TIME_PER_DELAY
    guess = integral.solve(unknown, max(delay, integral.known_delay(unknown) / (1 - _LEAST_SHARE)))
    assert guess is not None
    if shape.sideways_resistance and len(sample.layers) == 1:
        across = integral.delay(shape.across) if shape.through_diffusivity else 0.0
        guess = (integral.pace(shape) - across) / max(delay - across, _LEAST_SHARE * delay)
    exact = {name: pin for name, pin in pins.items() if isinstance(pin, float | int)}
    stack = (shape if shape.is_masked else Stack(()))._replace(slabs=unknown.filled(guess), **exact)  # type: ignore[arg-type]
    guides = {name: pin for name, pin in pins.items() if isinstance(pin, Near)}
    effects = tuple(
        properties.effect(each, properties.yardstick(each, stack), each.name in pins, guides.get(each.name))
        for each in EFFECTS
        if each.name not in exact
    )
    usual = running_median(series.signal, SHORT_MEDIAN)
    signal = cells.mean(np.where(np.abs(series.signal - usual) > _TALL_SPIKE, usual, series.signal))
    cell_forward = forward.averaged(cells.starts, cells.shares)
    problem = Problem(series, cells, signal, forward, cell_forward, unknown, stack, effects, half_time, centroid, pulse)
    model = at_start(properties.unknown(unknown, guess), HEIGHT, backgrounds.baseline())
    model |= {properties.loss(stack, series.time[-1]): np.array([cooling / loss_rate_per_biot(stack)])}
    model |= at_start(*[properties.through(guess)] * (sample.through_diffusivity == "unknown"))
    return problem, model | at_start(*(each for each in effects if not each.is_optional))


def _pilot(problem: Problem, model: Model, proposals: Proposals) -> Fit:
    """A rough fit that neither a flash leak nor a drift can mislead."""
    model = model | at_start(*proposals.blinds, *[proposals.drift] * problem.has_baseline)
    rough = Noise.white(problem.cells.weights, max(problem.series.noise, _ROUGH * math.sqrt(problem.cells.weights[-1])))
    return settle(glance(problem, model, rough))


def _as_disc(problem: Problem, model: Model, sample: Sample) -> tuple[Problem, Model]:
    """Unless there is a mask, the pilot took the sample for a slab, and put all of the loss on its faces."""
    if sample.diameter is None:
        return problem, model
    if not problem.stack.is_masked:
        loss = next(term for term in model if term.name == properties.LOSS)
        model = model | {loss: model[loss] / (1 + 2 * sample.thickness / sample.diameter)}
    unstated = sample.viewed_diameter is None and not (sample.viewed_inner_diameter or sample.beam_inner_diameter)
    return replace(problem, stack=problem.stack.shaped_like(sample)), model | at_start(*[properties.view()] * unstated)


def _weigh(
    problem: Problem, signal: Array, spikes: Mask, model: Model, white: Noise, proposals: Proposals
) -> Inference:
    plain = simplified(settle(glance(replace(problem, signal=problem.cells.mean(signal)), model, white)), proposals)
    fits = search(plain, *learn_noise(plain, proposals), proposals)
    groups: dict[str, list[Fit]] = {}
    for fit in fits:
        fault = fault_of(fit.start)
        groups.setdefault(fault.name if fault else "", []).append(fit)
    sound = Average(groups.pop(""))
    return Inference(sound, {name: Average(fits) for name, fits in groups.items()}, signal, spikes)


def _infer(problem: Problem, model: Model, sample: Sample) -> Inference:
    proposals = Proposals(problem)
    pilot = Average([_pilot(problem, model, proposals)])
    # The search starts with the dead time in view, since that is where the effects differ most.
    problem, model = _as_disc(problem, without(pilot.best.model, backgrounds.BLIND[1]), sample)
    noise = Noise.white(problem.cells.weights, outliers.scatter(pilot))
    found = _weigh(problem, *outliers.cleaned(pilot), model, noise, proposals)
    sound, series = found.sound, problem.series
    if series.stepped:
        error = rounding_error(sound.problem, sound.best.model, proposals.drift, ~(found.spikes | sound.blind))
        problem = replace(problem, series=replace(series, signal=series.signal - error))
        return _weigh(problem, outliers.cleaned(sound)[0] - error, found.spikes, model, noise, proposals)
    # Hum or a misfit of the pilot's may have hidden some spikes.
    if outliers.scatter(pilot) > _MISLED * outliers.scatter(sound):
        signal, spikes = outliers.cleaned(sound)
        if (spikes & ~found.spikes & ~sound.blind).any():
            return _weigh(problem, signal, spikes, model, noise, proposals)
    return found


def roughly(trace: Trace, sample: Sample, pulse: Pulse, reading: Reading, pins: Pins) -> Inference | None:
    """The pilot fit alone, for a record that is known to be ruined. It gives the operator a curve to compare with."""
    if not (posed := _pose(trace, sample, pulse, reading, pins)):
        return None
    pilot = Average([_pilot(*posed, Proposals(posed[0]))])
    return Inference(pilot, {}, *outliers.cleaned(pilot))


def infer(trace: Trace, sample: Sample, pulse: Pulse, reading: Reading, pins: Pins) -> Inference | None:
    """`reading` must show a rise. None if the window holds too few samples to fit."""
    if not (posed := _pose(trace, sample, pulse, reading, pins)):
        return None
    found = _infer(*posed, sample)
    # A strong hum can mislead the detector about the rise's time, size and even sign. The fit then knows better.
    sound, problem = found.sound, found.sound.problem
    stack = sound.stack
    shape = problem.forward.curve(stack.without_effects() if stack.is_masked else Stack(stack.slabs, stack.biot))
    half_time, height = float(problem.series.time[(shape >= shape.max() / 2).argmax()]), sound.height * shape.max()
    ratios = ((half_time - problem.centroid) / problem.half_time, height)
    if sound.best.settled and ratios[0] > 0 and not all(1 / _MISLED < each < _MISLED for each in ratios):
        better = replace(reading, half_time=half_time, height=problem.series.scale * height)
        if posed := _pose(trace, sample, pulse, better, pins):
            return _infer(*posed, sample)
    return found
