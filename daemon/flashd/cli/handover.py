"""What goes to a customer: `flashd report`, `archive` and `verify`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common
from flashd.cli.option_groups import FilterOptions
from flashd.core.output_files import output_file
from flashd.core.text import printable

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from flashd.core.filters import Filters
    from flashd.store.selection import Selection


def _selection(connection: "Connection", filters: "Filters", needs_a_subject: bool = False) -> "Selection":
    """With `needs_a_subject`, several samples must have been asked for, by a pattern, a run or a label."""
    from flashd.store import queries
    from flashd.store.selection import oldest_first, select_shots

    names = {point.sample for point in queries.points(connection, filters)}
    lacks_subject = needs_a_subject and len(names) > 1 and not (filters.sample or filters.run or filters.labels)
    if lacks_subject or not names:
        known = ", ".join(queries.recent_names(connection)["samples"][:20])
        if lacks_subject:
            common.fail(f"name one sample, or give --run or --label. Recent samples: {known}", common.USAGE)
        common.fail(f"no shots match. Recent samples: {known}")
    return select_shots(connection, filters, oldest_first(connection, filters))


def _say_written(out: Path, selection: "Selection", notices: Iterable[str]) -> None:
    samples = selection.samples
    subject = samples[0] if len(samples) == 1 else f"{len(samples)} samples"
    print(f"Wrote {out}: {len(selection.results)} shots of {subject}.")
    for notice in notices:
        common.complain(notice)


def report(
    *,
    name: Annotated[str | None, typer.Argument(metavar="SAMPLE", help="Or give --run or --label.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Default: SAMPLE.pdf.")] = None,
    by_run: common.ByRun = False,
    filter_options: FilterOptions,
    verdict: common.Verdict = None,
    direction: common.Direction = None,
    config: common.ConfigFile = None,
) -> None:
    """Write a test report as a PDF."""
    from flashd.output import file_names
    from flashd.output.report import write_report
    from flashd.store import queries

    filters = replace(filter_options, sample=name or filter_options.sample).parsed(verdict, direction)
    settings = common.load_config(config)
    with common.open_database(settings) as database, database.reading() as connection:
        selection = _selection(connection, filters, needs_a_subject=True)
        samples = selection.samples
        stem = file_names.safe(samples[0]) if len(samples) == 1 else file_names.subject(samples, filters)
        out = out or Path(f"{stem}.pdf")
        with output_file(out) as unfinished, unfinished.open("wb") as file:
            notices = write_report(selection, partial(queries.curves_of, connection), settings.laboratory, file, by_run)
    _say_written(out, selection, notices)


def archive(
    *,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Default: a .zip named after what it holds.")] = None,
    by_run: common.ByRun = False,
    filter_options: FilterOptions,
    verdict: common.Verdict = None,
    direction: common.Direction = None,
    config: common.ConfigFile = None,
) -> None:
    """Pack raw records, statements, results, curve and report into one zip, which is an RO-Crate."""
    from flashd.output import file_names
    from flashd.output.archive.layout import ArchiveError
    from flashd.output.archive.write import write_archive

    filters = filter_options.parsed(verdict, direction)
    settings = common.load_config(config)
    with common.open_database(settings) as database, database.reading() as connection:
        selection = _selection(connection, filters)
        out = out or Path(f"{file_names.subject(selection.samples, filters)}-archive.zip")
        try:
            with output_file(out) as unfinished, unfinished.open("wb") as file:
                notices = write_archive(connection, settings, selection, file, by_run)
        except ArchiveError as error:
            common.fail(f"{out} was not written: {error}")
    _say_written(out, selection, notices)


def verify(
    path: Annotated[Path, typer.Argument(metavar="ARCHIVE", help="A zip from `flashd archive`.")],
    jobs: common.Jobs = None,
) -> None:
    """Check an archive's sums, and analyse its shots again. It needs no database, and changes nothing."""
    from flashd.cli.printing import progress
    from flashd.core.version import VERSION
    from flashd.output.archive.layout import ArchiveError
    from flashd.output.archive.read import open_archive
    from flashd.runtime.verification import compared_shots, compared_tables

    differences = []

    def tell(lines: Iterable[str]) -> None:
        for line in lines:
            differences.append(line)
            print(printable(line))

    try:
        with open_archive(path) as opened:
            tell(opened.faults_of_sums())
            manifest, results = opened.manifest(), opened.results()
            with progress("Analysing", lambda: len(results)) as advance:
                for lines in compared_shots(opened, results, jobs):
                    tell(lines)
                    advance()
            tell(compared_tables(opened, manifest, results))
    except ArchiveError as error:
        common.fail(f"{path}: {error}")
    versions = ", ".join(sorted({each.version for each in results}))
    made = (
        f"Archived on {manifest.created_at:%Y-%m-%d} by flashd {manifest.version}, with results of flashd {versions}."
    )
    print(printable(f"{made} Checked by flashd {VERSION}: {len(opened)} files and {len(results)} shots."))
    print(f"{len(differences)} difference(s)." if differences else "All sums match, and every result is reproduced.")
    raise typer.Exit(common.REFUSED if differences else 0)
