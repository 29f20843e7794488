"""The shots in some files and folders, each with the settings that apply to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.duplicates import DuplicateFilter
from flashd.measure.find_shots import Job, Progress, Refusal, find_shots
from flashd.settings.config import Config, Source
from flashd.settings.file_settings import (
    nearest_watch,
    settings_of_files,
    spelled_as_watched,
    warn_of_description_above,
)
from flashd.settings.sample import SampleSettings


def shots_with_settings(
    paths: Sequence[Path],
    config: Config,
    flags: Source,
    override: SampleSettings | None,
    name: str | None = None,
    skip: Path | None = None,
    progress: Progress | None = None,
) -> Iterator[Job]:
    """Each flash once with its settings, or why a file is refused.

    `flags` and `override` beat the configuration, and `name` is what the sample is to be called.
    """

    watches_met: set[str] = set()

    @cache
    def settings_in(folder: Path) -> AnalysisSettings:
        folder = spelled_as_watched(config, folder)
        if (watch := nearest_watch(config, folder)) and watch.path not in watches_met:
            watches_met.add(watch.path)
            warn_of_description_above(config, watch)
        described = settings_of_files(config, folder)
        source = described.source.model_copy(update={key: getattr(flags, key) for key in flags.model_fields_set})
        settings = AnalysisSettings.of(described, source)
        return replace(settings, override=override, override_name=name, folder=described.folder)

    duplicates = DuplicateFilter()
    for found in find_shots(paths, lambda path: settings_in(path.parent).source.layout, skip, progress):
        if isinstance(found, Refusal):
            yield found
            continue
        analysis_settings = settings_in(Path(found.source).parent)
        if record := duplicates.deduplicate(found, analysis_settings):
            yield record, analysis_settings
        elif progress:
            progress.total -= 1
