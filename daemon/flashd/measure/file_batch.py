"""The shots in some files and folders, each with the settings that apply to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.batch_copies import CopyFinder, Place
from flashd.measure.find_shots import Job, Progress, Refusal, find_shots
from flashd.measure.resolver import configuration_statement, resolve
from flashd.measure.shot_record import Record
from flashd.settings.config import Config, Source
from flashd.settings.file_settings import (
    nearest_watch,
    settings_of_files,
    spelled_as_watched,
    warn_of_description_above,
)
from flashd.settings.sample import SampleSettings

# The samples that are kept in memory between the search for copies and the analysis: 64 MB, with their times. The
# files of a larger batch are read twice.
_MOST_SAMPLES_KEPT = 4_000_000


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
        configured, description = settings_of_files(config, folder)
        settings = resolve([configuration_statement(configured.text()), *description]).analysis_settings
        source = settings.source.model_copy(update={key: getattr(flags, key) for key in flags.model_fields_set})
        return replace(settings, rig=source.rig or settings.rig, source=source, override=override, override_name=name)

    def read_files(counter: Progress | None) -> Iterator[Record | Refusal]:
        return find_shots(paths, lambda path: settings_in(path.parent).source.layout, skip, counter)

    # Any file may prove to be a copy of the last one, so all are read before the first is given out.
    finder = CopyFinder()
    kept = []
    samples = 0
    for found in read_files(progress):
        if isinstance(found, Record):
            finder.add(found, settings_in(Path(found.source).parent))
            for each in (found.rear, *found.partners):
                samples += len(each.part.rear_trace or ()) + len(each.part.pulse_trace or ())
        if samples <= _MOST_SAMPLES_KEPT:
            kept.append(found)
    copies = finder.copies()
    if samples > _MOST_SAMPLES_KEPT:
        kept.clear()

    for found in kept or read_files(None):
        if isinstance(found, Refusal):
            yield found
            continue
        copy = copies.get(Place.of(found))
        if copy is None or copy.is_listed:
            yield replace(found, counted_in=copy.original if copy else None), settings_in(Path(found.source).parent)
        elif progress:
            progress.total -= 1
