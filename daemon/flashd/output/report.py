"""A sample's report, as a PDF."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import IO

from matplotlib.backends.backend_pdf import PdfPages

from flashd.core import display
from flashd.core.budget import thickness_note
from flashd.core.curves import Curves
from flashd.core.measurement import Measurement
from flashd.core.result import Result
from flashd.core.version import VERSION
from flashd.output import report_figures, report_tables
from flashd.output.document import Document
from flashd.output.plot import plain_text
from flashd.physics.effects import EFFECTS, NAMED_CHANCE
from flashd.series import set_point_text
from flashd.series.hints import calibration_hints
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint, set_points
from flashd.settings.properties import Property

CurvesOf = Callable[[int, int | None], Curves | None]  # by a shot's id and revision
_Repeats = Sequence[tuple[SetPoint, Sequence[Result]]]  # each set point that has a value, with the shots that count

_METHOD = (
    "Laser flash. Each shot is analysed by the rear-surface integral method (Carr and Wood) and by a robust "
    "least-squares fit, both with the pulse's shape and heat loss, and is then checked against a finite-volume "
    "simulation at its result. No conformity with ASTM E1461 or ISO 22007-4 is claimed."
)
_CROSS_CHECK = (
    "As a cross-check, these are the plain means of the two methods, over the shots that have both. They can differ "
    "from the results above, for which the repeats share their effects."
)
_UNCERTAINTY = (
    "Every ± in this report is an expanded uncertainty U, for 95 %. The value at a set point is the mean of its "
    "repeats, with the effects that they have in common estimated from all of them together. Its standard uncertainty "
    "has two parts. Noise comes from the repeats' scatter or from their own noise, whichever is larger. The shared "
    "part does not average out: it holds the stated inputs, what the records leave open about the model, and what the "
    "rig may be doing. U is k times both together, with k after Welch and Satterthwaite. The scatter is that of the "
    "shots' own results."
)
_WEIGHED = (
    "Other effects were weighed by the evidence in the records, and U holds what is left open of them. One is named "
    "only if it explains the records clearly better than an imperfect rig would."
)
_BUDGET = (
    "These are the set points' standard uncertainties. The rig's are no findings, but allow for what the records "
    "cannot rule out. A source that is not listed was not stated."
)


def _tally(names: Iterable[str]) -> str:
    return ", ".join(f"{display.words(name)} ({count})" for name, count in Counter(names).most_common()) or "none"


def _results(
    document: Document, points: Sequence[Point], groups: Sequence[SetPoint], reference: Property | None
) -> None:
    document.heading("Results")
    columns = report_tables.values(groups, reference)
    shares, cells = zip(*columns.values(), strict=True)
    document.table(list(zip(*cells, strict=True)), shares, list(columns))
    if note := thickness_note(groups):
        document.paragraph(note)
    remarks = [(display.celsius(each.temperature_k), set_point_text.remarks(each)) for each in groups]
    if notes := [row for row in remarks if row[1]]:
        document.table(notes, (0.16, 0.84), ("Temp.", "Remarks"))
    report_figures.value_figure(document, points, groups, reference)
    report_figures.conductivity_figure(document, groups)


def _typical_record(document: Document, used: Sequence[Result], curves_of: CurvesOf) -> None:
    """The shot in the middle by the size of its residuals, so that it is neither the best nor the worst."""
    checked = sorted(((each.check.rms, place) for place, each in enumerate(used) if each.check))
    if not checked:
        return
    rms, place = checked[len(checked) // 2]
    result = used[place]
    if result.id is None or (curves := curves_of(result.id, result.revision)) is None:
        return
    document.heading("A typical record", keep=4.3)
    at = f" at {display.celsius(result.temperature_k)}" if result.temperature_k else ""
    document.paragraph(
        f"Shot {result.shot}{at}. Its residuals are {display.per_cent(rms)} of the rise (rms), which is the median "
        "of the shots that count."
    )
    report_figures.record_figure(document, Measurement(result, curves))


def _method(document: Document, results: Sequence[Result], used: Sequence[Result], repeats: _Repeats) -> None:
    document.heading("Method")
    document.paragraph(_METHOD)
    methods = [
        ("result from", _tally(each.method or "" for each in used)),
        ("model", _tally(each.model or "" for each in used)),
        ("software version", _tally(f"flashd {each.version}" for each in results)),
    ]
    document.table(methods, (0.26, 0.74))
    if repeats:
        document.paragraph(_CROSS_CHECK)
        unit = display.unit_of(repeats[0][0].unknown)
        header = ("Temp.", f"Curve fit, {unit}", f"Integral, {unit}", "Difference", "Shots")
        rows = [report_tables.integral_beside_fit(*each) for each in repeats]
        document.table(rows, (0.19, 0.24, 0.24, 0.17, 0.09), header)


def _effects(document: Document, used: Sequence[Result], repeats: _Repeats) -> None:
    document.heading("Effects that were allowed for")
    document.paragraph("The pulse's shape and the loss of heat are always in the model.")
    found = [each for repeat in repeats for each in report_tables.shared_effects(*repeat).items()]
    if any(effect.uncertainty for _, effect in found):
        document.paragraph(_WEIGHED)
    if named := {name for name, effect in found if effect.probability > NAMED_CHANCE}:
        document.table([(display.words(e.name), e.meaning) for e in EFFECTS if e.name in named], (0.19, 0.81))
    rows = [report_tables.effects(*each) for each in repeats]
    document.table(rows, (0.19, 0.16, 0.65), ("Temp.", "Biot number", "Effects"))
    for hint in calibration_hints(used):
        document.paragraph(hint)
    repaired = _tally(code for each in used for code in {repair.code for repair in each.repairs})
    document.paragraph(f"Corrections to the records, with the count of shots that needed each: {repaired}.")


def _uncertainty(document: Document, points: Sequence[Point], repeats: _Repeats) -> None:
    document.heading("Uncertainty")
    document.paragraph(_UNCERTAINTY)
    rows = [(report_tables.where(g), set_point_text.parts(g), set_point_text.scatter(g)) for g, _ in repeats]
    document.table(rows, (0.19, 0.66, 0.15), ("Temp.", "Parts of U", "Scatter"))
    document.paragraph(_BUDGET)
    document.table(
        report_tables.budget([group for group, _ in repeats]), (0.6, 0.16, 0.16), ("Source", "Median", "At most")
    )
    if note := report_tables.heat_capacity_note(points):
        document.paragraph(note)


def _listed(document: Document, heading: str, results: Sequence[Result]) -> None:
    document.heading(heading)
    if results:
        document.table(report_tables.concerns(results), (0.23, 0.11, 0.66), ("Shot", "Temp.", "Why"))
    else:
        document.paragraph("None.")


def _section(
    document: Document, results: Sequence[Result], curves_of: CurvesOf, reference: Property | None, by_run: bool
) -> None:
    used = [result for result in results if result.verdict != "fail" and result.excluded is None]
    groups = set_points(points := [Point.of(result) for result in results], by_run)
    by_id = {each.id: each for each in used}
    repeats = [(group, [by_id[each] for each in group.ids]) for group in groups if group.ids]
    quantity = "In-plane thermal diffusivity" if results[0].direction == "in_plane" else "Thermal diffusivity"
    document.title(f"{quantity if groups[0].unknown == 'diffusivity' else 'Contact resistance'} of {results[0].sample}")
    document.heading("Specimen")
    document.table(report_tables.specimen(results), (0.26, 0.74))
    _results(document, points, groups, reference)
    _typical_record(document, used, curves_of)
    _method(document, results, used, repeats)
    if repeats:
        _effects(document, used, repeats)
        _uncertainty(document, points, repeats)
    _listed(
        document, "Shots left out", [each for each in results if each.verdict == "fail" or each.excluded is not None]
    )
    _listed(document, "Shots included with a warning", [r for r in used if r.verdict == "warn" or display.marks(r)])
    document.finish_page()


def write_report(
    results: Sequence[Result],
    curves_of: CurvesOf,
    reference: Property | None,
    target: IO[bytes],
    by_run: bool = False,
) -> None:
    """Write stored results as a PDF. Each sample, and each direction of it, gets pages of its own."""
    sections = defaultdict(list)
    for result in results:
        sections[result.sample, result.direction != "through"].append(result)
    footer = f"flashd {VERSION} · {datetime.now():%Y-%m-%d}"
    about = {"Title": results[0].sample, "Creator": f"flashd {VERSION}"}
    with plain_text(font_size=8.5), PdfPages(target, metadata=about) as pdf:
        for key in sorted(sections):
            _section(Document(pdf, footer), sections[key], curves_of, reference, by_run)
