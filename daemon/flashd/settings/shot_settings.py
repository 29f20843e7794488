"""The settings that a shot keeps from its arrival on, so that those of the next specimen cannot change it."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from flashd.core.choices import MethodChoice, ModelChoice
from flashd.settings.base import Settings
from flashd.settings.config import Config, Source
from flashd.settings.sample import SampleSettings


class ShotSettings(Settings):
    """One shot's own copy of the settings. It has all the samples, since a later file may choose another."""

    rig: str
    source: Source
    samples: Mapping[str, SampleSettings]
    method: MethodChoice = "auto"
    model: ModelChoice = "auto"

    @classmethod
    def of(cls, config: Config, source: Source) -> "ShotSettings":
        own = Source.model_construct(None, **{key: getattr(source, key) for key in Source.model_fields})
        choices: dict[str, Any] = {"method": config.method, "model": config.model}
        return cls.model_construct(rig=config.rig, source=own, samples=config.samples, **choices)

    def text(self) -> str:
        """The settings as JSON in the configuration's form, with every table written out."""
        samples = {name: each.written() for name, each in self.samples.items()}
        source = self.source.model_dump(mode="json", exclude_defaults=True)
        stated: dict[str, Any] = {"rig": self.rig, "source": source, "samples": samples}
        stated |= {"method": self.method, "model": self.model}
        return json.dumps(stated)


@lru_cache(maxsize=32)
def parse_shot_settings(text: str) -> ShotSettings:
    return ShotSettings.parse(json.loads(text), "its stored settings")
