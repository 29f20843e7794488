"""Reasons that come from how far the value may be off. What does not move the result is let pass."""

import math
from collections.abc import Iterator

from flashd.analysis.check import Check
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.doubts import FAILING_ERROR, Doubt
from flashd.core.reasons import Reason, Severity, reason
from flashd.physics.effects import EFFECTS, symptoms

LEAST_REPORTED_CHANCE = 0.05  # the chance of a cause
# Standard uncertainties. A laser flash measurement is expected to reach 3 to 5 %, and noise must not use all of that.
_NOISY = 0.03
_AMBIGUOUS = 0.05
_IN_PLANE = 2.0  # times those, since an in-plane one is expected to reach only 5 to 10 %
# Beyond chance. The two weigh the record differently, and so part where a real rig departs from the model.
_METHODS_APART = 0.02
_CHANCE_GAP = 3.5  # standard uncertainties, which chance exceeds once in two thousand shots
_SOLIDS = (5e-8, 3e-3)  # m²/s: from below the poorest polymers to above diamond
_FAR_OUTSIDE = 10.0  # a factor; within it, a very cold or very odd sample is conceivable


def graded(code: str, amount: float, warn: float, fail: float, finding: str) -> Iterator[Reason]:
    """A warning if the amount is above `warn`, a failure if it is above `fail` too, and otherwise nothing."""
    if amount > warn:
        yield reason(code, "fail" if amount > fail else "warn", finding)


def graded_below(code: str, amount: float, warn: float, fail: float, finding: str) -> Iterator[Reason]:
    """The same for an amount that must not be too small."""
    if amount < warn:
        yield reason(code, "fail" if amount < fail else "warn", finding)


def time_text(seconds: float) -> str:
    """A time for a message: in ms, or in s from one second on."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.4g} s"


def check_doubts(check: Check, correction: float) -> Iterator[Doubt]:
    """A doubt if the simulation misses the record by more than the noise explains.

    `correction` is the share by which the full model moves a plain slab's value. It is in doubt if the check fails.
    """
    if check.systematic:
        error = check.equivalent_error if check.passed else max(check.equivalent_error, correction)
        finding = f"The simulation misses the record by {check.mismatch:.1%} of the rise, beyond the noise, "
        finding += f"so the result may be off by {error:.1%}"
        yield Doubt("model_mismatch", finding, error, check.tolerated_error)


def disagreement_doubts(fitted: float, integrated: float, error: float) -> Iterator[Doubt]:
    """A doubt if the fit and the integral differ by more than chance.

    `error` is the integral's relative uncertainty, which is the larger of the two.
    """
    gap = abs(math.log(integrated / fitted))
    if gap > _METHODS_APART + _CHANCE_GAP * error:
        yield Doubt("methods_disagree", f"The fit and the loss-corrected integral differ by {gap:.1%}", gap)


def uncertainty_reasons(main_fit: Fit, from_noise: float, from_fit: float, total: float) -> Iterator[Reason]:
    """A reason if the value is too uncertain. The three relative uncertainties each hold the one before.

    `from_noise` would be left if it were known which effects are present. `total` has the doubts in it too.
    """
    times = _IN_PLANE if main_fit.stack.sideways_resistance else 1
    # That the rig may be imperfect is no reason for a warning.
    if_rig_is_sound = math.sqrt(max(from_fit**2 - main_fit.variance_from_rig, 0.0))
    severity: Severity = "fail" if total > FAILING_ERROR else "warn"
    finding = f"The result is uncertain by {total:.1%}"
    if from_noise > _NOISY * times:
        yield reason("noisy", severity, finding)
    elif if_rig_is_sound > _AMBIGUOUS * times or from_fit > FAILING_ERROR:
        possible = [each.name for each in EFFECTS if main_fit.posterior.probability(each.name) > LEAST_REPORTED_CHANCE]
        why = f"whether {symptoms(possible, 'or')}" if possible else "what shapes the rise"
        yield reason("ambiguous", severity, f"{finding}, since the record leaves open {why}")


def plausibility_reasons(main_fit: Fit, value: float) -> Iterator[Reason]:
    """Reasons if an effect or the value is beyond what real samples have."""
    for effect in EFFECTS:
        if effect.name not in main_fit.posterior.row:
            continue
        prior = main_fit.problem.priors[main_fit.posterior.row[effect.name]]
        if getattr(main_fit.stack, effect.name) / prior.unit > effect.doubtful / effect.typical:
            finding = f"The fit finds that {effect.meaning}, to a degree that is seldom real"
            yield reason("model_mismatch", "warn", finding)

    if main_fit.problem.unknown.quantity == "diffusivity":
        low, high = _SOLIDS
        finding = f"Solids have {low * 1e6:g} to {high * 1e6:g} mm²/s, not {value * 1e6:.3g}"
        yield from graded("implausible", max(low / value, value / high), 1.0, _FAR_OUTSIDE, finding)
