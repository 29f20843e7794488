"""Options and error handling that the commands share."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from flashd.core.output_files import naming_the_file
from flashd.core.text import decode, printable

if TYPE_CHECKING:
    from flashd.record import Layout
    from flashd.settings.config import Config
    from flashd.settings.sample import SampleSettings
    from flashd.store.database import Database

REFUSED, USAGE = 1, 2
HINTED = 500  # the latest shots, in which a common effect is looked for

ConfigFile = Annotated[Path | None, typer.Option("--config", "-c", help="Default: ./flashd.yaml, if there is one.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one result a line, and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Default: one for each core.")]
SampleFile = Annotated[Path | None, typer.Option(help="A YAML file that describes the sample.")]
Diameter = Annotated[str | None, typer.Option(help="As in 12.7mm. It allows for loss from the side.")]
Temperature = Annotated[str | None, typer.Option(help="As in 400C or 673K.")]
PulseSpec = Annotated[
    str | None, typer.Option(help="instantaneous, rectangular:5ms, triangular:5ms,1ms, exponential:1ms, or a file.")
]
Detector = Annotated[str | None, typer.Option(help="photon (InSb, MCT) or thermal (thermopile, pyrometer).")]


def filter_option(text: str) -> object:
    return typer.Option(help=text, rich_help_panel="Filters")


Rig = Annotated[str | None, filter_option("The rig's name.")]
RunNumber = Annotated[int | None, filter_option("The run's number, from `flashd runs`.")]
Labels = Annotated[list[str] | None, filter_option("KEY=VALUE, as in customer=Acme. It may be repeated.")]
Verdict = Annotated[str | None, filter_option("pass, warn or fail.")]
Direction = Annotated[str | None, filter_option("through or in_plane.")]
ByRun = Annotated[bool, typer.Option("--by-run", help="Keep each run's set points apart.")]
Since = Annotated[str | None, filter_option("From this date, as in 2026-03-31.")]
Until = Annotated[str | None, filter_option("Up to and including this date.")]


def complain(message: str) -> None:
    print(f"flashd: {printable(message)}", file=sys.stderr)


def fail(message: str, status: int = REFUSED) -> NoReturn:
    complain(message)
    raise typer.Exit(status)


def refuse_to_replace(path: Path) -> NoReturn:
    fail(f"{path} exists already, and is left as it is. Give another name, or --force to replace it")


@contextmanager
def usage() -> Iterator[None]:
    """Turn a setting or an option that cannot be read into a message and the exit status for wrong usage."""
    try:
        yield
    except ValueError as error:
        fail(str(error), USAGE)


def starts_with(path: Path, heading: str) -> bool:
    """Whether a file that is to be replaced is one that a command wrote under this heading."""
    with naming_the_file(path), path.open("rb") as file:
        return decode(file.read(200)).startswith(heading)


def load_config(path: Path | None) -> "Config":
    from flashd.settings.config import Config

    with usage():
        return Config.find(path)


def sample_from(file: Path | None, layout: "Layout | None" = None, **flags: str | None) -> "SampleSettings | None":
    """The sample as the command line describes it, with the flags laid over the file."""
    from flashd.settings.sample import SampleSettings

    given = {key: value for key, value in flags.items() if value is not None}
    with usage():
        stated = SampleSettings.parse(given, "the options", Path.cwd(), layout)
        if file:
            return SampleSettings.load(file).overlaid(stated)
        return stated if given else None


@contextmanager
def open_database(config: "Config", if_absent: int = REFUSED) -> Iterator["Database"]:
    from sqlalchemy.exc import SQLAlchemyError

    from flashd.store.database import Database, NoMeasurements, StoreError, describe

    try:
        with closing(Database(config.database)) as database:
            database.prepare(create=False)
            yield database
    except StoreError as error:
        fail(str(error), if_absent if isinstance(error, NoMeasurements) else REFUSED)
    except SQLAlchemyError as error:
        fail(f"the database is not available: {describe(error)}")
