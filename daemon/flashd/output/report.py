"""A test report for a customer, as a PDF. It gives findings only: advice to the operator is on the pages."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from flashd.core import display
from flashd.core.budget import thickness_note
from flashd.core.curves import Curves
from flashd.core.measurement import Measurement
from flashd.core.result import Input, Result
from flashd.output import curve_text, report_figures, report_head, report_tables, report_text
from flashd.output.document import Document
from flashd.output.plot import plain_text
from flashd.physics.effects import EFFECTS
from flashd.series import set_point_text
from flashd.series.curve import PropertyCurve, fit_curves_of_results
from flashd.series.curve_table import for_drawing, in_steps
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint, set_points
from flashd.settings.config import Laboratory
from flashd.store.selection import Selection

CurvesOf = Callable[[int, int | None], Curves | None]  # by a shot's id and revision
_CURVE_ROWS = 16  # about a third of a page
_WITH_A_RECORD = 105.0  # mm, for a heading, a sentence and the figure


@dataclass(frozen=True)
class _Section:
    """One sample in one direction. `used` are the shots that count, and `repeats` has them by set point."""

    results: Sequence[Result]
    used: Sequence[Result]
    groups: Sequence[SetPoint]
    repeats: Sequence[tuple[SetPoint, Sequence[Result]]]
    curves: Sequence[PropertyCurve]

    @classmethod
    def of(cls, results: Sequence[Result], by_run: bool) -> "_Section":
        points = list(map(Point.of, results))
        used = [result for result, point in zip(results, points, strict=True) if point.counts]
        groups = set_points(points, by_run)
        by_id = {each.id: each for each in used}
        repeats = [(group, [by_id[each] for each in group.ids]) for group in groups if group.ids]
        return cls(results, used, groups, repeats, fit_curves_of_results(results, by_run).curves)


def _with_named_run(result: Result) -> Result:
    """A run that the rig has not named goes by its number, and not by a folder of the laboratory's computer."""
    if "run" in result.inputs:
        return result
    return result.model_copy(
        update={"inputs": result.inputs | {"run": Input(value=f"run {result.run_number}", origin="")}}
    )


def _quantity(result: Result) -> str:
    if result.unknown != "diffusivity":
        return "contact resistance"
    return "in-plane thermal diffusivity" if result.direction == "in_plane" else "thermal diffusivity"


def title_of(results: Sequence[Result]) -> str:
    samples = {each.sample for each in results}
    subject = results[0].sample if len(samples) == 1 else f"{len(samples)} samples"
    quantities = " and ".join(sorted(set(map(_quantity, results)), key=lambda each: "diffusivity" not in each))
    return f"{quantities.capitalize()} of {subject}"


def _tally(names: Iterable[str]) -> str:
    return ", ".join(f"{display.words(name)} ({count})" for name, count in Counter(names).most_common()) or "none"


def _in_columns(document: Document, columns: dict[str, list[str]]) -> None:
    """A table whose columns are as wide as their cells need. A heading may take two lines."""
    widths = [
        max(*map(len, cells), *(1.2 * len(word) for word in heading.split(", "))) + 2
        for heading, cells in columns.items()
    ]
    document.table(list(zip(*columns.values(), strict=True)), widths, list(columns))


def _results(document: Document, section: _Section) -> None:
    groups = section.groups
    document.heading("Results", keep=45)
    _in_columns(document, report_tables.values(groups))
    document.paragraph(" ".join(filter(None, [report_text.PLUS_MINUS, thickness_note(groups)])))
    document.paragraph(report_text.without_conductivity(section.repeats))
    document.paragraph(report_text.references(section.used))
    remarks = [(report_tables.where(each), set_point_text.findings(each)) for each in groups]
    if notes := [row for row in remarks if row[1]]:
        document.table(notes, (0.19, 0.81), ("Temp.", "Remarks"))
    quantity = _quantity(section.results[0]).capitalize()
    drawn = list(map(for_drawing, section.curves))
    if figure := report_figures.value_figure(section.used, groups, drawn):
        document.figure(figure, f"{quantity} against temperature.")
    if figure := report_figures.conductivity_figure(groups, drawn):
        document.figure(figure, "Thermal conductivity against temperature.")
    for curve in section.curves:
        document.heading(", ".join(filter(None, ["The curve", curve.run, curve.leg])), keep=45)
        _in_columns(document, curve_text.columns(curve.rows(in_steps(curve, most_rows=_CURVE_ROWS))))
        document.paragraph(" ".join(curve.notes))


