"""The settings with which one shot is analysed. It imports no numerical code, so the daemon can use it cheaply."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flashd.core.choices import MethodChoice, ModelChoice
from flashd.settings.config import Config, Source
from flashd.settings.folder_sample import FolderSample
from flashd.settings.sample import SampleSettings
from flashd.settings.shot_settings import ShotSettings


@dataclass(frozen=True)
class AnalysisSettings:
    """The settings that bear on one shot. `override` is from the command line and beats the record's own metadata.

    `override_name` and `corrected_name` only name the sample, and `corrected_sample` is the configured one that a
    person has chosen to describe it. An empty one among the `corrected_labels` takes that label off. `conflicts` say
    where the shot contradicts a correction of its run.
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
    corrected_sample: str | None = None
    corrected_labels: Mapping[str, str] = field(default_factory=dict)
    conflicts: tuple[str, ...] = ()

    @classmethod
    def of(cls, config: Config | ShotSettings, source: Source) -> "AnalysisSettings":
        return cls(source.rig or config.rig, config.samples, source, config.method, config.model)
