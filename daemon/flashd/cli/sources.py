"""The options with which `analyse`, `calibrate` and `specific-heat` find and describe their shots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flashd.cli import common

if TYPE_CHECKING:
    from flashd.measure.analysis_settings import AnalysisSettings
    from flashd.measure.find_shots import Progress, Refusal
    from flashd.measure.shot_record import Record
    from flashd.settings.sample import SampleSettings

_LAYOUT = (
    "time_unit",
    "time_column",
    "rear_column",
    "pulse_column",
    "skip_rows",
    "sample_rate",
    "trigger_time",
    "name_pattern",
    "encoding",
)
_SAMPLE = ("thickness", "density", "pulse", "diameter", "temperature", "method", "model", "detector")


def _table_option(text: str) -> object:
    return typer.Option(help=text, rich_help_panel="Home-built rigs")


Stored = Annotated[str | None, typer.Option(metavar="SAMPLE", help="Take this sample's shots from the history.")]
TimeUnit = Annotated[str | None, _table_option("Where the header gives none: s, ms or us.")]
TimeColumn = Annotated[str | None, _table_option("By name, or by number from 1.")]
RearColumn = Annotated[str | None, _table_option("By name, or by number from 1.")]
PulseColumn = Annotated[str | None, _table_option("By name, or by number from 1.")]
SkipRows = Annotated[int | None, _table_option("Lines to ignore at the top.")]
SampleRate = Annotated[str | None, _table_option("Where there is no time column, as in 10kHz.")]
TriggerTime = Annotated[str | None, _table_option("When the flash fired on the file's clock.")]
NamePattern = Annotated[str | None, _table_option("As in {sample}_{thickness}_{temperature}_*")]
Encoding = Annotated[str | None, _table_option("A code page other than Windows-1252.")]


def check_one_source(paths: Sequence[Path] | None, stored: str | None) -> None:
    if bool(paths) == bool(stored):
        common.fail("give either files and folders, or --stored with a sample's name", common.USAGE)


def _layout(options: Mapping[str, Any]) -> Any:
    from flashd.settings.config import Source

    with common.usage():
        return Source.parse({key: str(options[key]) for key in _LAYOUT if options[key] is not None}, "the options")


def described(options: Mapping[str, Any]) -> "SampleSettings | None":
    """`options` are a command's own, by name."""
    sample = options["sample"] and Path(options["sample"])
    override = common.sample_from(sample, _layout(options).layout, **{key: options.get(key) for key in _SAMPLE})
    if override and not override.unknowns:
        common.fail(f"{sample}: leave out the `diffusivity` that is to be measured", common.USAGE)
    return override


def shots_in(
    paths: Sequence[Path], options: Mapping[str, Any], progress: "Progress | None" = None
) -> Iterator["tuple[Record, AnalysisSettings] | Refusal"]:
    from flashd.measure.file_batch import shots_with_settings
    from flashd.settings.config import Config

    config = common.load_config(Path(options["config"])) if options["config"] else Config.defaults()
    name, pulse = options["sample"] and Path(options["sample"]).stem, options["pulse"] and Path(options["pulse"])
    return shots_with_settings(paths, config, _layout(options), described(options), name, pulse, progress)


def stored_shots(sample: str, options: Mapping[str, Any]) -> Iterator["tuple[Record, AnalysisSettings] | Refusal"]:
    """Those that are not excluded, each with its own settings and what the options lay over them."""
    from flashd.core.filters import Filters
    from flashd.measure.find_shots import Refusal
    from flashd.runtime.stored_shots import stored_job
    from flashd.settings.correction import Correction
    from flashd.store import queries

    config, given = common.load_config(options["config"] and Path(options["config"])), Correction(described(options))
    with common.usage():
        filters = Filters.parse(sample, options.get("rig"), since=options.get("since"), until=options.get("until"))
    with common.open_database(config) as database, database.reading() as connection:
        for point in queries.points(connection, filters):
            if point.excluded is not None:
                continue
            try:
                record, analysis_settings = stored_job(connection, config, point.id or 0)
                analysis_settings = replace(
                    analysis_settings, override=Correction(analysis_settings.override).overlaid(given).sample
                )
            except ValueError as error:
                yield Refusal(point.source, str(error))
            else:
                yield record, analysis_settings
