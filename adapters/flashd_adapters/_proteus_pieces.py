"""Splitting a Proteus database into one small database for each shot, with the rows that describe it."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import cache, partial
from pathlib import Path

from flashd.record import Piece
from flashd_adapters._live_sqlite import Row, Snapshot, Tables, small_database

# A table, and its column that matches a column of an earlier table.
_Joins = tuple[tuple[str, str, str, str], ...]
_OF_SHOT: _Joins = (
    ("ShotsPoints", "IdShot", "Shots", "Id"),
    ("SubSteps", "Id", "Shots", "IdSubstep"),
    ("TempSteps", "Id", "SubSteps", "IdTempStep"),
)
_OF_RUN: _Joins = (
    ("Descriptions", "Id", "Measurements", "DescriptionId"),
    ("Measurements_Lfa467", "MmentId", "Measurements", "Id"),
    ("Samples", "Id", "Measurements", "IdSample"),
    ("SamplesLayers", "IdSample", "Samples", "Id"),
    ("Materials", "Id", "SamplesLayers", "IdMaterial"),
    ("MaterialToProperties", "IdMaterial", "SamplesLayers", "IdMaterial"),
    ("MaterialsProperties", "Id", "MaterialToProperties", "IdProperties"),
)
TABLES = ("Shots", "Measurements", *(join[0] for join in (*_OF_SHOT, *_OF_RUN)))
# The recorded shots, with all of each that may change later. No trace is read for this.
_LISTING = """
    SELECT Shots.Id, IdMment, printf('%s %s %s %s', {changing}, traces)
    FROM (SELECT IdShot, count(*) AS traces FROM ShotsPoints GROUP BY IdShot HAVING max(Type = 2)) AS Points
    JOIN Shots ON Shots.Id = Points.IdShot
    LEFT JOIN SubSteps ON SubSteps.Id = IdSubstep LEFT JOIN TempSteps ON TempSteps.Id = IdTempStep
    ORDER BY Shots.rowid
"""


def _joined(tables: Tables, first: str, key: object, joins: _Joins) -> dict[str, list[Row]]:
    found = {first: tables.rows(first, "Id", key)}
    for table, column, earlier, own in joins:
        values = dict.fromkeys(row.get(own) for row in found[earlier])
        found[table] = [row for value in values for row in tables.rows(table, column, value)]
    return found


def _pieces(snapshot: Snapshot, tables: Tables) -> Iterator[Piece]:
    @cache
    def run(key: object) -> tuple[dict[str, list[Row]], str]:
        rows = _joined(tables, "Measurements", key, _OF_RUN)
        return rows, hashlib.sha256(small_database(rows)).hexdigest()[:16]

    def extract(shot: object, of_run: object) -> bytes:
        try:
            rows = _joined(tables, "Shots", shot, _OF_SHOT) | run(of_run)[0]
        finally:
            snapshot.confirm()
        # The vendor's own analysis is as large as the trace, and is not used.
        rows["Shots"][0].pop("AnalysisData", None)
        return small_database(rows)

    if "ShotsPoints" not in tables.present or not {"Shots", "SubSteps", "TempSteps"} <= tables.present:
        return
    columns = {each[1] for each in tables.connection.execute("PRAGMA table_info(Shots)")}
    changing = ", ".join(f"Shots.{name}" if name in columns else "''" for name in ("Result", "Temperature", "Flags"))
    for shot, of_run, state in tables.connection.execute(_LISTING.format(changing=changing)).fetchall():
        yield Piece(str(shot), f"{state} {run(of_run)[1]}", partial(extract, shot, of_run))


def _is_access(path: Path) -> bool:
    return path.suffix.lower() in (".mdb", ".accdb")


def change_count(path: Path) -> int | None:
    return None if _is_access(path) else Snapshot(path).change_count


def pieces_of(path: Path) -> Iterator[Piece]:
    """Raises BlockingIOError if the rig writes meanwhile. The pieces extracted until then are sound.

    An Access database gives none, and so is taken whole once it has settled.
    """
    if _is_access(path):
        return
    snapshot = Snapshot(path)
    try:
        with closing(snapshot.connect()) as connection:
            yield from _pieces(snapshot, Tables(connection))
    except sqlite3.Error:
        snapshot.confirm()
        raise
    snapshot.confirm()
