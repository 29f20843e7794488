"""The forms in which releases 0.1 to 0.3 kept what is now a statement. Nothing else knows them.

The upgrade converts the database, and the daemon's first start the state folder. Only a shot from 0.1, which stored no
settings, has to wait for its next change, since its settings are rebuilt with the help of the configuration.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, select

from flashd.core import units
from flashd.core.arrival import Arrival
from flashd.core.result import Input, Result
from flashd.core.rig_files import last_touched
from flashd.core.text import path_of
from flashd.measure.recorded import FILE_NAME_ORIGIN
from flashd.measure.resolver import configuration_statement
from flashd.settings.config import Config
from flashd.settings.file_settings import settings_at
from flashd.settings.folder_sample import FILE_NAME, have_same_content, keys_in
from flashd.settings.sample import SampleSettings
from flashd.settings.shot_settings import ShotSettings
from flashd.settings.statement import (
    BLANK,
    CONFIGURED_SAMPLE,
    EXCLUDED,
    FAULT,
    FOLDER_NAME,
    NAME,
    OTHER_THICKNESS,
    Statement,
    as_text,
    statements_of,
)
from flashd.store import raw_records, statements, stations
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, results, shots

BEFORE_THE_UPGRADE = "in an earlier release"
# The inputs that a shot's files can state, and their names in `Metadata`.
_RECORDED_INPUTS = {
    "thickness_m": "thickness",
    "diameter_m": "diameter",
    "temperature_k": "temperature",
    "sample_rate_hz": "sample_rate",
    "pulse": "pulse",
    "nominal_pulse": "pulse",
}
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


# Stored settings, which had the folder's description and the keys from other watches in them


def _description(folder: Mapping[str, Any], origins: Mapping[str, Any]) -> list[Statement]:
    written = dict(folder.get("sample") or {})
    written |= {NAME if folder.get("is_named") else FOLDER_NAME: folder["name"]}
    written |= {key: folder[key] for key in (FAULT, BLANK) if folder.get(key)}
    same_as = {FOLDER_NAME: NAME, BLANK: FAULT}
    found = []
    for each in statements_of(written, "sample.yaml"):
        # The keys of a stack of one layer were written out once a nearer file added to them.
        origin = origins.get(same_as.get(each.key, each.key)) or origins.get("layers")
        found.append(replace(each, origin=origin["file"], steps_up=origin["steps_up"]) if origin else each)
    if other := folder.get("other_thickness"):
        found.append(Statement.of(OTHER_THICKNESS, other["thickness"], "sample.yaml", other["file"]))
    return found


def from_settings(text: str, watch: str, origins: Mapping[str, Any] | None = None) -> list[Statement]:
    """The statements in a shot's stored settings. The first is its configuration. Release 0.2 needs `origins`."""
    settings = json.loads(text)
    folder = settings.pop("folder", None)
    carried = {key: settings["source"].pop(key, None) for key in settings.pop("carried", ())}
    found = [configuration_statement(json.dumps(settings), watch)]
    found += statements_of({key: value for key, value in carried.items() if value is not None}, "watch")
    if folder:
        found += _description(folder, folder.get("origins") or origins or {})
    return found


def origins_in_release_0_2(connection: Connection, station: str, own_folder: Path) -> dict[str, Any]:
    """For each key, the nearest stored `sample.yaml` that has had it."""
    origins: dict[str, Any] = {}
    for steps_up, folder in enumerate([own_folder, *own_folder.parents]):
        file = folder / FILE_NAME
        versions = select(records.c.digest).where(records.c.station == station, records.c.source == str(file))
        for digest in set(connection.scalars(versions)):
            keys = {NAME}
            with suppress(ValueError):
                keys |= keys_in(file, raw_records.load_content(connection, digest))
            origins = {key: {"file": str(file), "steps_up": steps_up} for key in keys} | origins
    return origins


# The columns of a shot


def from_recorded(recorded: Mapping[str, Any], own_name: str | None) -> list[Statement]:
    """From the column `recorded`. `own_name` is that of the shot's own file, where it is known."""
    found = []
    for key, each in recorded.items():
        is_own = own_name is None or each["origin"] in (own_name, FILE_NAME_ORIGIN)
        source: Any = "record" if is_own else "partner"
        found.append(Statement.of(key, each["value"], source, each["origin"], version=each["version"]))
    return found


def recorded_in_result(last: Result, versions: Mapping[str, str], own_name: str, names: set[str]) -> dict[str, Any]:
    """The column `recorded` of a shot from before 0.3, from the inputs of its last result.

    `versions` has the digest of each of its files by name, and `names` are those that its settings gave its sample.
    """
    versions = {**versions, FILE_NAME_ORIGIN: own_name}
    found = {}
    for name, key in _RECORDED_INPUTS.items():
        if name not in last.inputs or last.inputs[name].value == "measured":
            continue
        value = last.inputs[name].value
        origin = last.inputs[name].origin.removesuffix(", expanded")
        if origin != last.inputs[name].origin:
            value /= 1 + last.inputs["expansion"].value
        if origin in versions:
            found[key] = {"value": value, "origin": origin, "version": versions[origin]}
    if last.sample not in ("default", *names):
        found["sample"] = {"value": last.sample, "origin": own_name, "version": versions.get(own_name, "")}
    return found


def from_overrides(overrides: Mapping[str, Any] | None) -> list[Statement]:
    """A corrected name also chose the configured sample of that name, if there was one."""
    written = dict(overrides or {})
    if NAME in written:
        written[CONFIGURED_SAMPLE] = written[NAME]
    return statements_of(written, "person", BEFORE_THE_UPGRADE)


