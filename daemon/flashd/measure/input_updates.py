"""How the inputs of a stored shot are updated.

A stated value is replaced only by another stated value, from a source as near to the shot or nearer. A missing value
replaces nothing, and a default never replaces a stated value.

From near to far, the sources are the command line, the shot's own files, each `sample.yaml` from its folder upwards,
and the configuration. A shot keeps what each of them has stated, and `Inputs` takes the nearest. The functions here
update that when a source changes. Nothing else does.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple, TypedDict

from flashd.core.units import parse_pulse, write_pulse
from flashd.record import Metadata
from flashd.settings.config import Source
from flashd.settings.folder_sample import FolderSample, Origin, OtherThickness, displaced_by
from flashd.settings.sample import SampleSettings
from flashd.settings.shot_settings import ShotSettings

FILE_NAME_ORIGIN = "file name"
_THICKNESSES = ("thickness", "hot_thickness")
_RECORDED_KEYS = (*_THICKNESSES, "diameter", "temperature", "pulse", "sample", "sample_rate", "acquired_at")


# The shot's own files


class Statement(NamedTuple):
    """What one of a shot's files says. `version` is the digest of its bytes, or for a name the name itself."""

    origin: str
    metadata: Metadata
    version: str = ""


class RecordedValue(TypedDict):
    """One value of a `Statement`, as JSON."""

    value: Any
    origin: str
    version: str


Recorded = Mapping[str, RecordedValue]


def recorded_values(statements: list[Statement]) -> dict[str, RecordedValue]:
    """The stated values as JSON, by their names in `Metadata`. The first statement of each counts."""
    values: dict[str, RecordedValue] = {}
    for origin, metadata, version in reversed(statements):
        for key in _RECORDED_KEYS:
            value = getattr(metadata, key)
            if value is None or (key == "pulse" and value.trace is not None):
                continue
            if key == "pulse":
                value = write_pulse(value)
            elif key == "acquired_at":
                value = value.isoformat()
            values[key] = RecordedValue(value=value, origin=origin, version=version)
    return values


def with_recorded(earlier: Recorded, now: Recorded) -> dict[str, RecordedValue]:
    """The earlier values, updated with those stated now. Either kind of thickness replaces both kinds."""
    if any(key in now for key in _THICKNESSES):
        earlier = {key: each for key, each in earlier.items() if key not in _THICKNESSES}
    return {**earlier, **now}


def earlier_statements(earlier: Recorded, now: list[Statement]) -> list[Statement]:
    """What a shot's files once stated, and none of them states now.

    A value is let go if the very file that it was read from is still here: it was then misread, not taken out.
    """
    stated_now = set(recorded_values(now))
    for statement in now:
        described = statement.metadata.sample_settings or {}
        stated_now.update("thickness" if key == "layers" else key for key in described)
    if stated_now.intersection(_THICKNESSES):
        stated_now.update(_THICKNESSES)
    standing = []
    versions = {each.version for each in now}
    for key, each in earlier.items():
        if key in stated_now or each["version"] in versions:
            continue
        value = each["value"]
        if key == "pulse":
            value = parse_pulse(value)
        elif key == "acquired_at":
            value = datetime.fromisoformat(value)
        standing.append(Statement(each["origin"], Metadata(**{key: value}), each["version"]))
    return standing


# sample.yaml


def _is_as_near(new: Origin, old: Origin | None) -> bool:
    """Whether the new file may replace the old one's value, by the count of folders between it and the shot.

    A file that was overruled stays overruled when the shot is moved aside.
    """
    if old is None or new.steps_up == 0 or new.folder.is_relative_to(old.folder):
        return True
    return new.steps_up <= old.steps_up and not old.folder.is_relative_to(new.folder)


def _thickness_origin(description: FolderSample) -> Origin | None:
    key = "layers" if description.sample and description.sample.layers else "thickness"
    return description.origins.get(key) or description.origins.get("layers")


