"""The settings that a shot keeps from its arrival on, so that those of the next specimen cannot change it."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from flashd.core import units
from flashd.core.choices import MethodChoice, ModelChoice
from flashd.core.result import Input, Result
from flashd.settings.base import Settings
from flashd.settings.config import Config, Source
from flashd.settings.folder_sample import FolderSample
from flashd.settings.sample import SampleSettings

# The inputs that a configured sample can give, by their names in a result.
_UNITS = {
    "thickness_m": units.LENGTH,
    "density_kg_m3": units.DENSITY,
    "specific_heat_j_kg_k": units.SPECIFIC_HEAT,
    "diffusivity_m2_s": units.DIFFUSIVITY,
    "contact_resistance_m2k_w": units.RESISTANCE,
    "diameter_m": units.LENGTH,
    "viewed_diameter_m": units.LENGTH,
    "temperature_k": units.TEMPERATURE,
}


class ShotSettings(Settings):
    """One shot's own copy of the settings. It has all the samples, since a later file may choose another.

    `carried` are the keys of `source` that came along from a watched folder which the shot has left, or that were given
    for it by hand.
    """

    rig: str
    source: Source
    samples: Mapping[str, SampleSettings]
    method: MethodChoice = "auto"
    model: ModelChoice = "auto"
    folder: FolderSample | None = None
    carried: tuple[str, ...] = ()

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
        if self.folder:
            stated["folder"] = self.folder.written()
        if self.carried:
            stated["carried"] = self.carried
        return json.dumps(stated)

    def in_folder(self, folder: FolderSample | None) -> "ShotSettings":
        return self.model_copy(update={"folder": folder})

    def as_used_for(self, result: Result) -> "ShotSettings":
        """These settings with the sample as a result of release 0.1 says it was. That stored no settings."""
        used = {name: each for name, each in result.inputs.items() if each.origin.startswith("sample ")}
        name = result.sample if result.sample in self.samples else self.source.sample or "default"
        name = next((each.origin.removeprefix("sample ").removesuffix(", expanded") for each in used.values()), name)
        then = _described(used, result)
        now = self.samples.get(name, SampleSettings())
        sample = now if _is_same_specimen(then, now, used) else then
        choices = {key: result.inputs[key].value if key in result.inputs else "auto" for key in ("method", "model")}
        return self.model_copy(update={"rig": result.rig, "samples": {**self.samples, name: sample}, **choices})


@lru_cache(maxsize=32)
def parse_shot_settings(text: str) -> ShotSettings:
    return ShotSettings.parse(json.loads(text), "its stored settings")


def _described(used: Mapping[str, Input], result: Result) -> SampleSettings:
    stated: dict[str, Any] = {}
    layers: dict[int, dict[str, str]] = {}
    for name, each in used.items():
        _, number, own = name.split("_", 2) if name.startswith("layer_") else ("", "", name)
        place = layers.setdefault(int(number), {}) if number else stated
        if own in _UNITS:
            key = next(key for key in SampleSettings.model_fields if own.startswith(f"{key}_"))
            place[key] = units.write_quantity(each.value, _UNITS[own])
        elif own in ("pulse", "nominal_pulse") and each.value != "measured":
            stated["pulse"] = each.value
    if layers and result.unknown == "contact_resistance":
        layers[result.layer]["contact_resistance"] = "unknown"
    if layers:
        stated["layers"] = [layers[number] for number in sorted(layers)]
    return SampleSettings.parse(stated, "its last result")


def _is_same_specimen(then: SampleSettings, now: SampleSettings, used: Mapping[str, Input]) -> bool:
    """Whether the configuration has the sizes and the pulse that it had. If so, its tables are worth keeping too."""
    if len(then.stack) != len(now.stack) or (then.diameter, then.pulse) != (now.diameter, now.pulse):
        return False
    for number, (old, new) in enumerate(zip(then.stack, now.stack, strict=True), 1):
        strain = used.get(f"layer_{number}_expansion" if then.layers else "expansion")
        cold = (old.thickness or 0.0) / (1 + (strain.value if strain else 0.0))
        if abs(cold - (new.thickness or 0.0)) > 1e-9 * cold:
            return False
    return True
