"""Which alternatives are worth a fit, and where each is to start."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashd.analysis.alternatives.faults import (
    AMOUNT,
    EFFECTS_LIKE_FAULTS,
    TRIGGER,
    Fault,
    fault_candidates,
    score_test,
)
from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit, StartingValues
from flashd.analysis.infer.priors import DECAY, LAG, LIGHT, LOSS, UNKNOWN, long_lags
from flashd.analysis.infer.problem import Distortion, FitProblem, Parameters, first_guess
from flashd.analysis.no_fit import NoFit
from flashd.analysis.prepare.steepness import steepness
from flashd.core.summary import Prior
from flashd.physics.effects import DETECTORS

LONG_LAG = "long_lag"

_WORTH_A_FIT = 0.01  # odds against the main fit, below which an alternative could not matter
# Of the pilot's misfit: what a gross fault must explain to first order, and what it may leave once it is fitted.
_LEAST_EXPLAINED_SHARE = 0.25
_MOST_LEFT_SHARE = 0.3
_ROUGH_ROUNDS = 6  # enough to show whether the fault explains the record
_HALF_TIME_PER_LAG = 0.8  # a lag adds ln 2 of itself or more
_LEAST_OWN_SHARE = 0.15  # of the half-time, which a lag leaves to the sample


class Candidate(NamedTuple):
    """An alternative's prior chance, and what it adds to the main model."""

    name: str
    chance: float
    priors: tuple[Prior, ...]
    distortion: Distortion | None
    start: StartingValues


def _faster(problem: FitProblem, point: Parameters, own_half_time: float) -> Parameters:
    """Starting parameters for a sample whose own half-time (s) is only this long, and the rest a delay."""
    guess = first_guess(problem.unknown, problem.stack, own_half_time, cooling=0.0)
    return {UNKNOWN: math.log(guess / problem.priors[0].unit), LOSS: point[LOSS] * own_half_time / problem.half_time}


def _slight_faults(main_fit: Fit, faults: list[Fault]) -> Iterator[Candidate]:
    """The likeliest fault of each kind by the score test at the main fit, unless it is too unlikely to matter."""
    posterior = main_fit.posterior
    test = score_test(main_fit, faults)
    # The test can miss half of a large gain, so the gain in χ²/2 counts twice.
    odds = posterior.log_weights[:, None] + test.chi_squares + test.log_occam
    odds += np.log([each.chance for each in faults])
    for name in dict.fromkeys(each.name for each in faults):
        of_kind = np.where([each.name == name for each in faults], odds, -np.inf)
        if of_kind.max() > math.log(_WORTH_A_FIT):
            subset, place = np.unravel_index(of_kind.argmax(), odds.shape)
            fault = faults[place]
            start = main_fit.start_at(posterior.means[subset])
            point = {**start.point, **fault.point(test.amounts[subset, place])}
            yield Candidate(name, fault.chance, fault.priors, fault.distortion, start._replace(point=point))


def _gross_faults(pilot: Fit, problem: FitProblem, faults: list[Fault]) -> Iterator[Candidate]:
    """The faults that explain most of the pilot's residuals. Its plain slab has nothing that could hide them."""
    slab = replace(pilot.problem, priors=tuple(p for p in pilot.problem.priors if p.name not in (LIGHT, DECAY)))
    test = score_test(pilot, faults)
    steep = steepness(problem.series.time, problem.series.signal, problem.centroid)
    gains = test.chi_squares[0]
    white = Noise.white(problem.cells.weights, problem.series.noise)
    for family in dict.fromkeys(each.family for each in faults):
        place = int(np.where([each.family == family for each in faults], gains, -1.0).argmax())
        fault = faults[place]
        point = {name: pilot.end.point[name] for name in slab.names}
        # A flash long after the trigger is beyond the test. Its mark is a rise too steep for its half-time.
        if fault.name == TRIGGER and steep and steep.delay > steep.half_time / 2:
            point |= {**_faster(slab, point, steep.half_time), AMOUNT: steep.delay / problem.half_time}
        elif fault.mimics_a_sample:
            point |= fault.point(math.inf)
        elif gains[place] > _LEAST_EXPLAINED_SHARE * pilot.excess_chi_square:
            point |= fault.point(test.amounts[0, place])
        else:
            continue
        with suppress(NoFit):
            faulty = slab.with_priors(*fault.priors, distortion=fault.distortion)
            rough = fit(faulty, pilot.end._replace(point=point), update_noise=False, most_rounds=_ROUGH_ROUNDS)
            if rough.excess_chi_square < _MOST_LEFT_SHARE * pilot.excess_chi_square:
                start = StartingValues(problem.from_slab(rough.end.point), rough.end.height, white)
                yield Candidate(fault.name, fault.chance, fault.priors, fault.distortion, start)


def _long_lags(main_fit: Fit, pilot: Fit) -> Iterator[Candidate]:
    """A slow detector, in each range of lag. Exchanged with the sample's slowest mode, it gives nearly one curve."""
    problem = main_fit.problem
    for prior in long_lags(problem.half_time):
        chance = DETECTORS[problem.detector].thermal_chance * prior.probability
        log_lag = (prior.low + prior.high) / 2
        if chance > 0:
            own = problem.half_time * max(1 - _HALF_TIME_PER_LAG * math.exp(log_lag), _LEAST_OWN_SHARE)
            point = {**_faster(problem, problem.from_slab(pilot.end.point), own), LAG: log_lag}
            start = main_fit.end._replace(point=point, height=pilot.end.height)
            yield Candidate(LONG_LAG, chance, (prior.but(probability=1.0),), None, start)


def _may_hide_a_fault(main_fit: Fit) -> bool:
    """Whether the main fit misses the record, or has an effect that could have absorbed a gross fault."""
    has_look_alike = any(main_fit.posterior.probability(name) > 1 / 2 for name in EFFECTS_LIKE_FAULTS)
    return has_look_alike or main_fit.mismatch.is_systematic


def candidates(main_fit: Fit, pilot: Fit) -> list[Candidate]:
    """The alternatives to fit: gross faults, slight faults, and a long lag if the lag is not known."""
    faults = fault_candidates(main_fit.problem)
    found = list(_gross_faults(pilot, main_fit.problem, faults)) if _may_hide_a_fault(main_fit) else []
    if untried := [fault for fault in faults if fault.name not in {each.name for each in found}]:
        found += _slight_faults(main_fit, untried)
    if main_fit.problem.lag_is_unknown:
        found += _long_lags(main_fit, pilot)
    return found
