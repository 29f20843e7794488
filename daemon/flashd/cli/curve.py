"""`flashd curve`."""

import json
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common, sources
from flashd.cli.option_groups import FilterOptions, LayoutOptions, SampleOptions
from flashd.core.output_files import check_target

if TYPE_CHECKING:
    from flashd.series.curve import CurveRow, Fitted


def _from_files(finder: sources.ShotFinder, paths: list[Path], by_run: bool, jobs: int | None) -> "tuple[Fitted, bool]":
    """The curves, and whether any file was refused."""
    from flashd.cli.printing import progress
    from flashd.measure.evaluate import measure_result
    from flashd.measure.find_shots import Progress
    from flashd.series.curve import fit_curves_of_results

    expected = Progress()
    bar = progress("Analysing", lambda: expected.total)
    results, refused = sources.measured(measure_result, finder.in_files(paths, expected), jobs, bar)
    return fit_curves_of_results(results, by_run), refused


def _from_history(config: Path | None, chosen: FilterOptions, direction: str | None, by_run: bool) -> "Fitted":
    from flashd.store.curve_queries import stored_curves

    filters = chosen.parsed(direction=direction)
    with common.open_database(common.load_config(config)) as database, database.reading() as connection:
        return stored_curves(connection, filters, by_run)


def _write(curves: "list[list[CurveRow]]", out: Path | None, format: str) -> None:
    from flashd.cli.destination import writing_to
    from flashd.output.export import write_curves
    from flashd.output.material_tables import PROGRAMS, material_table

    text = material_table(format, curves) if format in PROGRAMS else None
    with writing_to(out, format) as to:
        if text:
            to.text().write(text)
        elif format == "jsonl":
            to.text().writelines(json.dumps(asdict(row)) + "\n" for rows in curves for row in rows)
        else:
            write_curves(curves, to.table("curve"))
    if out:
        print(f"Wrote {out}.", file=sys.stderr)


def _format(given: str | None, out: Path | None) -> str:
    from flashd.cli.destination import FORMATS, format_of
    from flashd.output.material_tables import PROGRAMS

    by_ending = {".inp": "abaqus", ".mac": "ansys"}.get(out.suffix.lower()) if out else None
    format = (given or by_ending or format_of(out)).lower()
    if format not in (*FORMATS, *PROGRAMS) or (format == "xlsx" and out is None):
        common.fail(f"--format is one of {', '.join([*PROGRAMS, *FORMATS])}. A workbook needs --out", common.USAGE)
    return format


def curve(
    *,
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files, or folders to search.")
    ] = None,
    stored: sources.Stored = None,
    at: Annotated[str | None, typer.Option(help="The temperatures, as in 100C,200C.")] = None,
    step: Annotated[str | None, typer.Option(help="Or a step, as in 50K.")] = None,
    leg: Annotated[str | None, typer.Option(help="heating or cooling, where the two differ.")] = None,
    by_run: common.ByRun = False,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="A .csv or .xlsx file, or one for --format.")] = None,
    format: Annotated[str | None, typer.Option(help="abaqus, ansys or comsol; or csv, xlsx or jsonl.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one temperature a line, in SI units.")] = False,
    sample: common.SampleFile = None,
    sample_options: SampleOptions,
    run: common.RunNumber = None,
    label: common.Labels = None,
    rig: common.Rig = None,
    since: common.Since = None,
    until: common.Until = None,
    direction: common.Direction = None,
    jobs: common.Jobs = None,
    config: common.ConfigFile = None,
    layout: LayoutOptions,
) -> None:
    """Give the diffusivity and the conductivity against temperature, with a band for 95 %."""
    from flashd.cli.printing import print_curves
    from flashd.series.curve_table import NoCurve, Wanted, tables

    chosen = FilterOptions(rig=rig, since=since, until=until, run=run, label=label)
    is_filtered = chosen != FilterOptions() or direction is not None
    sources.check_one_source(paths, stored or ("*" if is_filtered else None))
    if not paths and (sample or sample_options != SampleOptions() or layout != LayoutOptions()):
        common.fail("stored shots keep their own settings. Correct them with `flashd reprocess`", common.USAGE)
    with common.usage():
        wanted = Wanted.parse(at, step, leg)
    chosen_format = _format(format, out)
    if out:
        check_target(out)
    refused = False
    if paths:
        finder = sources.ShotFinder(config, layout, sample, asdict(sample_options))
        fitted, refused = _from_files(finder, paths, by_run, jobs)
    else:
        fitted = _from_history(config, replace(chosen, sample=stored), direction, by_run)
    try:
        found = tables(fitted, wanted)
        if out or (format and not as_json):
            _write([rows for _, rows in found], out, chosen_format)
    except NoCurve as error:
        common.fail(str(error))
    if as_json:
        _write([rows for _, rows in found], None, "jsonl")
    elif not (out or format):
        print_curves(found)
    for each, _ in found:
        for note in each.notes:
            print(f"{each.name}: {note}", file=sys.stderr)
    for refusal in fitted.refusals:
        common.complain(refusal)
    raise typer.Exit(common.REFUSED if refused else 0)