def _updated_sample(old: FolderSample, new: FolderSample) -> dict[str, Any]:
    """The fields `sample`, `origins` and `other_thickness` of `old`, with what `new` may replace of them."""
    sample = old.sample or SampleSettings()
    offered = new.sample or SampleSettings()
    taken = {}
    for key in offered.stated_keys:
        # The keys of a stack of one layer are written out once a nearer file adds to them.
        origin = new.origins.get(key) or new.origins["layers"]
        displaced = displaced_by(key) & sample.stated_keys
        if all(_is_as_near(origin, old.origins.get(each) or old.origins.get("layers")) for each in displaced):
            taken[key] = origin
    if len(sample.layers) > 1 and "layers" not in taken:
        if "thickness" in taken:
            sample = sample.without({"layers"})
        else:
            taken = {key: origin for key, origin in taken.items() if "layers" not in displaced_by(key)}
    other = old.other_thickness
    new_origin = _thickness_origin(new)
    old_origin = _thickness_origin(old)
    if "thickness" in taken or "layers" in taken:
        other = new.other_thickness
    elif (
        offered.total_thickness
        and new_origin
        and old_origin
        and not old_origin.folder.is_relative_to(new_origin.folder)
    ):
        # The shot now lies under a description that is farther than its own, and that its own never overruled.
        other = OtherThickness(file=new_origin.file, thickness=offered.total_thickness)
    return {
        "sample": sample.overlaid(offered.without(offered.stated_keys - taken.keys())),
        "origins": old.origins | taken,
        "other_thickness": other,
    }


def with_description(settings: ShotSettings, new: FolderSample | None) -> ShotSettings:
    """A stored shot's settings, once the `sample.yaml` files above it say `new`."""
    if new is None or (new.sample is None and settings.folder is None):
        return settings
    old = settings.folder or FolderSample(name=new.name)
    changes = _updated_sample(old, new)
    nearest = new.origins["name"]
    origins = changes["origins"]
    if new.sample and _is_as_near(nearest, origins.get("name")) and (new.is_named or not old.is_named):
        changes |= {"name": new.name, "is_named": new.is_named}
        origins["name"] = nearest
    # A broken or blank file states nothing. It holds up only the shots that came under it, until it is mended.
    if (old.fault or old.blank) and _is_as_near(nearest, origins.get("fault")):
        changes |= {"fault": new.fault, "blank": new.blank}
        origins["fault"] = new.origins.get("fault", nearest)
    return settings.in_folder(old.model_copy(update=changes))


# The configuration


def _stated_keys(source: Source) -> set[str]:
    stated = {key for key, field in Source.model_fields.items() if getattr(source, key) != field.default}
    return stated - {"sample"} if source.sample == "default" else stated


def _source_with_carried_keys(new: Source, old: Source, keys: set[str]) -> dict[str, Any]:
    """The fields `source` and `carried`, where those of `keys` that only `old` states are kept."""
    carried = (keys & _stated_keys(old)) - _stated_keys(new)
    source = new.model_copy(update={key: getattr(old, key) for key in carried})
    return {"source": source, "carried": tuple(sorted(carried))}


def after_move(settings: ShotSettings, present: ShotSettings, to_other_watch: bool) -> ShotSettings:
    """The settings of a shot whose file was moved or renamed. A new shot there would get `present`.

    The samples that it knows stay as they were, since the configuration may describe the next specimen by now.
    """
    changes: dict[str, Any] = {"samples": {**present.samples, **settings.samples}}
    if to_other_watch:
        changes |= _source_with_carried_keys(present.source, settings.source, set(Source.model_fields))
    return with_description(settings.model_copy(update=changes), present.folder)


def reconfigured(settings: ShotSettings, present: ShotSettings) -> ShotSettings:
    """A shot's settings once someone has asked for the present configuration and descriptions."""
    changes = _source_with_carried_keys(present.source, settings.source, {"sample", *settings.carried})
    changes["samples"] = {**settings.samples, **present.samples}
    updated = with_description(present.model_copy(update=changes).in_folder(settings.folder), present.folder)
    # Whether a file is broken is a matter of now, so that deleting it sets its shots free.
    faults = {"fault": present.folder and present.folder.fault, "blank": None}
    if present.folder and not (updated.folder and updated.folder.sample and updated.folder.sample.total_thickness):
        faults["blank"] = present.folder.blank
    folder = updated.folder or present.folder
    return updated.in_folder(folder and folder.model_copy(update=faults))


def with_layout(settings: ShotSettings, stated: Source) -> ShotSettings:
    """A shot's settings with a layout that someone gave by hand. It stays until the configuration states another."""
    keys = stated.model_fields_set
    source = settings.source.model_copy(update={key: getattr(stated, key) for key in keys})
    return settings.model_copy(update={"source": source, "carried": tuple(sorted({*settings.carried, *keys}))})
