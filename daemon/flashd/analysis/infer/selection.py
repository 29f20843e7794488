"""Choosing the model: start plain, and add only what the data calls for."""

from dataclasses import dataclass, replace

import numpy as np

from flashd.analysis.infer.candidates import SINGLE, Offer, Scorer, best_repair, suspected_faults
from flashd.analysis.infer.fit import Fit, Model, Problem, fit
from flashd.analysis.infer.masking import leak_end, spiked
from flashd.analysis.infer.side_loss import with_side_loss
from flashd.analysis.prepare.noise import spikes as find_spikes
from flashd.core.choices import ModelChoice
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Mask, Sample

_MOST_ADDITIONS = 7
_ROUGH = 1.5  # standard errors: close enough for a fit that only guides the next decision
_DEAD_TIME = 0.25  # half-times after the flash in which an opaque sample's rear face has not yet warmed
_LEAST_EXCHANGE = 0.004  # moves α by 0.4 %
_LEAST_CLIMB = 0.005  # of the rise, over the window: as drift it moves α by under 0.1 %


@dataclass(frozen=True, eq=False)
class Selection:
    """`best` has the repairs only. `explained` has the fault as well, and is `best` where there is none.

    `other_view` is the unknown's value had the detector seen the other extreme of the rear face, where that is open.
    """

    best: Fit
    explained: Fit
    spikes: Mask
    leak_end: float
    other_view: float | None


def _masked(problem: Problem, spikes: Mask, end_of_leak: float) -> Problem:
    time = problem.series.time
    return replace(problem, used=~spikes & ~((time >= 0) & (time < end_of_leak)))


def _weakest(current: Fit, keep_exchange: bool) -> Model | None:
    """The model without the addition that later ones have made needless, if there is one."""
    model, row = current.model, len(current.jacobian)
    options = []
    kinds = [term.kind for term in model.terms]
    for term, amounts in reversed(list(zip(model.terms, current.amounts, strict=True))):
        row -= len(amounts)
        # A line in the spectrum was judged against its own neighbourhood, and a curved drift needs its slope.
        if term.kind != "hum" and not (term.kind == "drift" and "curved_drift" in kinds):
            rest = tuple(other for other in model.terms if other is not term)
            options.append((current.significance(row, amounts[0]), replace(model, terms=rest), term))
    weakest = min(options, key=lambda option: option[0], default=None)
    if model.exchange is not None and not keep_exchange:
        strength = current.significance(2, model.exchange) * (model.exchange > _LEAST_EXCHANGE)
        if strength < SINGLE and (weakest is None or strength < weakest[0]):
            return replace(model, exchange=None)
    # A leak's size and rate trade off, which makes its size alone look less certain than the leak is.
    if weakest is not None and weakest[0] < (1.0 if weakest[2].kind == "flash_leak" else SINGLE - 0.8):
        return weakest[1]
    return None


def _with_fault(current: Fit, scorer: Scorer, suspects: list[Offer]) -> Fit | None:
    fits = [fit(current.problem, offer.model, current, _ROUGH / 2) for offer in suspects]
    best = min(fits, key=lambda each: each.misfit(current))
    return best if scorer.confirms(best) else None


def _never_warming(current: Fit) -> Fit:
    """A sample cannot gain heat. If its tail climbs beyond chance, that is drift, however well a negative loss fits."""
    model, per_biot = current.model, loss_rate_per_biot(current.stack) * current.problem.series.time[-1]
    if -model.biot * per_biot < _LEAST_CLIMB or current.significance(1, model.biot) < SINGLE:
        return current
    # Drift and loss trade off along a curved valley, so the fit has to start on the side where the sample cools.
    cooling = replace(model.with_drift(), biot=1 / per_biot)
    return fit(current.problem, cooling, current, _ROUGH / 2)


def _grown(current: Fit, end_of_leak: float, choice: ModelChoice, trials: bool = True) -> Fit:
    """Repairs and faults compete, so that a repair is not used to paper over a fault that explains more."""
    plain, cleared, on_trial, has_slow_hum = current, False, False, False
    for _ in range(_MOST_ADDITIONS):
        if len(current.jacobian) > current.problem.used.sum() / 5:
            break
        scorer = Scorer(current)
        repair = best_repair(current, scorer, end_of_leak, choice == "auto", slow_hum=not has_slow_hum, trials=trials)
        suspects = [] if current.model.fault else suspected_faults(current, scorer)
        if suspects and (repair is None or (not cleared and max(each.gain for each in suspects) > repair.gain)):
            if faulty := _with_fault(current, scorer, suspects):
                current = faulty
                continue
            cleared = True
        if repair is None:
            break
        current, on_trial = fit(current.problem, repair.model, current, _ROUGH / 2), on_trial or repair.on_trial
        has_slow_hum |= repair.is_slow_hum
    if on_trial and (current.model.fault or not current.is_white):
        return _grown(plain, end_of_leak, choice, trials=False)
    while (smaller := _weakest(current, keep_exchange=choice == "translucent")) is not None:
        current = fit(current.problem, smaller, current, _ROUGH / 2)
    return _never_warming(current)


def _without_leak(masked: Fit, problem: Problem, suspect: float, choice: ModelChoice) -> Fit | None:
    """A fit to the whole record that needs no leak, if there is one.

    A fit that has not seen the start may simply be a little off there, and a translucent sample's jump is no leak.
    """
    whole = fit(problem, masked.model, masked, _ROUGH)
    if not leak_end(whole, suspect):
        return whole
    if choice != "auto":
        return None
    glowing = fit(problem, replace(masked.model, exchange=0.05), masked, _ROUGH / 2)
    return glowing if glowing.is_white and not leak_end(glowing, suspect) else None


def select(problem: Problem, start: Model, sample: Sample, pulse_end: float, choice: ModelChoice) -> Selection:
    time = problem.series.time
    after_pulse = time[min(int(np.searchsorted(time, pulse_end)) + 2, len(time) - 1)]
    suspect = min(max(after_pulse, _DEAD_TIME * problem.half_time), problem.centroid + 0.6 * problem.half_time)
    start = replace(start, exchange=0.05) if choice == "translucent" else start
    # Huber's weights need a fair first guess, which spikes taller than the rise would deny them.
    spikes = find_spikes(problem.series.signal, 9, floor=0.3)
    current = fit(_masked(problem, spikes, suspect), start, tolerance=_ROUGH)
    end_of_leak = leak_end(current, suspect)
    if end_of_leak and (whole := _without_leak(current, _masked(problem, spikes, 0.0), suspect, choice)):
        current, end_of_leak = whole, 0.0
    spikes = spiked(current, end_of_leak)
    current = fit(_masked(problem, spikes, end_of_leak), current.model, current, _ROUGH / 2)
    current, other_view = with_side_loss(current, sample)
    plain = current
    current = _grown(current, end_of_leak, choice)

    if current is not plain:
        # What was taken for a leak may have been a jump or a hum, and spikes show better on quieter residuals.
        if not any(term.kind == "flash_leak" for term in current.model.terms):
            end_of_leak = leak_end(current, suspect)
        spikes = spiked(current, end_of_leak)
    explained = best = fit(_masked(problem, spikes, end_of_leak), current.model, current)
    if explained.model.fault:
        best = fit(explained.problem, replace(explained.model, fault=None, value=plain.model.value), explained)
        # Repairs found after the fault may have taken over what it seemed to explain.
        explained = explained if Scorer(best).confirms(explained) else best
    if other_view is not None:
        other_view *= best.model.value / plain.model.value
    return Selection(best, explained, spikes, end_of_leak, other_view)
