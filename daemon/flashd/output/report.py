"""A sample's report, as a PDF."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import IO

from matplotlib.backends.backend_pdf import PdfPages

from flashd.core import display
from flashd.core.input_text import input_row
from flashd.core.result import Result
from flashd.core.units import ZERO_CELSIUS
from flashd.core.version import VERSION
from flashd.output.document import Document
from flashd.output.plot import BLUE, INK, PALE, plain_text
from flashd.series.hints import calibration_hints
from flashd.series.point import Point
from flashd.series.set_point_text import conductivity, remarks
from flashd.series.setpoints import SetPoint, set_points
from flashd.settings.properties import Property

_METHOD = (
    "Laser flash. Each shot is analysed by the rear-surface integral method (Carr and Wood) and by a robust "
    "least-squares fit, both with the pulse's shape and heat loss, and is then checked against a finite-volume "
    "simulation at its result. No conformity with ASTM E1461 or ISO 22007-4 is claimed."
)
_UNCERTAINTY = (
    "The value at a set point is the mean of its repeats, with the effects that they have in common estimated from all "
    "of them together. Its noise comes from the repeats' scatter or from their own "
    "noise, whichever is larger. The deviation is that of the shots' own results. U is the expanded uncertainty for "
    "95 %, with the coverage factor k after Welch and Satterthwaite. It also holds what all repeats share, which does "
    "not average out: the stated inputs, and what the records leave open about the model. Below are one shot's "
    "standard uncertainties. A source that is not listed was not stated."
)


def _tally(names: Iterable[str]) -> str:
    return ", ".join(f"{display.words(name)} ({count})" for name, count in Counter(names).most_common()) or "none"


def _specimen(results: Sequence[Result]) -> list[tuple[str, str]]:
    values = defaultdict(set)
    for result in results:
        for name, used in result.inputs.items():
            if not name.startswith(("temperature", "pulse_start", "pulse_centroid")):
                values[name].add(used.value)
    times = [display.local_time(each) for each in sorted(result.acquired_at for result in results)]
    rows = [
        ("rig", ", ".join(sorted({result.rig for result in results}))),
        ("measured", " to ".join(sorted({times[0], times[-1]}))),
    ]
    for name, seen in values.items():
        texts = [input_row(name, value)[1] for value in sorted(seen)]
        rows.append(
            (
                input_row(name, min(seen))[0],
                ", ".join(texts) if len(texts) < 3 or isinstance(min(seen), str) else f"{texts[0]} to {texts[-1]}",
            )
        )
    return rows


def _results_table(document: Document, groups: Sequence[SetPoint], reference: Property | None) -> None:
    def against(group: SetPoint) -> str:
        covered = reference and group.value and reference.covers(group.temperature_k)
        return (
            f"{(group.value or 0) / reference.at(group.temperature_k) - 1:+.1%}"
            if reference and covered
            else display.NOTHING
        )

    unit = display.unit_of(groups[0].unknown)
    columns = {
        "Temp.": (0.11, [display.celsius(each.temperature_k) for each in groups]),
        f"Value ± U, {unit}": (0.24, [display.with_uncertainty(g.value, g.expanded_uncertainty, 1e6) for g in groups]),
        "Deviation": (
            0.14,
            [
                f"{each.deviation / each.mean:.2%}" if each.deviation and each.mean else display.NOTHING
                for each in groups
            ],
        ),
        "Shots": (0.1, [str(each.count) for each in groups]),
        "Left out": (0.12, [str(each.left_out) for each in groups]),
    }
    if any(each.conductivity_w_m_k for each in groups):
        columns["k, W/m/K"] = (0.18, list(map(conductivity, groups)))
    if reference:
        columns["To reference"] = (0.16, [against(each) for each in groups])
    shares, cells = zip(*columns.values(), strict=True)
    document.table(list(zip(*cells, strict=True)), [each / max(sum(shares), 1.0) for each in shares], list(columns))
    if notes := [(display.celsius(each.temperature_k), remarks(each)) for each in groups if remarks(each)]:
        document.table(notes, (0.11, 0.89), ("Temp.", "Remarks"))


def _figure(
    document: Document, points: Sequence[Point], groups: Sequence[SetPoint], reference: Property | None
) -> None:
    means = [
        (g.temperature_k - ZERO_CELSIUS, g.value * 1e6, (g.expanded_uncertainty or 0) * 1e6)
        for g in groups
        if g.value and g.temperature_k
    ]
    if not means:
        return
    shots = [
        (p.temperature_k - ZERO_CELSIUS, p.value * 1e6) for p in points if p.value and p.temperature_k and p.counts
    ]
    axes = document.axes(2.5)
    axes.plot(*zip(*shots, strict=True), ".", color=PALE, markersize=4, label="shots")
    across, up, bars = zip(*means, strict=True)
    axes.errorbar(across, up, bars, fmt="o", color=BLUE, markersize=4, capsize=3, label="value ± U")
    if reference:
        at = reference.temperatures or [mean[0] + ZERO_CELSIUS for mean in means]
        axes.set_xlim(axes.get_xlim())
        axes.plot(
            [each - ZERO_CELSIUS for each in at],
            [reference.at(each) * 1e6 for each in at],
            "--",
            color=INK,
            linewidth=0.9,
            label="reference",
        )
    axes.set_xlabel("temperature, °C", size=9)
    axes.set_ylabel(f"{display.symbol_of(groups[0].unknown)}, {display.unit_of(groups[0].unknown)}", size=9)
    axes.legend(frameon=False, fontsize=8)


def _budget(used: Sequence[Result]) -> list[tuple[str, str]]:
    shares, sources = defaultdict(list), dict.fromkeys(name for result in used for name in result.budget)
    for result in used:
        value, _, combined = display.measured(result)
        for name in sources:
            shares[name.replace("_", " ")].append(result.budget.get(name, 0.0))
        shares["combined"].append((combined or 0.0) / (value or 1.0))
    ordered = sorted(shares.items(), key=lambda item: item[0] == "combined")
    return [
        (name, f"{statistics.median(values):.2%} of one shot's value (median; at most {max(values):.2%})")
        for name, values in ordered
    ]


def _listed(document: Document, heading: str, results: Sequence[Result]) -> None:
    document.heading(heading)
    if not results:
        document.paragraph("None.")
        return
    rows = []
    for result in sorted(results, key=lambda each: (each.temperature_k or 0.0, each.shot)):
        found = [each for each in result.reasons if each.severity != "note"]
        why = [f"{display.words(each.code)}: {display.plain(each.message).split('. ')[0]}." for each in found[:1]]
        why += [f"Also: {', '.join(display.words(each.code) for each in found[1:])}."] * (len(found) > 1)
        rows.append((result.shot, display.celsius(result.temperature_k), " ".join([*why, *display.marks(result)])))
    document.table(rows, (0.23, 0.11, 0.66), ("Shot", "Temp.", "Why"))


def _section(document: Document, results: Sequence[Result], reference: Property | None, by_run: bool) -> None:
    used = [result for result in results if result.verdict != "fail" and result.excluded is None]
    groups = set_points(points := [Point.of(result) for result in results], by_run)
    quantity = "In-plane thermal diffusivity" if results[0].direction == "in_plane" else "Thermal diffusivity"
    document.title(f"{quantity if groups[0].unknown == 'diffusivity' else 'Contact resistance'} of {results[0].sample}")
    document.heading("Specimen")
    document.table(_specimen(results), (0.26, 0.74))
    document.heading("Results")
    _results_table(document, groups, reference)
    _figure(document, points, groups, reference)
    for hint in calibration_hints(used):
        document.paragraph(hint)
    document.heading("Method")
    document.paragraph(_METHOD)
    methods = [
        ("result from", _tally(each.method or "" for each in used)),
        ("model", _tally(each.model or "" for each in used)),
        ("software version", _tally(f"flashd {each.version}" for each in results)),
    ]
    document.table(methods, (0.26, 0.74))
    document.heading("Corrections")
    repaired = _tally(code for each in used for code in {repair.code for repair in each.repairs})
    document.paragraph(f"Beside the pulse and heat loss, with the count of shots that needed each: {repaired}.")
    document.heading("Uncertainty")
    document.paragraph(_UNCERTAINTY)
    document.table(_budget(used), (0.26, 0.74))
    _listed(
        document, "Shots left out", [each for each in results if each.verdict == "fail" or each.excluded is not None]
    )
    _listed(document, "Shots included with a warning", [r for r in used if r.verdict == "warn" or display.marks(r)])
    document.finish_page()


def write_report(
    results: Sequence[Result], reference: Property | None, target: Path | IO[bytes], by_run: bool = False
) -> None:
    """Each sample, and each direction of it, gets pages of its own."""
    sections = defaultdict(list)
    for result in results:
        sections[result.sample, result.direction != "through"].append(result)
    with plain_text(), PdfPages(target, metadata={"Title": results[0].sample, "Creator": f"flashd {VERSION}"}) as pdf:
        for key in sorted(sections):
            _section(Document(pdf, f"flashd {VERSION} · {datetime.now():%Y-%m-%d}"), sections[key], reference, by_run)
