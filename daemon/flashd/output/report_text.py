"""The sentences of a report."""

import statistics
from collections import Counter
from collections.abc import Sequence

from flashd.core import display
from flashd.core.result import COVERAGE, Result
from flashd.output import report_head
from flashd.output.report_tables import where
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint
from flashd.settings.references import SOURCES
from flashd.store.selection import Selection

PLUS_MINUS = "Every ± is an expanded uncertainty U, for 95 %."
METHOD = (
    "Laser flash. A pulse of light heats one face of the specimen, and the rise of the other face is recorded. Each "
    "shot is analysed by the rear-surface integral method (Carr and Wood, 2019) and by a robust least-squares fit, "
    "both with the pulse's shape and heat loss, and is then checked against a finite-volume simulation at its result. "
    "Other effects are weighed by the evidence in the records. One is named only if it explains them clearly better "
    "than an imperfect rig would. A conductivity is not measured, but is k = α·ρ·c, with the stated density ρ and "
    "specific heat c. No conformity with ASTM E1461 or ISO 22007-4 is claimed."
)
UNCERTAINTY = (
    "The value at a set point is the mean of its repeats, with the effects that they have in common estimated from "
    "all of them together. Its standard uncertainty has two parts. Noise comes from the repeats' scatter or from their "
    "own noise, whichever is larger. The shared part does not average out: it holds the stated inputs, what the "
    "records leave open about the model, and the rig. The lines for the rig are no findings, but allow for what the "
    "records cannot rule out. A source that is not listed was not stated. U is both parts together, times a coverage "
    "factor after Welch and Satterthwaite. The scatter is that of the shots' own results."
)
CURVE = (
    "The curve is a smoothing spline through ln α, whose smoothness follows from the set points. It keeps a cusp or a "
    "step where they show one, and is never extrapolated. Its band holds the shared uncertainty in full, with a "
    "coverage factor of 2."
)
CROSS_CHECK = (
    "These are the plain means of the shots, in {unit}, as a cross-check. They can differ from the results above, for "
    "which the repeats share their effects. A number in brackets after a value counts the shots that have it."
)
ITEMS_TESTED = "The results relate only to the items tested."
_VERDICTS = {"pass": "passed", "warn": "with a warning", "fail": "failed"}
_ROUNDING = 1e-6  # what can be left of two equal relative uncertainties when one is taken from the other


def selected(selection: Selection) -> str:
    """The filter, with the counts of the shots that it has kept and taken away."""
    kept = f"{len(selection.results)}, by the filter {words}" if (words := selection.filters.in_words()) else ""
    text = kept or f"all {len(selection.results)}, with no filter"
    return f"{text}. It removed {len(selection.removed)} other shot(s)." if selection.removed else text


def removed(points: Sequence[Point]) -> str:
    if not points:
        return ""
    counts = Counter(each.verdict for each in points)
    kinds = ", ".join(f"{counts[verdict]} {words}" for verdict, words in _VERDICTS.items() if counts[verdict])
    return (
        f"The report's filter removed {len(points)} shot(s) of this sample ({kinds}). They are in none of its tables."
    )


def without_conductivity(repeats: Sequence[tuple[SetPoint, Sequence[Result]]]) -> str:
    """Why a set point has a dash for its conductivity, or why none has one."""
    lacking = [(group, shots) for group, shots in repeats if not group.conductivity_w_m_k]
    if not lacking or lacking[0][0].unknown != "diffusivity":
        return ""
    if any(each.code == "outside_table" for _, shots in lacking for shot in shots for each in shot.reasons):
        cause = "the stated table of the density or the specific heat does not reach that temperature"
    else:
        cause = "no density and specific heat are stated"
    at = f" at {'; '.join(where(group) for group, _ in lacking)}" if len(lacking) < len(repeats) else ""
    return f"No conductivity is given{at}, since {cause}."


def references(used: Sequence[Result]) -> str:
    """Each reference that the shots were compared with when they were analysed, and its source."""
    found = {each.reference.name: each.reference for each in used if each.reference}
    sentences = []
    for name, reference in found.items():
        if name:
            source = f"{name}, from the literature ({SOURCES[name]}), and is no certificate"
        else:
            stated = report_head.stated(used, report_head.REFERENCE_SOURCE) or report_head.NOT_STATED
            source = f"a value or table in the sample's description (source: {stated})"
        known_to = report_head.NOT_STATED
        if reference.uncertainty is not None:
            known_to = display.per_cent(COVERAGE * reference.uncertainty)
        sentences.append(f"The reference is {source}. Its U is {known_to}.")
    if any(each.uncertainty is not None for each in found.values()):
        sentences.append("En is the deviation over both expanded uncertainties together.")
    if found and not all(each.reference for each in used):
        sentences.append("Some shots have no reference, or lie outside its temperatures.")
    return " ".join(sentences)


def heat_capacity(points: Sequence[Point]) -> str:
    """What the conductivity's U holds of ρ·c, if there is a conductivity."""
    known = [share for each in points if (share := each.heat_capacity_uncertainty) is not None]
    if not known:
        return ""
    if max(known) < _ROUNDING:
        return "No uncertainty was stated for the density or the specific heat, so the conductivity's U lacks both."
    return f"For the conductivity, the density and the specific heat add {display.per_cent(statistics.median(known))}."
