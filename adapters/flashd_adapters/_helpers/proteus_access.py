"""The Access database (.mdb) of older versions of Proteus, given the table and column names of the newer ones."""

import logging
import re
import tempfile
from collections.abc import Mapping
from datetime import datetime, timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

from flashd.record import NotAShot, RecordError
from flashd_adapters._helpers.database_rows import Row

_SIGNATURES = (b"Standard Jet DB", b"Standard ACE DB")
_SMALLEST_PAGE = 2048  # bytes; a whole file is made of whole pages
_WITHOUT_LONG_BLOBS = ("0.0.4", "0.0.5")  # an installation from wheels alone gets the first, since no later one has any
_DAY_ZERO = datetime(1899, 12, 30)
_CURE = "Copy it again while the rig is idle, or export its shots as CSV"

_TABLES = {
    "Shot": "Shots",
    "ShotPoints": "ShotsPoints",
    "SubStep": "SubSteps",
    "TempStep": "TempSteps",
    "Mment": "Measurements",
    "Sample": "Samples",
    "Layer": "SamplesLayers",
    "Material": "Materials",
    "MatData": "MaterialsProperties",
    "MatDataPoints": "MatDataPoints",
}
_TYPE_PREFIX = re.compile(r"^(f|n|b|str|blob)(?=[A-Z])")
# A material names its tables in these columns. Despite its name, the second holds the diffusivity.
_PROPERTY_COLUMNS = ("IdCpMatData", "IdDensMatData", "IdThExpMatData0")

# The library logs each row that it cannot parse, with its bytes. `_rows` finds the damage and says so once.
logging.getLogger("access_parser").setLevel(logging.CRITICAL)


def is_access(content: bytes) -> bool:
    return content[4:19] in _SIGNATURES


def _rows(table: str, columns: Mapping[str, list[object]]) -> list[Row]:
    """A table's rows. The library gives a list for each column, and leaves out of it what it could not parse."""
    if len({len(values) for values in columns.values()}) > 1:
        raise RecordError(f"its table {table} is damaged. {_CURE}")
    names = [_TYPE_PREFIX.sub("", name) for name in columns]
    return [dict(zip(names, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _columns_of(table: Any) -> dict[str, list[object]]:
    """A table's columns. A long value is a chain of records, and a loop in a damaged one is refused."""
    follow = table._get_overflow_record
    seen = set()

    def follow_once(pointer: int) -> Any:
        if pointer in seen:
            raise ValueError("two values share a record")
        seen.add(pointer)
        return follow(pointer)

    table._get_overflow_record = follow_once
    return table.parse()


def _parse(content: bytes) -> dict[str, list[Row]]:
    """Those of Proteus's tables that the file has, by their old names."""
    from access_parser import AccessParser

    if (installed := metadata.version("access-parser")) in _WITHOUT_LONG_BLOBS:
        raise RecordError(f"access-parser {installed} cannot read its traces. Run `pip install 'access-parser>=0.0.6'`")
    if len(content) % _SMALLEST_PAGE:
        raise RecordError(f"it is a cut-off Access database. {_CURE}")
    # The library reads only from a path. It gets a copy, so that the rig's file is never touched.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.mdb")
        copy.write_bytes(content)
        try:
            database = AccessParser(str(copy))
            tables = {name: _columns_of(database.get_table(name)) for name in _TABLES if name in database.catalog}
        except Exception as error:
            raise RecordError(f"it is a cut-off or damaged Access database ({error!r:.100}). {_CURE}") from None
    return {name: _rows(name, columns) for name, columns in tables.items()}


def _local_time(days: object) -> str:
    """An Access date as the newer versions write it, but with no zone. The text beside it depends on the locale."""
    if not isinstance(days, float):
        return ""
    try:
        return f"{_DAY_ZERO + timedelta(seconds=round(days * 86400)):%Y%m%dT%H%M%S}"
    except (OverflowError, ValueError):
        return ""


def with_new_names(old: Mapping[str, list[Row]]) -> dict[str, list[Row]]:
    """The tables under their newer names. Deleted shots stay in the file, and go to `DeletedShots` here."""
    tables = {new: [dict(row) for row in old.get(name, [])] for name, new in _TABLES.items()}
    deleted_runs = {run.get("Id") for run in tables["Measurements"] if run.get("Deleted")}
    deleted_steps = {step.get("Id") for step in tables["TempSteps"] if step.get("IdMment") in deleted_runs}
    deleted_substeps = {step.get("Id") for step in tables["SubSteps"] if step.get("IdTempStep") in deleted_steps}
    every_shot = tables["Shots"]
    tables["Shots"] = []
    tables["DeletedShots"] = []
    for shot in every_shot:
        is_deleted = shot.get("Deleted") or shot.get("IdSubStep") in deleted_substeps
        tables["DeletedShots" if is_deleted else "Shots"].append(shot)
    for shot in tables["Shots"]:
        shot["IdSubstep"] = shot.pop("IdSubStep", None)
        shot["DateTime"] = _local_time(shot.get("dtDateTime"))
        shot["Flags"] = 1 if shot.get("Cloaked") else 0
    for layer in tables["SamplesLayers"]:
        layer["Ordinal"] = layer.get("Index")
    for run in tables["Measurements"]:
        run["DescriptionId"] = run.get("Id")
    tables["Descriptions"] = tables["Measurements"]
    points = {row.get("IdMatData"): row.get("Data") for row in tables.pop("MatDataPoints")}
    for table in tables["MaterialsProperties"]:
        table["Points"] = points.get(table.get("Id"))
    tables["MaterialToProperties"] = [
        {"IdMaterial": material.get("Id"), "IdProperties": material.get(column)}
        for material in tables["Materials"]
        for column in _PROPERTY_COLUMNS
    ]
    return tables


def access_tables(content: bytes) -> dict[str, list[Row]]:
    old = _parse(content)
    if "ShotPoints" not in old:
        raise NotAShot("it is an Access database, but not one of Proteus. Give the rig's own")
    if lacking := [name for name in _TABLES if name not in old]:
        raise RecordError(f"it looks like a Proteus database, but has no table {lacking[0]}. Export its shots")
    if not old["ShotPoints"] and not old["Shot"]:
        raise NotAShot("it is a Proteus database that is still empty, or a cut-off copy. Give it again after a shot")
    if not old["ShotPoints"]:
        raise RecordError(f"it is a cut-off Access database, whose shots have no traces. {_CURE}")
    # The library passes over pages that the file has lost, and then gives only a part of a trace.
    for row in old["ShotPoints"]:
        if row.get("DataSize") and len(row.get("Data") or b"") < row["DataSize"]:
            raise RecordError(f"it is a cut-off or damaged Access database, which lacks a part of a trace. {_CURE}")
    return with_new_names(old)
