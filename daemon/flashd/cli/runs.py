"""`flashd runs` and `confirm`."""

import json
import sys
from collections import Counter
from contextlib import closing
from typing import Annotated

import typer

from flashd.cli import common
from flashd.cli.option_groups import FilterOptions


def runs(
    *,
    filter_options: FilterOptions,
    verdict: common.Verdict = None,
    direction: common.Direction = None,
    limit: Annotated[int, typer.Option(min=0, help="At most this many runs; 0 for all.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print one run a line, with its set points.")] = False,
    config: common.ConfigFile = None,
) -> None:
    """List the runs that have a matching shot, newest first. A single run is shown with its set points."""
    from flashd.cli import printing
    from flashd.store import run_queries

    filters = filter_options.parsed(verdict, direction)
    with common.open_database(common.load_config(config), if_absent=0) as database, database.reading() as connection:
        found = run_queries.latest(connection, filters, limit or None)
    if as_json:
        for run in found:
            print(json.dumps(run.as_dict()))
        return
    if not found:
        print("No runs match.", file=sys.stderr)
        return
    printing.print_runs(found)
    if len(found) == 1:
        print()
        printing.print_set_points(found[0].set_points)
    if len(found) == limit:
        print(f"These are the latest {limit}; --limit shows more.", file=sys.stderr)
    for run in found:
        if run.to_confirm:
            asked = f"flashd confirm --run {run.run_number}"
            print(
                f"Run {run.run_number} has a new description. If that is a correction, run `{asked}`. "
                f"If it is the next specimen's, run `{asked} --next-specimen`.",
                file=sys.stderr,
            )


def confirm(
    run: Annotated[int, typer.Option(min=1, help="The run's number, from `flashd runs`.")],
    next_specimen: Annotated[
        bool, typer.Option("--next-specimen", help="It is the next specimen's, and the run gets its old one back.")
    ] = False,
    jobs: common.Jobs = None,
    config: common.ConfigFile = None,
) -> None:
    """Say that a run's new description is a correction, which ends the warning description_changed."""
    from flashd.core.input_text import values_row
    from flashd.runtime.reprocess import Reprocessor

    settings = common.load_config(config)
    with common.open_database(settings) as database, closing(Reprocessor(settings, database, jobs=jobs)) as maker:
        with common.usage():
            due = maker.confirm(run, next_specimen, "with `flashd confirm`")
        outcomes = list(maker.analyse(due))
    if not outcomes:
        print(f"Run {run} has nothing to confirm.")
        return
    for each in outcomes:
        if each.refusal:
            common.complain(f"{each.source}: {each.refusal}")
    results = [each.after for each in outcomes if each.after]
    for number in sorted({each.run_number or 0 for each in results}):
        own = [each for each in results if each.run_number == number]
        names = ", ".join(sorted({each.sample for each in own}))
        thickness = values_row("thickness_m", {each.thickness for each in own})[1]
        verdicts = ", ".join(f"{count} {name}" for name, count in Counter(each.verdict for each in own).items())
        print(f"Run {number}: {len(own)} shot(s) of {names} at {thickness} have a new revision ({verdicts}).")
    raise typer.Exit(common.REFUSED if len(results) < len(outcomes) else 0)
