"""`flashd history`, `show` and `export`."""

import json
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common
from flashd.cli.option_groups import FilterOptions
from flashd.core.output_files import naming_the_file, output_file

if TYPE_CHECKING:
    from datetime import datetime

    from flashd.core.result import Result
    from flashd.store.queries import StoredFile


def _print_refused(files: "list[StoredFile]", as_json: bool) -> None:
    from flashd.cli.printing import print_table
    from flashd.core.display import local_time

    if as_json:
        for each in files:
            print(json.dumps(asdict(each) | {"received_at": each.received_at.isoformat()}))
    else:
        rows = [[local_time(each.received_at), each.source, each.cause or ""] for each in files]
        print_table(["received", "source", "cause"], rows)


def _print_revisions(revisions: "list[tuple[datetime, Result]]") -> None:
    from flashd.core import display
    from flashd.core.input_text import why_revised

    for when, each in revisions:
        label = f"Revision {each.revision}"
        made = f"{display.local_time(when)}, flashd {each.version}"
        print(f"  {label:<21} {display.value_with_unit(each)}, {each.verdict}, {made}")
        if each.revision_cause:
            print(f"  {'':<21} {why_revised(each)}")


def history(
    *,
    filter_options: FilterOptions,
    verdict: common.Verdict = None,
    direction: common.Direction = None,
    limit: Annotated[int, typer.Option(min=0, help="At most this many shots; 0 for all.")] = 100,
    grouped: Annotated[bool, typer.Option("--set-points", help="Group the repeats by temperature.")] = False,
    by_run: common.ByRun = False,
    refused: Annotated[bool, typer.Option("--refused", help="List what gave no result, and why.")] = False,
    as_json: common.AsJson = False,
    config: common.ConfigFile = None,
) -> None:
    """List stored shots, newest first."""
    from flashd.cli import printing
    from flashd.series.setpoints import set_points
    from flashd.store import queries

    filters = filter_options.parsed(verdict, direction)
    with common.open_database(common.load_config(config), if_absent=0) as database, database.reading() as connection:
        if refused:
            _print_refused(queries.refused(connection, limit or 1 << 30), as_json)
        elif grouped:
            printing.print_set_points(set_points(queries.points(connection, filters), by_run), as_json)
            printing.print_hints(queries.every(connection, filters, common.HINTED))
        elif as_json:
            for result in queries.every(connection, filters, limit or None):
                printing.print_json(result)
        else:
            results = list(queries.every(connection, filters, limit or None))
            printing.print_history(results)
            printing.print_hints(results)
            if not results:
                print("No shots match.", file=sys.stderr)
            elif len(results) == limit:
                print(f"These are the latest {limit}; --limit shows more.", file=sys.stderr)


def show(
    id: Annotated[int, typer.Argument(help="The shot's id, from `flashd history`.")],
    revision: Annotated[int | None, typer.Option(help="An earlier revision.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it to this .png, .pdf or .svg file.")] = None,
    raw: Annotated[Path | None, typer.Option(help="Write its raw files into this folder.")] = None,
    as_json: common.AsJson = False,
    config: common.ConfigFile = None,
) -> None:
    """Show one stored shot in full."""
    from flashd.cli import printing
    from flashd.core.measurement import Measurement
    from flashd.store import queries

    with common.open_database(common.load_config(config)) as database, database.reading() as connection:
        result = queries.one(connection, id, revision)
        curves = queries.curves_of(connection, id, revision)
        if result is None or curves is None:
            common.fail(f"there is no shot {id}{f' with a revision {revision}' if revision is not None else ''}")
        if as_json:
            printing.print_json(result)
        else:
            printing.print_full(result)
            _print_revisions(queries.revisions(connection, id))
        if plot:
            from flashd.output.plot import plot_shot

            with common.usage():
                plot_shot(Measurement(result, curves), plot)
        if raw is None:
            return
        for file in queries.files_of(connection, id, revision):
            if stored := queries.raw_file(connection, file.id):
                with naming_the_file(raw):
                    raw.mkdir(parents=True, exist_ok=True)
                with output_file(raw / file.name, "nothing") as unfinished:
                    unfinished.write_bytes(stored[1])


def export(
    *,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="A .csv, .xlsx or .jsonl file; else standard output.")
    ] = None,
    format: Annotated[str | None, typer.Option(help="csv, xlsx or jsonl. By the file's ending unless given.")] = None,
    grouped: Annotated[bool, typer.Option("--set-points", help="A row for each set point.")] = False,
    by_run: common.ByRun = False,
    short: Annotated[bool, typer.Option("--short", help="For people: local time, °C, mm²/s and U.")] = False,
    traces: Annotated[bool, typer.Option("--traces", help="With every sample; for CSV, in NAME.traces.csv.")] = False,
    filter_options: FilterOptions,
    verdict: common.Verdict = None,
    direction: common.Direction = None,
    config: common.ConfigFile = None,
) -> None:
    """Write stored results as CSV, a workbook or JSON Lines."""
    from flashd.cli.destination import FORMATS, format_of, writing_to
    from flashd.output.export import write_json_lines, write_set_points, write_set_points_as_json_lines, write_table
    from flashd.output.short_table import write_short_set_points, write_short_shots
    from flashd.record import RecordError
    from flashd.runtime.stored_shots import stored_traces
    from flashd.series.setpoints import set_points
    from flashd.store import queries

    format = (format or format_of(out)).lower()
    needs_a_file = format == "xlsx" or (traces and format == "csv")
    if format not in FORMATS or (needs_a_file and out is None):
        common.fail(
            "--format is csv, xlsx or jsonl. A workbook needs --out, and so does CSV with --traces", common.USAGE
        )
    if short and (traces or format == "jsonl"):
        common.fail("--short is a table for CSV or a workbook, and has no traces", common.USAGE)
    filters = filter_options.parsed(verdict, direction)
    settings = common.load_config(config)

    with common.open_database(settings) as database, database.reading() as connection, writing_to(out, format) as to:
        results = queries.every(connection, filters)
        samples = partial(stored_traces, connection, settings) if traces else None
        try:
            if grouped:
                groups = set_points(queries.points(connection, filters), by_run)
                if format == "jsonl":
                    count = write_set_points_as_json_lines(groups, to.text())
                else:
                    count = (write_short_set_points if short else write_set_points)(groups, to.table("set points"))
            elif short:
                count = write_short_shots(results, to.table("shots"))
            elif format == "jsonl":
                count = write_json_lines(results, to.text(), samples)
            else:
                table = to.table("shots")
                count = write_table(results, table, (samples, to.traces()) if samples else None)
        except RecordError as error:
            common.fail(str(error))
    if out:
        print(f"Wrote {count} {'set points' if grouped else 'shots'} to {out}.", file=sys.stderr)
