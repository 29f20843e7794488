"""What a shot's own files and its name state. A value that is taken out of them stays."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from flashd.core.labels import LABEL
from flashd.core.units import LENGTH, parse_pulse, parse_quantity, write_pulse
from flashd.record import Metadata
from flashd.settings.statement import DESCRIBED_THICKNESS, Standing, Statement

FILE_NAME_ORIGIN = "file name"
_THICKNESSES = ("thickness", "hot_thickness")
RECORDED_KEYS = (*_THICKNESSES, "diameter", "temperature", "pulse", "sample", "sample_rate", "acquired_at")


class FileMetadata(NamedTuple):
    """What one of a shot's files says. `version` is the digest of its bytes, or for a name the name itself."""

    origin: str
    metadata: Metadata
    version: str = ""
    is_partner: bool = False


def described_thickness(description: Mapping[str, Any] | None) -> float | None:
    """The thickness of all layers in a record's own description, in m. None if it has none that can be read."""
    with suppress(ValueError, TypeError, KeyError):
        if description:
            return sum(parse_quantity(each["thickness"], LENGTH) for each in description.get("layers") or [description])
    return None


def _values(metadata: Metadata) -> dict[str, Any]:
    """The stated values as JSON, by their keys. A measured pulse is a trace, and no statement."""
    values = {key: getattr(metadata, key) for key in RECORDED_KEYS}
    values["pulse"] = write_pulse(metadata.pulse) if metadata.pulse and metadata.pulse.trace is None else None
    values["acquired_at"] = metadata.acquired_at and metadata.acquired_at.isoformat()
    values[DESCRIBED_THICKNESS] = described_thickness(metadata.sample_settings)
    values |= {f"{LABEL}{key}": value for key, value in (metadata.labels or {}).items()}
    return {key: value for key, value in values.items() if value is not None}


def statements_in(files: Sequence[FileMetadata]) -> dict[str, Statement]:
    """What these files state, by key. The first that states a key counts."""
    found = {}
    for file in reversed(files):
        for key, value in _values(file.metadata).items():
            found[key] = Statement.of(
                key, value, "partner" if file.is_partner else "record", file.origin, version=file.version
            )
    return found


def changes_to(recorded: Standing, wanted: Standing) -> list[Statement]:
    """The statements after which just the `wanted` ones stand."""
    withdrawn = [each.withdrawal() for key, each in recorded.items() if key not in wanted]
    return withdrawn + [each for key, each in wanted.items() if recorded.get(key) != each]


def with_recorded(earlier: Standing, now: Standing) -> dict[str, Statement]:
    """The earlier values, updated with those stated now. Either kind of thickness replaces both kinds."""
    if any(key in now for key in _THICKNESSES):
        earlier = {key: each for key, each in earlier.items() if key not in _THICKNESSES}
    return {**earlier, **now}


def _as_metadata(statement: Statement) -> Metadata:
    key, value = statement.key, statement.value
    if key.startswith(LABEL):
        return Metadata(labels={key.removeprefix(LABEL): value})
    if key == "pulse":
        value = parse_pulse(value)
    elif key == "acquired_at":
        value = datetime.fromisoformat(value)
    return Metadata(**{key: value})


def stated_earlier(recorded: Standing, now: Sequence[FileMetadata]) -> list[FileMetadata]:
    """What a shot's files once stated, and none of them states now.

    A value is let go if the very file that it was read from is still here: it was then misread, not taken out.
    """
    stated_now = {DESCRIBED_THICKNESS, *statements_in(now)}
    for file in now:
        described = file.metadata.sample_settings or {}
        stated_now.update("thickness" if key == "layers" else key for key in described)
    if stated_now.intersection(_THICKNESSES):
        stated_now.update(_THICKNESSES)
    versions = {each.version for each in now}
    return [
        FileMetadata(each.origin, _as_metadata(each), each.version, is_partner=each.source == "partner")
        for key, each in recorded.items()
        if key not in stated_now and each.version not in versions
    ]