def from_exclusion(deletion: str | None, excluded: str | None) -> list[Statement]:
    found = [Statement.of(EXCLUDED, deletion, "record")] if deletion else []
    if excluded != deletion:
        found.append(Statement.of(EXCLUDED, excluded, "person", BEFORE_THE_UPGRADE))
    return found


def is_untouched(shot: AnyRow) -> bool:
    """Whether it is as release 0.1 or 0.2 stored it."""
    return shot.changed_at is None


# Release 0.1, which stored no settings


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


def _as_used_for(settings: ShotSettings, result: Result) -> ShotSettings:
    used = {name: each for name, each in result.inputs.items() if each.origin.startswith("sample ")}
    name = result.sample if result.sample in settings.samples else settings.source.sample or "default"
    name = next((each.origin.removeprefix("sample ").removesuffix(", expanded") for each in used.values()), name)
    then = _described(used, result)
    now = settings.samples.get(name, SampleSettings())
    sample = now if _is_same_specimen(then, now, used) else then
    choices = {key: result.inputs[key].value if key in result.inputs else "auto" for key in ("method", "model")}
    return settings.model_copy(update={"rig": result.rig, "samples": {**settings.samples, name: sample}, **choices})


def settings_of_release_0_1(connection: Connection, config: Config, shot: AnyRow, record: AnyRow) -> Statement:
    """The present settings, with the sample as the shot's last result says that it was."""
    settings = ShotSettings.of(config, config.source(record.origin, record.sample))
    of_shot = select(results.c.document).where(results.c.shot_id == shot.id).order_by(results.c.revision.desc())
    if last := connection.scalar(of_shot.limit(1)):
        settings = _as_used_for(settings, Result.model_validate_json(last))
    return configuration_statement(settings.text(), record.origin)


# A sample.yaml that they did not read


def is_description_changed(connection: Connection, file: AnyRow, content: bytes) -> bool:
    """Whether it says anything else than when a release that reads it first ran here."""
    path = path_of(file.source)
    if before := raw_records.version_before(connection, file):
        return not have_same_content(path, raw_records.load_content(connection, before.digest), content)
    written = file.modified_at.timestamp()
    # A file that was copied here may be far older than its arrival.
    with suppress(OSError):
        written = max(written, last_touched(path))
    return bool(written > stations.started_at(connection, file.station).timestamp())


def never_read(file: AnyRow, shot: AnyRow) -> bool:
    """Release 0.1 read no description, and 0.2 none under another spelling."""
    return is_untouched(shot) and (shot.settings_digest is None or file.name != FILE_NAME)


# The state folder


def upgraded(arrival: Arrival, config: Config) -> Arrival:
    """An entry of the spool in today's form. What an earlier release did not note is taken as it is now."""
    if arrival.settings and (arrival.description is not None or arrival.route == "stream"):
        return arrival
    present = settings_at(config, arrival.source, arrival.origin, arrival.sample)
    configuration, *described = from_settings(arrival.settings or present.configured.text(), arrival.origin)
    if present.description and not arrival.is_described:
        described = present.description
    return replace(arrival, settings=configuration.text, description=as_text(described))


def _rows(file: sqlite3.Connection, query: str) -> Iterator[Any]:
    """The rows, or none if the release that wrote the file did not have that table or column."""
    with suppress(sqlite3.OperationalError):
        yield from file.execute(query)


def _shot_backups(file: sqlite3.Connection, connection: Connection) -> Iterator[tuple[str, list[Statement]]]:
    """Release 0.3 kept each shot's settings. They count where the database has lost the shot or its last change."""
    columns = "rig, identity, origin, document, recorded, deletion, changed_at"
    backups = f"SELECT {columns} FROM shots JOIN settings ON settings.digest = shots.settings"
    for rig, identity, watch, text, recorded, deletion, changed in _rows(file, backups):
        subject = statements.subject_of_shot(rig, identity)
        stored = connection.execute(select(shots.c.changed_at).where(shots.c.subject == subject)).first()
        is_later = stored and changed and (is_untouched(stored) or datetime.fromisoformat(changed) > stored.changed_at)
        if stored is None or is_later:
            said = [*from_settings(text, watch), *from_recorded(json.loads(recorded) or {}, None)]
            yield subject, [*said, Statement.of(EXCLUDED, deletion, "record")]
    versions = "SELECT signatures.signature, rig, identity FROM signatures JOIN shots USING (identity)"
    for signature, rig, identity in _rows(file, versions):
        if statements.remembered_shot(connection, signature) is None:
            yield statements.SAMPLES + signature, [statements.pointer_to_shot(rig, identity)]


def _file_backups(file: sqlite3.Connection, connection: Connection) -> Iterator[tuple[str, list[Statement]]]:
    """Release 0.2 kept the settings of each file. They count where the database has lost the file."""
    for table in ("files", "pieces"):
        query = f"SELECT DISTINCT {table}.digest, document FROM {table} JOIN settings ON settings.digest = settings"
        for digest, text in _rows(file, query):
            if connection.scalar(select(records.c.id).where(records.c.digest == digest).limit(1)) is None:
                yield statements.subject_of_file(digest), from_settings(text, "")


def convert_file_list(connection: Connection, station: str, state: Path) -> list[str]:
    """Make statements of the backups in `files.db`, and return their subjects."""
    subjects = []
    with closing(sqlite3.connect(state / "files.db")) as file:
        for subject, said in [*_shot_backups(file, connection), *_file_backups(file, connection)]:
            statements.add(connection, station, subject, said)
            subjects.append(subject)
    return subjects
