"""How `analyse`, `calibrate`, `curve` and `specific-heat` find their shots: in files, or in the history."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from flashd.cli import common
from flashd.cli.option_groups import FilterOptions, LayoutOptions

if TYPE_CHECKING:
    from flashd.measure.analysis_settings import AnalysisSettings
    from flashd.measure.find_shots import Job, Progress
    from flashd.measure.shot_record import Record
    from flashd.settings.sample import SampleSettings

T = TypeVar("T")
Stored = Annotated[str | None, typer.Option(metavar="SAMPLE", help="Take this sample's shots from the history.")]


def check_one_source(paths: Sequence[Path] | None, stored: str | None) -> None:
    if bool(paths) == bool(stored):
        common.fail("give either files and folders, or --stored with a sample's name", common.USAGE)


@dataclass(frozen=True)
class ShotFinder:
    """What a command was told of its shots. `stated` has settings of the sample by name, which beat `sample_file`."""

    config: Path | None
    layout: LayoutOptions
    sample_file: Path | None
    stated: Mapping[str, str | None]

    def _sample(self) -> "SampleSettings | None":
        sample = common.sample_from(self.sample_file, self.layout.parsed().layout, **self.stated)
        if sample and not sample.unknowns:
            common.fail(f"{self.sample_file}: leave out the `diffusivity` that is to be measured", common.USAGE)
        return sample

    def in_files(self, paths: Sequence[Path], progress: "Progress | None" = None) -> Iterator["Job"]:
        """The shots in these files and folders, each with its settings."""
        from flashd.core.input_files import note_input
        from flashd.measure.file_batch import shots_with_settings
        from flashd.settings.config import Config

        for path in paths:
            note_input(path)
        with common.usage():
            config = Config.for_analysis(self.config)
        name = self.sample_file.stem if self.sample_file else None
        # A pulse file that lies among the shots is none of them.
        pulse = self.stated.get("pulse")
        skip = Path(pulse) if pulse else None
        return shots_with_settings(paths, config, self.layout.parsed(), self._sample(), name, skip, progress)

    def in_history(self, chosen: FilterOptions) -> Iterator["Job"]:
        """The stored shots that are not excluded, each with its own settings and the options laid over them."""
        from flashd.measure.find_shots import Refusal
        from flashd.runtime.stored_shots import stored_job
        from flashd.store import queries

        config = common.load_config(self.config)
        given = self._sample()
        filters = chosen.parsed()
        with common.open_database(config) as database, database.reading() as connection:
            for point in queries.points(connection, filters):
                if point.excluded is not None:
                    continue
                try:
                    record, settings = stored_job(connection, config, point.id or 0)
                    if given:
                        override = settings.override.overlaid(given) if settings.override else given
                        settings = replace(settings, override=override)
                except ValueError as error:
                    yield Refusal(point.source, str(error))
                else:
                    yield record, settings


def measured(
    measure: Callable[["Record", "AnalysisSettings"], T],
    jobs: Iterable["Job"],
    cores: int | None,
    bar: AbstractContextManager[Callable[[], None]],
) -> tuple[list[T], bool]:
    """What `measure` makes of each shot, and whether any was refused. `bar` shows the progress."""
    from flashd.measure.find_shots import Refusal
    from flashd.runtime.batch_analysis import measure_all

    outcomes = []
    is_any_refused = False
    with bar as advance:
        for found, _ in measure_all(measure, jobs, cores):
            advance()
            if isinstance(found, Refusal):
                is_any_refused = True
                common.complain(f"{found.source}: {found.cause}")
            else:
                outcomes.append(found)
    return outcomes, is_any_refused
