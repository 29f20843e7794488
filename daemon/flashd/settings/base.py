"""What all settings share: strict keys, quantities with units, paths, and errors that name the key."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from flashd.core import units
from flashd.record import Layout
from flashd.settings.yaml_file import SettingsError, load_yaml


def beside_settings(name: object, info: ValidationInfo) -> Path:
    """The path of a file that a setting names, relative to the settings' own file.

    Raises ValueError for settings that came over the wire, which may not name files.
    """
    folder = (info.context or {}).get("folder")
    if folder is None:
        raise ValueError(f"{str(name)[:60]!r} is not a value with a unit, and no file can be named here")
    path: Path = folder / Path(str(name)).expanduser()
    return path


def _reads(dimension: units.Dimension) -> PlainValidator:
    return PlainValidator(lambda text: units.parse_quantity(text, dimension))


def _writes(dimension: units.Dimension) -> PlainSerializer:
    return PlainSerializer(lambda value: units.write_quantity(value, dimension))


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("it must be more than zero")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("it cannot be negative")
    return value


Spot = Annotated[float, _reads(units.LENGTH), _writes(units.LENGTH)]
Length = Annotated[Spot, AfterValidator(_positive)]
Moment = Annotated[float, _reads(units.TIME), _writes(units.TIME)]
Duration = Annotated[Moment, AfterValidator(_not_negative)]
Interval = Annotated[Moment, AfterValidator(_positive)]
Rate = Annotated[float, _reads(units.RATE), _writes(units.RATE)]
Temperature = Annotated[float, _reads(units.TEMPERATURE), _writes(units.TEMPERATURE)]
Fraction = Annotated[float, _reads(units.FRACTION), PlainSerializer(lambda value: f"{value * 100!r} %")]
Target = Annotated[Fraction, AfterValidator(_positive)]
FilePath = Annotated[Path, PlainValidator(beside_settings)]
AnyCase = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)


def tidy_key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return {} if given is None else given
        tidy = {tidy_key(key): value for key, value in given.items()}
        if len(tidy) < len(given):
            raise ValueError("a key is given twice, in different spellings")
        if unknown := [key for key in tidy if key not in cls.model_fields]:
            close = difflib.get_close_matches(unknown[0], cls.model_fields, 1)
            hint = f"Did you mean `{close[0]}`?" if close else f"The keys here are {', '.join(cls.model_fields)}"
            if "labels" in cls.model_fields and not close:
                hint = f"Free text goes under `labels`. {hint}"
            raise ValueError(f"unknown key `{unknown[0][:60]}`. {hint}")
        return tidy

    @classmethod
    def parse(cls, given: Any, where: str, folder: Path | None = None, layout: Layout | None = None) -> Self:
        """Files are named relative to `folder`, and a pulse file is read with `layout`."""
        try:
            return cls.model_validate(given, context={"folder": folder, "layout": layout or Layout()})
        except ValidationError as error:
            problems = [
                ": ".join(filter(None, [".".join(map(str, each["loc"])), each["msg"].removeprefix("Value error, ")]))
                for each in error.errors()[:5]
            ]
            raise SettingsError(f"{where}: {'; '.join(problems)}") from None

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.parse(load_yaml(path), str(path), path.absolute().parent)
