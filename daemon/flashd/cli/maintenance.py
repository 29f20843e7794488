"""`flashd reprocess`, `exclude`, `backup` and `keygen`."""

from collections import Counter
from contextlib import closing
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from flashd.cli import common
from flashd.cli.option_groups import FilterOptions, LayoutOptions, SampleOptions
from flashd.core.output_files import check_target, naming_the_file, output_file
from flashd.core.text import printable

_MOST_VALUES = 3  # of one input that are listed


def _rounded(value: object) -> object:
    return f"{value:.6g}" if isinstance(value, float) else value


def _print_changes(changes: Counter[tuple[str, object, object]]) -> None:
    for name in sorted({change[0] for change in changes}):
        own = [(was, now, count) for (each, was, now), count in changes.most_common() if each == name]
        for was, now, count in own[:_MOST_VALUES]:
            print(printable(f"{name}: {was or 'not stated'} -> {now or 'not stated'} in {count} shot(s)"))
        if others := sum(count for *_, count in own[_MOST_VALUES:]):
            print(f"{name}: other changes in {others} shot(s)")
    if not changes:
        print("No input has changed.")


def reprocess(
    *,
    ids: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", help="Default: every shot that matches.")
    ] = None,
    sample_options: SampleOptions,
    sample_file: common.SampleFile = None,
    name: Annotated[str | None, typer.Option(help="Correct the sample's name to this.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Forget the corrections given before.")] = False,
    refused: Annotated[bool, typer.Option("--refused", help="Only retry what was refused.")] = False,
    later: Annotated[
        bool, typer.Option("--later-shots", help="Give these values to the later shots of their runs too.")
    ] = False,
    keep_settings: Annotated[
        bool, typer.Option("--keep-settings", help="Use each shot's own settings, not the present configuration.")
    ] = False,
    forget: Annotated[
        bool, typer.Option("--forget", help="Drop what a header or a sample.yaml once stated and no longer does.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change, and store nothing.")] = False,
    jobs: common.Jobs = None,
    station: Annotated[
        str | None, typer.Option(help="The station that took the shots in, if it is not this one.")
    ] = None,
    layout_options: LayoutOptions,
    filter_options: FilterOptions,
    verdict: common.Verdict = None,
    config: common.ConfigFile = None,
) -> None:
    """Analyse stored shots again, as new revisions. With no ids or filters it also retries refused files."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from flashd.core.filters import Filters
    from flashd.runtime.reprocess import Reprocessor
    from flashd.settings.correction import Correction
    from flashd.store.raw_records import Problem
    from flashd.store.reprocessing import Request

    settings = common.load_config(config)
    filters = filter_options.parsed(verdict)
    layout = layout_options.parsed()
    override = common.sample_from(sample_file, layout.layout, **asdict(sample_options))
    if forget and keep_settings:
        common.fail("--forget takes the present settings, so it cannot go with --keep-settings", common.USAGE)
    # With ids or another filter, only a part of the run is meant.
    is_whole_run = filters == Filters(run=filters.run) and not ids and not refused
    request = Request(
        Correction.typed(override, name, layout, takes_description=True),
        reset,
        keep_settings,
        dry_run,
        forget,
        run=filters.run if is_whole_run else None,
        is_for_later_shots=later,
    )
    tally = Counter[str]()
    changes = Counter[tuple[str, object, object]]()
    with (
        common.open_database(settings) as database,
        closing(Reprocessor(settings, database, station, jobs)) as reprocessor,
        common.usage(),
    ):
        records = reprocessor.refused_records() if refused or (not ids and filters == Filters()) else []
        retried = list(filter(None, (reprocessor.retry(record, request) for record in records)))
        problems = [(record.source, found.cause) for record, found in retried if isinstance(found, Problem)]
        readable = sum(found is not None for _, found in retried) - len(problems)
        shots = [] if refused else reprocessor.select(filters, ids or [])
        with (
            Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as progress,
            closing(reprocessor.run(request, shots, retried)) as outcomes,
        ):
            for outcome in progress.track(outcomes, len(shots) or readable, description="Reprocessing"):
                tally[outcome.after.verdict if outcome.after else "refused"] += 1
                if outcome.refusal:
                    problems.append((outcome.source, outcome.refusal))
                if outcome.before and outcome.after:
                    for each in outcome.after.changes_since(outcome.before):
                        changes[each.name, _rounded(each.before), _rounded(each.after)] += 1
    for source, cause in problems:
        common.complain(f"{source}: {cause}")
    counts = ", ".join(f"{tally[each]} {each}" for each in ("pass", "warn", "fail"))
    _print_changes(changes)
    done = f"{tally.total() - tally['refused']} shots {'would ' if dry_run else ''}have a new revision"
    print(f"{done} ({counts}); {len(problems)} refused.")
    if dry_run and readable:
        print(f"{readable} files that were refused would be read now.")
    # A file that was refused before and still is changes nothing; a shot that was asked for and not done does.
    raise typer.Exit(common.REFUSED if tally["refused"] else 0)


def exclude(
    ids: Annotated[list[int] | None, typer.Argument(metavar="[ID]...", help="From `flashd history`.")] = None,
    run: Annotated[int | None, typer.Option(min=1, help="A whole run in place of ids, with its later shots.")] = None,
    why: Annotated[str | None, typer.Option(help="The reason, which the report gives.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Count these shots again.")] = False,
    config: common.ConfigFile = None,
) -> None:
    """Leave shots out of every mean, with a reason. It is a new revision, and nothing is deleted."""
    from flashd.runtime.reprocess import Reprocessor
    from flashd.store import exclusion, queries
    from flashd.store.edits import Editing

    why = exclusion.as_reason(why)
    if undo == (why is not None):
        common.fail("give either --why with the reason, or --undo", common.USAGE)
    if bool(ids) == bool(run):
        common.fail("give either the shots' ids, or --run with a run's number", common.USAGE)

    def make(editing: Editing) -> int:
        if absent := queries.without_result(editing.connection, ids or []):
            common.fail(f"there is no shot {absent[0]}, so nothing was changed")
        revised = editing.exclude(editing.shots_of(run) if run else ids or [], run, why)
        return len(ids or revised)

    settings = common.load_config(config)
    with common.open_database(settings) as database, closing(Reprocessor(settings, database)) as maker, common.usage():
        count = maker.edit("with `flashd exclude`", make)
    print(f"{count} shot(s) {'count again' if undo else 'are left out of means'}.")


def backup(
    target: Annotated[Path | None, typer.Argument(help="Default: flashd-DATE in this folder.")] = None,
    config: common.ConfigFile = None,
) -> None:
    """Copy the database, raw records and all. It is safe while the daemon runs."""
    with common.open_database(common.load_config(config)) as database:
        name = f"flashd-{datetime.now():%Y%m%d-%H%M%S}.{'db' if database.file else 'dump'}"
        path = target or Path()
        if path.is_dir():
            path /= name
        database.backup(path)
    print(f"Wrote {path}.")


def keygen(name: Annotated[Path, typer.Argument(help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a CURVE key pair, for flashd or for a rig."""
    from zmq.auth.certs import create_certificates

    public = name.with_name(f"{name.name}.key")
    secret = name.with_name(f"{name.name}.key_secret")
    check_target(public, "nothing")
    with naming_the_file(name.parent):
        name.parent.mkdir(parents=True, exist_ok=True)
    with output_file(secret, "nothing") as new_secret, TemporaryDirectory() as scratch:
        made_public, made_secret = map(Path, create_certificates(scratch, "key"))
        new_secret.chmod(0o600)
        new_secret.write_bytes(made_secret.read_bytes())
        with output_file(public, "nothing") as new_public:
            new_public.write_bytes(made_public.read_bytes())
    print(f"Wrote {public}, to hand out, and {secret}, to keep.")
