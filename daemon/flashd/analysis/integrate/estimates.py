"""Every method's value of the unknown, with its uncertainty, and notes on those that are left out."""

from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.inference import Inference
from flashd.analysis.integrate.classical import classical
from flashd.analysis.integrate.errors import reading_errors
from flashd.analysis.integrate.integrals import Estimate, on_plateau, with_loss
from flashd.core.choices import Method
from flashd.core.reasons import Reason, reason
from flashd.physics.effects import EFFECTS

# A relative standard uncertainty. The method is expected to reach 3 to 5 %, so a value beyond that is of no use.
_TOO_UNCERTAIN = 0.05


class Estimates(NamedTuple):
    """`of_model` has the methods that can give the reported value, best first.

    `classical` has a value and its relative uncertainty for each classical method. `half_time` is in seconds.
    """

    of_model: dict[Method, Estimate]
    classical: dict[str, tuple[float, float]]
    half_time: float
    notes: list[Reason]


def _classical(inference: Inference) -> tuple[dict[str, tuple[float, float]], float]:
    """Each classical α (m²/s) with its relative uncertainty, and the half-time (s). Only a single slab has such α."""
    fit = inference.main_fit
    problem = fit.problem
    series = problem.series
    weights = series.weights * ~(inference.spikes | fit.blind)
    landmarks = classical(
        series.time - problem.centroid, inference.cleaned - fit.baseline, fit.curve, weights, problem.half_time
    )
    if landmarks is None:
        return {}, problem.half_time
    if len(fit.stack.slabs) > 1 or fit.stack.sideways_resistance:
        return {}, landmarks.half_time
    errors = reading_errors(fit, np.add.reduceat(landmarks.influences, problem.cells.starts, axis=1))
    values = {
        name: (rate * fit.stack.thickness**2, float(error))
        for (name, rate), error in zip(landmarks.rates.items(), errors, strict=True)
    }
    return values, landmarks.half_time


def _why_no_plateau(inference: Inference) -> str:
    if inference.main_fit.stack.is_masked:
        return "the flash lights only a part of the face"
    effects = (each.symptom for each in EFFECTS if inference.main_fit.has_effect(each.name))
    return next(effects, "the sample does not settle on a plateau")


def estimates_of(inference: Inference) -> Estimates:
    """The value by every method that applies. The fit is kept however uncertain, since the verdict reports that."""
    fit = inference.main_fit
    notes = []
    of_model: dict[Method, Estimate] = {}
    if fit.converged and fit.end.height > 0:
        of_model["fit"] = Estimate(fit.value, fit.stack, fit.uncertainty, fit.end.height)
    lossy, plain = with_loss(fit), on_plateau(fit)
    if plain is None:
        notes.append(
            reason("no_plateau", "note", f"The plain `integral` does not apply, since {_why_no_plateau(inference)}")
        )
    if lossy and lossy.relative_uncertainty <= _TOO_UNCERTAIN:
        of_model["integral_loss"] = lossy
    else:
        if lossy:
            why = f"it would be uncertain by {lossy.relative_uncertainty:.0%}"
        else:
            why = "no sample gives those integrals"
        notes.append(reason("no_integral", "note", f"There is no `integral_loss`, since {why}"))
    values, half_time = _classical(inference)
    left_out = [name for name, (_, error) in values.items() if not error <= _TOO_UNCERTAIN]
    if plain and plain.relative_uncertainty <= _TOO_UNCERTAIN:
        of_model["integral"] = plain
    elif plain:
        left_out.append("integral")
    if left_out:
        names = ", ".join(f"`{name}`" for name in left_out)
        notes.append(reason("too_uncertain", "note", f"Left out as uncertain by over {_TOO_UNCERTAIN:.0%}: {names}"))
    return Estimates(of_model, {name: each for name, each in values.items() if name not in left_out}, half_time, notes)
