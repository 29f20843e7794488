"""`flashd reprocess`, `backup` and `keygen`."""

from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from flashd.cli import common
from flashd.cli.history import filters_from


def reprocess(
    ids: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", help="Default: every shot that matches.")
    ] = None,
    thickness: common.Thickness = None,
    pulse: common.PulseSpec = None,
    diameter: common.Diameter = None,
    temperature: common.Temperature = None,
    method: common.Method = None,
    model: common.Model = None,
    sample_file: common.SampleFile = None,
    reset: Annotated[bool, typer.Option("--reset", help="Forget the corrections given here before.")] = False,
    refused: Annotated[bool, typer.Option("--refused", help="Only retry what was refused.")] = False,
    jobs: Annotated[int | None, typer.Option(min=1, help="Default: one for each core.")] = None,
    station: Annotated[
        str | None, typer.Option(help="The `rig` setting that took the shots in, if it has changed.")
    ] = None,
    sample: common.Sample = None,
    rig: common.Rig = None,
    verdict: common.Verdict = None,
    since: common.Since = None,
    until: common.Until = None,
    min_temperature: common.Coolest = None,
    max_temperature: common.Hottest = None,
    config: common.ConfigFile = None,
) -> None:
    """Analyse stored shots again, as new revisions. With no ids or filters it also retries refused files."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from flashd.core.filters import Filters
    from flashd.runtime.reprocess import Reprocessor

    settings, filters = (
        common.load_config(config),
        filters_from(sample, rig, verdict, since, until, min_temperature, max_temperature),
    )
    override = common.sample_from(
        sample_file,
        thickness=thickness,
        pulse=pulse,
        diameter=diameter,
        temperature=temperature,
        method=method,
        model=model,
    )
    with (
        common.open_database(settings) as database,
        closing(Reprocessor(settings, database, station or settings.rig, override, reset)) as again,
    ):
        shots = set(again.retry_refused() if refused or (not ids and filters == Filters()) else [])
        with common.usage():
            shots.update([] if refused else again.select(filters, ids or []))
        with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as progress:
            bar = progress.add_task("Reprocessing", total=len(shots))
            tally = again.run(sorted(shots), jobs, lambda: progress.advance(bar))
    for source, cause in again.problems:
        common.complain(f"{source}: {cause}")
    counts = ", ".join(f"{tally[name]} {name}" for name in ("pass", "warn", "fail"))
    print(f"{tally.total() - tally['refused']} shots have a new revision ({counts}); {len(again.problems)} refused.")
    # A file that was refused before and still is changes nothing; a shot that was asked for and not done does.
    raise typer.Exit(common.REFUSED if tally["refused"] else 0)


def backup(
    target: Annotated[Path | None, typer.Argument(help="Default: flashd-DATE in this folder.")] = None,
    config: common.ConfigFile = None,
) -> None:
    """Copy the database, raw records and all. It is safe while the daemon runs."""
    with common.open_database(common.load_config(config)) as database:
        name = f"flashd-{datetime.now():%Y%m%d-%H%M%S}.{'db' if database.file else 'dump'}"
        path = Path(name) if target is None else target / name if target.is_dir() else target
        database.backup(path)
    print(f"Wrote {path}.")


def keygen(name: Annotated[Path, typer.Argument(help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a CURVE key pair, for flashd or for a rig."""
    from zmq.auth.certs import create_certificates

    public, secret = (name.with_name(f"{name.name}.{ending}") for ending in ("key", "key_secret"))
    if public.exists() or secret.exists():
        common.fail(f"{public} or {secret} exists already, and is left as it is")
    with common.writing(secret):
        name.parent.mkdir(parents=True, exist_ok=True)
        secret.touch(0o600)
        create_certificates(name.parent, name.name)
    print(f"Wrote {public}, to hand out, and {secret}, to keep.")
