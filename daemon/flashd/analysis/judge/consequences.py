"""Reasons that come from how far the value may be off. What does not move the result is let pass."""

import math
from collections.abc import Iterator

from flashd.analysis.check import TOLERATED_ERROR, Check
from flashd.analysis.infer.fit import Fit
from flashd.core.reasons import Reason, reason
from flashd.physics.effects import EFFECTS

FAILING_ERROR = 0.05  # an error for which the shot fails, if it is sure
SURE_UNCERTAINTIES = 4.0  # standard uncertainties
LEAST_REPORTED_CHANCE = 0.05  # the chance of a cause
# Standard uncertainties. A laser flash measurement is expected to reach 3 to 5 %, and noise must not use all of that.
_NOISY, _AMBIGUOUS, _USELESS = 0.03, 0.05, 0.1
_IN_PLANE = 2.0  # times the first two of those, since an in-plane one is expected to reach only 5 to 10 %
# Beyond chance. The two weigh the record differently, and so part where a real rig departs from the model.
_METHODS_APART = (0.02, 0.15)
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


def check_reasons(check: Check, uncertainty: float) -> Iterator[Reason]:
    """A reason if the simulation misses the record by more than the result's relative `uncertainty` allows."""
    finding = f"The simulation misses the record by {check.mismatch:.1%} of the rise, beyond the noise"
    yield from graded(
        "model_mismatch",
        check.possible_error,
        TOLERATED_ERROR,
        FAILING_ERROR + SURE_UNCERTAINTIES * uncertainty,
        finding,
    )


def disagreement_reasons(fitted: float, integrated: float, error: float) -> Iterator[Reason]:
    """A reason if the fit and the integral differ by more than chance.

    `error` is the integral's relative uncertainty, which is the larger of the two.
    """
    gap = abs(math.log(integrated / fitted))
    finding = f"The fit and the loss-corrected integral differ by {gap:.1%}"
    yield from graded("methods_disagree", gap - _CHANCE_GAP * error, *_METHODS_APART, finding)


def value_reasons(main_fit: Fit, value: float, uncertainty: float, from_noise: float) -> Iterator[Reason]:
    """Reasons if the value is too uncertain or is implausible.

    Both uncertainties are relative. `from_noise` is what would be left if it were known which effects are present.
    """
    unknown = main_fit.problem.unknown
    allowance = _IN_PLANE if main_fit.stack.sideways_resistance else 1
    finding = f"The result is uncertain by {uncertainty:.1%}"
    yield from graded("noisy", from_noise, _NOISY * allowance, _USELESS, finding)
    if from_noise <= _NOISY * allowance:
        chance_of = main_fit.posterior.probability
        possible = ", ".join(each.meaning for each in EFFECTS if chance_of(each.name) > LEAST_REPORTED_CHANCE)
        causes = f"{possible} or something else" if possible else "something else"
        finding += f", since the record leaves open whether {causes} shapes the rise"
        yield from graded("ambiguous", uncertainty, _AMBIGUOUS * allowance, _USELESS, finding)

    for effect in EFFECTS:
        if effect.name not in main_fit.posterior.row:
            continue
        prior = main_fit.problem.priors[main_fit.posterior.row[effect.name]]
        if getattr(main_fit.stack, effect.name) / prior.unit > effect.doubtful / effect.typical:
            finding = f"The fit finds that {effect.meaning}, to a degree that is seldom real"
            yield reason("model_mismatch", "warn", finding)

    if unknown.quantity == "diffusivity":
        low, high = _SOLIDS
        finding = f"Solids have {low * 1e6:g} to {high * 1e6:g} mm²/s, not {value * 1e6:.3g}"
        yield from graded("implausible", max(low / value, value / high), 1.0, _FAR_OUTSIDE, finding)