def _typical_record(document: Document, used: Sequence[Result], curves_of: CurvesOf) -> None:
    """The shot in the middle by the size of its residuals, so that it is neither the best nor the worst."""
    checked = sorted(((each.check.rms, place) for place, each in enumerate(used) if each.check))
    if not checked:
        return
    rms, place = checked[len(checked) // 2]
    result = used[place]
    if result.id is None or (curves := curves_of(result.id, result.revision)) is None:
        return
    document.heading("A typical record", keep=_WITH_A_RECORD)
    at = f" at {display.celsius(result.temperature_k)}" if result.temperature_k else ""
    caption = (
        f"Shot {result.shot}{at}. Its residuals are {display.per_cent(rms)} of the rise (rms), which is the median "
        "of the shots that count."
    )
    document.figure(report_figures.record_figure(Measurement(result, curves)), caption)


def _evaluation(document: Document, section: _Section) -> None:
    used, repeats = section.used, section.repeats
    document.heading("Half-times, and the values by other methods", keep=55)
    document.paragraph(report_text.CROSS_CHECK.format(unit=display.unit_of(used[0].unknown)))
    _in_columns(document, report_tables.other_methods(repeats))
    document.heading("Model and effects", keep=45)
    rows = [
        ("Result from", _tally(each.method or "" for each in used)),
        ("Model", _tally(each.model or "" for each in used)),
        (
            "Corrections to records",
            _tally(code for each in used for code in sorted({one.code for one in each.repairs})),
        ),
        ("Software", _tally(f"flashd {each.version}" for each in used)),
    ]
    named = {name for repeat in repeats for name in report_tables.named_effects(*repeat)}
    rows += [(display.words(each.name).capitalize(), each.meaning) for each in EFFECTS if each.name in named]
    document.particulars(rows)
    effects = [report_tables.effects(*each) for each in repeats]
    document.table(effects, (0.19, 0.16, 0.65), ("Temp.", "Biot number", "Effects found or stated"))


def _uncertainty(document: Document, section: _Section) -> None:
    groups = [group for group, _ in section.repeats]
    document.heading("Uncertainty", keep=45)
    rows = [(report_tables.where(each), set_point_text.parts(each), set_point_text.scatter(each)) for each in groups]
    document.table(rows, (0.19, 0.66, 0.15), ("Temp.", "Parts of U, and its coverage factor", "Scatter"))
    document.table(report_tables.budget(groups), (0.68, 0.16, 0.16), ("Standard uncertainty from", "Median", "At most"))
    document.paragraph(report_text.heat_capacity(list(map(Point.of, section.used))))


def _listed(document: Document, heading: str, results: Sequence[Result], remark: str = "") -> None:
    document.heading(heading, keep=45 if results else 20)
    document.paragraph(remark)
    if results:
        document.table(report_tables.concerns(results), (0.25, 0.11, 0.64), ("Shot", "Temp.", "Why"))
    elif not remark:
        document.paragraph("None.")


def _write_section(document: Document, section: _Section, selection: Selection, curves_of: CurvesOf) -> None:
    results, used = section.results, section.used
    document.heading("Item tested")
    document.particulars(report_head.item(results, selection.undated) + report_tables.specimen(results))
    _results(document, section)
    if used:
        _evaluation(document, section)
        _typical_record(document, used, curves_of)
        _uncertainty(document, section)
    removed = [each for each in selection.removed if each.sample == results[0].sample]
    counted = {each.id for each in used}
    _listed(
        document, "Shots left out", [each for each in results if each.id not in counted], report_text.removed(removed)
    )
    _listed(document, "Shots included with a warning", [r for r in used if r.verdict == "warn" or display.marks(r)])


def _method(document: Document, laboratory: Laboratory, results: Sequence[Result], has_curve: bool) -> None:
    document.heading("Method")
    if laboratory.method:
        document.paragraph(f"The laboratory's procedure: {laboratory.method}")
    for text in (report_text.METHOD, report_text.UNCERTAINTY, report_text.CURVE if has_curve else ""):
        document.paragraph(text)
    if deviations := report_head.stated(results, report_head.DEVIATIONS):
        document.paragraph(f"{report_head.DEVIATIONS.title}: {deviations}")


def _closing(document: Document, laboratory: Laboratory, results: Sequence[Result]) -> None:
    document.heading("Authorisation", keep=55)
    document.paragraph(report_text.ITEMS_TESTED)
    name = report_head.authoriser(laboratory, results) or report_head.NOT_STATED
    document.particulars([(report_head.AUTHORISED_BY.title, name), ("Date and signature\n\n\n", "")])
    document.title("End of report", size=10)


def _head(document: Document, selection: Selection, laboratory: Laboratory, identity: report_head.Identity) -> None:
    document.title("Test report", size=19)
    document.title(title_of(selection.results), size=13)
    rows = [*identity.rows(), *report_head.parties(laboratory, selection.results)]
    rows.append(("Shots selected", report_text.selected(selection)))
    if len(selection.samples) > 1:
        rows.append(("Samples", ", ".join(selection.samples)))
    document.particulars(rows)


def _sections(results: Sequence[Result], by_run: bool) -> list[_Section]:
    by_subject = defaultdict(list)
    for result in map(_with_named_run, results):
        by_subject[result.sample, result.direction != "through", result.unknown].append(result)
    return [_Section.of(by_subject[key], by_run) for key in sorted(by_subject)]


def write_report(
    selection: Selection, curves_of: CurvesOf, laboratory: Laboratory, target: IO[bytes], by_run: bool = False
) -> list[str]:
    """Write the PDF, with a section for each sample and direction. Returns what the operator should know of it."""
    results = selection.results
    sections = _sections(results, by_run)
    identity = report_head.Identity.of(selection, laboratory, by_run)
    letters = set(laboratory.model_dump_json()).union(selection.filters.in_words())
    for result in results:
        letters.update(result.model_dump_json())
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch, plain_text(font_size=8.5):
        document = Document(title_of(results), identity.footer(), letters, Path(scratch))
        _head(document, selection, laboratory, identity)
        for section in sections:
            if len(sections) > 1:
                document.new_page()
                document.title(title_of(section.results), size=13)
            _write_section(document, section, selection, curves_of)
        if len(sections) > 1:
            document.new_page()
        _method(document, laboratory, results, any(each.curves for each in sections))
        _closing(document, laboratory, results)
        document.save(target)
    notices = report_head.notices(laboratory, results, selection.undated)
    if lacking := sorted(document.unprintable):
        example = f"[U+{ord(lacking[0]):04X}]"
        notices.append(f"The report's fonts lack {len(lacking)} letter(s), which stand as codes like {example}.")
    return notices
