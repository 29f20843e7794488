"""`flashd analyse`."""

import re
import sys
from collections import deque
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from flashd.cli import common, sources
from flashd.cli.option_groups import LayoutOptions, SampleOptions
from flashd.core.output_files import check_target, naming_the_file

_PICTURES = (".png", ".pdf", ".svg")


def _plot_path(target: Path, shot: str, used: set[Path]) -> Path:
    """The file for a shot's plot. Several shots each get one of their own, whatever was asked for."""
    is_file = target.suffix.lower() in _PICTURES
    first = target if is_file else target / (re.sub(r"[^\w.-]", "_", shot).lstrip(".") + ".png")
    names = (first.with_stem(f"{first.stem}-{n}") if n > 1 else first for n in count(1))
    path = next(name for name in names if name not in used)
    used.add(path)
    with naming_the_file(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    return path


def analyse(
    *,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders to search.")],
    sample: common.SampleFile = None,
    sample_options: SampleOptions,
    as_json: common.AsJson = False,
    grouped: Annotated[
        bool, typer.Option("--set-points", help="Print only the repeats, grouped by temperature.")
    ] = False,
    by_run: common.ByRun = False,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Write the results to this .csv or .xlsx.")] = None,
    jobs: common.Jobs = None,
    plot: Annotated[Path | None, typer.Option(help="Draw each shot: a .png, .pdf or .svg file, or a folder.")] = None,
    config: Annotated[Path | None, typer.Option("--config", "-c", help="Use this file's samples and layouts.")] = None,
    layout: LayoutOptions,
) -> None:
    """Analyse files without the daemon. Nothing is stored."""
    from flashd.cli import printing
    from flashd.cli.destination import format_of, writing_to
    from flashd.core.result import Result
    from flashd.measure.evaluate import measure_record
    from flashd.measure.find_shots import Progress, Refusal
    from flashd.output.export import HEADER, row_of
    from flashd.runtime.batch_analysis import measure_all
    from flashd.series.point import Point
    from flashd.series.setpoints import set_points

    expected = Progress()
    shots = sources.ShotFinder(config, layout, sample, asdict(sample_options)).in_files(paths, expected)
    if out:
        check_target(out)
    advised: set[str] = set()
    is_file = len(paths) == 1 and paths[0].is_file()
    refused = False
    plots: set[Path] = set()
    # Whole results are kept only of the latest shots, since a campaign may have tens of thousands.
    points = []
    rows = []
    latest = deque[Result](maxlen=common.HINTED)
    with printing.progress("Analysing", lambda: expected.total, shown=not as_json) as advance:
        for found, is_alone in measure_all(measure_record, shots, jobs):
            advance()
            if isinstance(found, Refusal):
                refused = True
                common.complain(f"{found.source}: {found.cause}")
                continue
            points.append(Point.of(found.result))
            latest.append(found.result)
            if out:
                rows.append(row_of(found.result))
            if as_json and not grouped:
                printing.print_json(found.result)
            elif is_file and is_alone and not grouped:
                printing.print_full(found.result)
            elif not grouped:
                printing.print_brief(found.result, advised)
            if plot:
                from flashd.output.plot import plot_shot

                plot_shot(found, path := _plot_path(plot, found.result.shot, plots))
                print(f"drew {path}", file=sys.stderr)
    if grouped or (len(points) > 1 and not as_json):
        if not grouped:
            print()
        printing.print_set_points(set_points(points, by_run), as_json)
        printing.print_hints(latest)
    elif not (as_json or is_file):
        printing.print_thickness_note(latest)
    if out:
        with writing_to(out, "xlsx" if format_of(out) == "xlsx" else "csv") as to:
            to.table("shots").writerows([HEADER, *rows])
    raise typer.Exit(common.REFUSED if refused else 0)
