"""The settings with which one shot is analysed. It imports no numerical code, so the daemon can use it cheaply."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from flashd.core.choices import MethodChoice, ModelChoice
from flashd.settings.config import Config, Source
from flashd.settings.correction import Correction
from flashd.settings.folder_sample import FolderSample
from flashd.settings.sample import SampleSettings
from flashd.settings.shot_settings import ShotSettings


@dataclass(frozen=True)
class AnalysisSettings:
    """The settings that bear on one shot. `override` is from the command line and beats the record's own metadata.

    `override_name` is only a label. A `corrected_name` also chooses any configured sample of that name.
    """

    rig: str
    samples: Mapping[str, SampleSettings]
    source: Source
    method: MethodChoice = "auto"
    model: ModelChoice = "auto"
    override: SampleSettings | None = None
    override_name: str | None = None
    folder: FolderSample | None = None
    corrected_name: str | None = None

    @classmethod
    def of(cls, config: Config | ShotSettings, source: Source) -> "AnalysisSettings":
        return cls(source.rig or config.rig, config.samples, source, config.method, config.model)

    @classmethod
    def of_stored_shot(cls, settings: ShotSettings, overrides: Mapping[str, Any] | None) -> "AnalysisSettings":
        """The settings that a stored shot keeps, with its stored corrections as the override."""
        correction = Correction.read(overrides)
        analysis_settings = cls.of(settings, settings.source)
        return replace(
            analysis_settings, override=correction.sample, corrected_name=correction.name, folder=settings.folder
        )
