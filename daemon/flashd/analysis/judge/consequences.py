"""Reasons that come from how far the value may be off. What does not move the result is let pass."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from flashd.analysis.check import HARMLESS, Check
from flashd.analysis.infer.average import Average
from flashd.analysis.infer.backgrounds import MISFITS
from flashd.analysis.infer.faults import CLIPPED, MEANINGS, TRIGGER, TWO_FLASHES
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.terms import fault_of, names
from flashd.core.reasons import Reason, Severity, reason
from flashd.physics.effects import EFFECTS

_RUINOUS = 0.05  # an error for which the shot fails, if it is sure
_SURE = 4.0  # standard uncertainties
_TOO_LIKELY = 0.25  # the chance of a harmful fault that earns a warning
_BEYOND_DOUBT = 0.9  # the chance with which a cause has beaten its rivals
_WORTH_A_MENTION = 0.05  # the chance of a cause
# Standard uncertainties. A laser flash measurement is expected to reach 3 to 5 %, and noise must not use all of that.
_NOISY, _AMBIGUOUS, _USELESS = 0.03, 0.05, 0.1
_IN_PLANE = 2.0  # times the first two of those, since an in-plane one is expected to reach only 5 to 10 %
_METHODS_APART = (
    0.02,
    0.15,
)  # beyond chance; the integral leans on the tail, where a real rig departs from the model most
_CHANCE_GAP = 3.5  # standard uncertainties, which chance exceeds once in two thousand shots
_SOLIDS = (5e-8, 3e-3)  # m²/s: from below the poorest polymers to above diamond
_FAR_OUTSIDE = 10.0  # a factor; within it, a very cold or very odd sample is conceivable


def graded(code: str, amount: float, warn: float, fail: float, finding: str) -> Iterator[Reason]:
    if amount > warn:
        yield reason(code, "fail" if amount > fail else "warn", finding)


def in_ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms"


class _Suspect(NamedTuple):
    """A fault, the chance that it is there, and the relative error that the result then has."""

    name: str
    fitted: Average
    chance: float
    error: float


def _named(suspect: _Suspect, severity: Severity, pulse_given: bool) -> Reason:
    fault = fault_of(suspect.fitted.best.model)
    assert fault is not None
    when = suspect.fitted.best.model[fault][-1] * suspect.fitted.problem.half_time
    moves = f"which moves the result by about {suspect.error:.1%}"
    if suspect.name == TRIGGER:
        # A lag that was only fitted beside it is part of the same delay.
        when += suspect.fitted.stack.detector_lag * ("detector_lag" in names(suspect.fitted.best.model))
        finding = (
            f"The rise comes {in_ms(abs(when))} {'later' if when > 0 else 'earlier'} than the pulse allows, {moves}"
        )
        return reason("trigger_offset" if pulse_given or when < 0 else "pulse_unknown", severity, finding)
    if suspect.name == TWO_FLASHES:
        return reason("two_flashes", severity, f"A second rise starts about {in_ms(when)} after the first, {moves}")
    code = "clipped" if suspect.name == CLIPPED else "model_mismatch"
    return reason(code, severity, f"The curve shows {MEANINGS[suspect.name]}, {moves}")


def fault_reasons(found: Inference, pulse_given: bool) -> Iterator[Reason]:
    """A fault counts by the chance that it is there, and only if it would move the result."""
    sound = found.sound
    every = Average([*sound.fits, *(fit for each in found.faulty.values() for fit in each.fits)])
    suspects = [
        _Suspect(name, each, every.probability(name), abs(math.log(sound.value / each.value)))
        for name, each in found.faulty.items()
    ]
    harmful = [each for each in suspects if each.error > HARMLESS + min(sound.uncertainty, each.fitted.uncertainty)]
    risk = sum(each.chance for each in harmful)
    if risk < _TOO_LIKELY:
        return
    harmful.sort(key=lambda each: -each.chance)
    first = harmful[0]
    ruinous = risk > _BEYOND_DOUBT and first.error > _RUINOUS + _SURE * first.fitted.uncertainty
    severity: Severity = "fail" if ruinous else "warn"
    # A fault that still needs more than a slight misfit beside it is only the least bad of the known causes.
    if first.chance > _BEYOND_DOUBT and not any(map(first.fitted.shows, list(MISFITS)[1:])):
        yield _named(first, severity, pulse_given)
        return
    causes = ", ".join(MEANINGS[each.name] for each in harmful if each.chance > _WORTH_A_MENTION)
    finding = f"The result may be off by {first.error:.1%}. The record cannot tell {causes} from some other cause"
    yield reason("model_mismatch", severity, finding)


def check_reasons(check: Check, uncertainty: float) -> Iterator[Reason]:
    finding = f"The simulation misses the record by {check.mismatch:.1%} of the rise, beyond the noise"
    yield from graded("model_mismatch", check.possible_error, HARMLESS, _RUINOUS + _SURE * uncertainty, finding)


def disagreement_reasons(fitted: float, integrated: float, error: float) -> Iterator[Reason]:
    """`error` is the integral's relative uncertainty, which is the larger of the two."""
    gap = abs(math.log(integrated / fitted))
    finding = f"The fit and the loss-corrected integral differ by {gap:.1%}"
    yield from graded("methods_disagree", gap - _CHANCE_GAP * error, *_METHODS_APART, finding)


def value_reasons(sound: Average, value: float, uncertainty: float, from_noise: float) -> Iterator[Reason]:
    """Both uncertainties are relative. The second is what would be left if the right candidate were known."""
    unknown = sound.problem.unknown
    noisy, ambiguous = (each * (_IN_PLANE if sound.stack.sideways_resistance else 1) for each in (_NOISY, _AMBIGUOUS))
    yield from graded("noisy", from_noise, noisy, _USELESS, f"The result is uncertain by {uncertainty:.1%}")
    rivals = [each.meaning for each in EFFECTS if sound.probability(each.name) > _WORTH_A_MENTION]
    finding = f"The result is uncertain by {uncertainty:.1%}, since the record leaves open whether "
    finding += ", ".join(rivals) + " or " * bool(rivals) + "something else shapes the rise"
    yield from graded("ambiguous", uncertainty * (from_noise <= noisy), ambiguous, _USELESS, finding)
    if unknown.quantity == "diffusivity":
        low, high = _SOLIDS
        finding = f"Solids have {low * 1e6:g} to {high * 1e6:g} mm²/s, not {value * 1e6:.3g}"
        yield from graded("implausible", max(low / value, value / high), 1.0, _FAR_OUTSIDE, finding)
