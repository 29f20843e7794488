"""Finding the candidates that have any weight, by Madigan and Raftery's search within Occam's window.

From each strong candidate, every neighbour with one term more, less or other gets a glance, and the promising ones
a full fit. No term is ever accepted or rejected here: a candidate that is passed over had next to no weight.
"""

import math
from collections.abc import Iterable
from contextlib import suppress

from flashd.analysis.infer.backgrounds import BLIND, HUMS, LEAK, MISFITS
from flashd.analysis.infer.fit import Fit, glance, settle, settled
from flashd.analysis.infer.proposals import Proposals
from flashd.analysis.infer.terms import Model, Property, Term, at_start, fault_of, is_possible, names, without

# Odds against a candidate, beside the best. Within the first its neighbours are tried; within the second it is fitted
# in full, and beyond that one linear step gives its small weight well enough.
_EXPLORED, _FITTED = math.log(3), math.log(30)
_MOST_ROUNDS = 6  # a real record can always be fitted a little better
_CELLS_PER_PARAMETER = 3  # with fewer, a candidate could follow the noise itself


def _shapes_the_rise(term: Term) -> bool:
    """Such terms can stand in for each other."""
    return term.is_optional and (isinstance(term, Property) or term.name == LEAK)


def _smaller(model: Model) -> list[Model]:
    return [without(model, term.name) for term in model if term.is_optional]


def _evidence(fit: Fit) -> float:
    return fit.log_evidence


class _Search:
    def __init__(self, first: Iterable[Fit], proposals: Proposals) -> None:
        self._proposals = proposals
        self.fitted: dict[frozenset[str], Fit] = {}
        self.glanced: dict[frozenset[str], Fit] = {}
        self._explored: set[Fit] = set()
        self.admit(first)

    def admit(self, fits: Iterable[Fit]) -> None:
        for fit in fits:
            key = names(fit.start)
            self.fitted[key] = max(fit, self.fitted.get(key, fit), key=_evidence)
            self.glanced.pop(key, None)

    def _try(self, parent: Fit, models: Iterable[Model]) -> None:
        glances = []
        for model in models:
            affordable = sum(map(len, model.values())) * _CELLS_PER_PARAMETER <= len(parent.residuals)
            if affordable and names(model) not in self.fitted and is_possible(model):
                with suppress(ArithmeticError, ValueError):
                    glances.append(glance(parent.problem, model, parent.noise))
        # A linear step can miss much of a large gain, so the rivals of a large one need only show half of it.
        gain = max([0.0, *(each.log_evidence - parent.log_evidence for each in glances)])
        for each in glances:
            self.glanced[names(each.start)] = each
            if each.log_evidence - parent.log_evidence > gain / 2 - _FITTED:
                del self.glanced[names(each.start)]
                with suppress(ArithmeticError, ValueError):
                    self.fitted[names(each.start)] = settle(each)

    def simplified(self, fit: Fit) -> Fit:
        """Backward elimination: drop terms for as long as the evidence grows."""
        while True:
            smaller = _smaller(fit.model)
            self._try(fit, smaller)
            best = max([fit, *(self.fitted.get(names(model), fit) for model in smaller)], key=_evidence)
            if best is fit:
                return fit
            fit = best

    def _grow(self, fit: Fit) -> None:
        model, additions = fit.model, list(self._proposals.additions(fit))
        rivals = [each for each in additions if all(map(_shapes_the_rise, each))]
        swaps = [without(model, term.name) | each for term in model if _shapes_the_rise(term) for each in rivals]
        if BLIND[0] in names(model) and fit.problem.pulse.kind != "instantaneous":
            # Light in the pulse's own shape would account for the blind cells, and give them back.
            swaps.append(without(model, *BLIND, LEAK) | at_start(self._proposals.pulse_leak))
        self._try(fit, [*(model | each for each in additions), *swaps, *self._doubts(model)])

    def _doubts(self, model: Model) -> list[Model]:
        return [without(model, *MISFITS) | at_start(each) for each in self._proposals.misfits]

    def explore(self, faulty: bool) -> None:
        """Among the sound candidates, or among the faulty ones that rival them."""
        for _ in range(_MOST_ROUNDS):
            pool = [each for each in self.fitted.values() if faulty or not fault_of(each.start)]
            least = max(map(_evidence, pool)) - _EXPLORED
            pool = [each for each in pool if bool(fault_of(each.start)) == faulty and each not in self._explored]
            best = max(pool, key=_evidence, default=None)
            if best is None or best.log_evidence < least:
                return
            simplest = self.simplified(best)
            if simplest not in self._explored and bool(fault_of(simplest.start)) == faulty:
                self._grow(simplest)
            self._explored |= {best, simplest}

    def suspect(self) -> None:
        best = max((each for each in self.fitted.values() if not fault_of(each.start)), key=_evidence)
        self._try(best, [best.model | each for each in self._proposals.faults(best)])
        # A fault may make needless what the plain model had to lean on.
        for each in sorted((each for each in self.fitted.values() if fault_of(each.start)), key=_evidence)[-2:]:
            simplest = self.simplified(each)
            # If the sound model is allowed a misfit, so must its rivals be.
            if names(best.model) & set(MISFITS):
                self._try(simplest, self._doubts(simplest.model))


def simplified(fit: Fit, proposals: Proposals) -> Fit:
    return _Search([fit], proposals).simplified(fit)


def search(plain: Fit, purest: Fit, suspects: list[Fit], proposals: Proposals) -> list[Fit]:
    """The sound candidates and the faulty ones that were weighed, all with the noise and the hum of `purest`."""
    hums = {term: values for term, values in purest.model.items() if term.name in HUMS}
    state = _Search(settled(plain.problem, [each.model | hums for each in (plain, *suspects)], purest.noise), proposals)
    state.explore(faulty=False)
    if LEAK in names(purest.start):
        # A tall leak may be out of one step's reach. It comes second, lest it keep the effects from being tried.
        leaky = without(purest.model, *(term.name for term in plain.problem.effects if term.is_optional))
        state.admit(settled(plain.problem, [leaky], purest.noise))
        state.explore(faulty=False)
    state.suspect()
    state.explore(faulty=True)
    return [*state.fitted.values(), *state.glanced.values()]
