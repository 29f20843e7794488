"""Releases 0.1 and 0.2 did not keep who had stated what of a shot. That is worked out from what they did store."""

from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection, select

from flashd.measure.input_updates import FILE_NAME_ORIGIN, Recorded, RecordedValue
from flashd.settings.folder_sample import FILE_NAME, Origin, keys_in
from flashd.settings.shot_settings import ShotSettings
from flashd.store import queries, raw_records
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, result_records, results

# The inputs that a shot's files can state, and their names in `Metadata`.
_RECORDED_INPUTS = {
    "thickness_m": "thickness",
    "diameter_m": "diameter",
    "temperature_k": "temperature",
    "sample_rate_hz": "sample_rate",
    "pulse": "pulse",
    "nominal_pulse": "pulse",
}


def with_origins(connection: Connection, settings: ShotSettings, record: AnyRow) -> ShotSettings:
    """The settings, with each described value put down to the nearest stored `sample.yaml` that had its key."""
    described = settings.folder
    if described is None or described.origins:
        return settings
    origins: dict[str, Origin] = {}
    for steps_up, folder in enumerate(Path(record.source).parents):
        file = folder / FILE_NAME
        versions = select(records.c.digest).where(records.c.station == record.station, records.c.source == str(file))
        for digest in set(connection.scalars(versions)):
            keys = {"name"}
            with suppress(ValueError):
                keys |= keys_in(file, raw_records.load_content(connection, digest))
            origins = dict.fromkeys(sorted(keys), Origin(file=str(file), steps_up=steps_up)) | origins
    return settings.in_folder(described.model_copy(update={"origins": origins}))


def recorded(connection: Connection, shot_id: int, settings: ShotSettings) -> Recorded:
    """What the shot's own files have stated, from the inputs of its last result."""
    last = queries.one(connection, shot_id)
    if last is None:
        return {}
    used = select(records).select_from(records.join(result_records).join(results))
    files = connection.execute(used.where(results.c.shot_id == shot_id, results.c.revision == last.revision)).all()
    rear = next((each for each in files if each.source == last.source), files[0])
    versions = {each.name: each.digest for each in files} | {FILE_NAME_ORIGIN: rear.name}
    found = {}
    for name, key in _RECORDED_INPUTS.items():
        if name not in last.inputs or last.inputs[name].value == "measured":
            continue
        value = last.inputs[name].value
        origin = last.inputs[name].origin.removesuffix(", expanded")
        if origin != last.inputs[name].origin:
            value /= 1 + last.inputs["expansion"].value
        if origin in versions:
            found[key] = RecordedValue(value=value, origin=origin, version=versions[origin])
    if last.sample not in ("default", settings.source.sample, settings.folder and settings.folder.name):
        found["sample"] = RecordedValue(value=last.sample, origin=rear.name, version=rear.digest)
    return found
