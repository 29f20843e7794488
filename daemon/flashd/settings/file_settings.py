"""What describes a file. The daemon, `reprocess`, `analyse` and the Python API all ask `settings_of_files`."""

import logging
import os
from pathlib import Path
from typing import NamedTuple

from flashd.core.text import path_of
from flashd.settings.config import Config, Source, Watch
from flashd.settings.folder_sample import describe, descriptions_in
from flashd.settings.shot_settings import ShotSettings
from flashd.settings.statement import Statement

_log = logging.getLogger(__name__)


class FileSettings(NamedTuple):
    """The configuration for a file, and what the `sample.yaml` files above it state."""

    configured: ShotSettings
    description: list[Statement]


def nearest_watch(config: Config, folder: Path) -> Watch | None:
    """The watch that the files in this folder belong to. Of two on one folder, it is the first.

    A watch that does not look into sub-folders has them only if no other does.
    """

    def distance(watch: Watch) -> tuple[bool, int]:
        steps_up = len(folder.parts) - len(config.folder_of(watch).parts)
        return steps_up > 0 and not watch.recursive, steps_up

    above = [watch for watch in config.watch if folder.is_relative_to(config.folder_of(watch))]
    return min(above, key=distance, default=None)


def settings_of_files(config: Config, folder: Path) -> FileSettings:
    """The settings that a new shot gets in any file of this folder, which is `spelled_as_watched`.

    They are its nearest watch's, and what each `sample.yaml` says from there down to the file. In a folder that is not
    watched, every `sample.yaml` above it counts.
    """
    watch = nearest_watch(config, folder)
    if watch is None:
        return FileSettings(ShotSettings.of(config, Source()), describe(folder))
    return FileSettings(ShotSettings.of(config, watch), describe(folder, top=config.folder_of(watch)))


def spelled_as_watched(config: Config, folder: Path) -> Path:
    """A folder that a user has named, as the daemon names it: absolute, with no `..`, through a watch's links."""
    real = Path(os.path.realpath(folder))
    plain = Path(os.path.abspath(folder))  # noqa: PTH100
    # A `..` after a link leads to the folder above the link's target.
    if Path(os.path.realpath(plain)) != real:
        plain = real
    if nearest_watch(config, plain):
        return plain
    for watched in map(config.folder_of, config.watch):
        if real.is_relative_to(real_watched := os.path.realpath(watched)):
            return watched / real.relative_to(real_watched)
    return plain


def warn_of_description_above(config: Config, watch: Watch) -> None:
    folder = config.folder_of(watch)
    for above in folder.parents:
        if found := descriptions_in(above):
            _log.warning(
                "%s is not used for the shots in %s, since it lies above that watched folder", found[0], folder
            )
            return


def settings_at(config: Config, source: str, origin: str, sample: str | None) -> FileSettings:
    """The settings that a new shot would get in the place of a stored record with these columns.

    A stream, or a file in a folder that is not watched any more, has only what is configured for its `origin`.
    """
    folder = path_of(source).parent
    if nearest_watch(config, folder):
        return settings_of_files(config, folder)
    return FileSettings(ShotSettings.of(config, config.source(origin, sample)), [])
