"""The shots in some files and folders, each with the settings that apply to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.duplicates import DuplicateFilter
from flashd.measure.find_shots import Job, Progress, Refusal, find_shots
from flashd.settings.config import Config, Source
from flashd.settings.folder_sample import describe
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

    def source_of(path: Path) -> Source:
        own = next((each for each in config.watch if path.absolute().is_relative_to(config.folder_of(each))), flags)
        return own.model_copy(update={key: getattr(flags, key) for key in flags.model_fields_set})

    described = cache(describe)
    duplicates = DuplicateFilter()
    for found in find_shots(paths, lambda path: source_of(path).layout, skip, progress):
        if isinstance(found, Refusal):
            yield found
            continue
        path = Path(found.source)
        analysis_settings = AnalysisSettings.of(config, source_of(path))
        analysis_settings = replace(
            analysis_settings, override=override, override_name=name, folder=described(path.absolute().parent)
        )
        if record := duplicates.deduplicate(found, analysis_settings):
            yield record, analysis_settings
        elif progress:
            progress.total -= 1
