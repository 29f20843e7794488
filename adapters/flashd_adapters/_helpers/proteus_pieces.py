"""Splitting a Proteus database into one small SQLite database for each shot, with the rows that describe it."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from flashd.core.rig_files import RefusedUnread, head_of, read_shared, side_file_state
from flashd.record import MOST_FILE_BYTES, NotAShot, Piece, RecordError
from flashd_adapters._helpers.database_rows import Row, RowIndex
from flashd_adapters._helpers.live_sqlite import Snapshot, Tables, small_database
from flashd_adapters._helpers.proteus_access import access_tables, is_access


class _Join(NamedTuple):
    """The rows of `table` whose `column` has a value that `earlier_column` has in the rows of an earlier table."""

    table: str
    column: str
    earlier_table: str
    earlier_column: str


_OF_SHOT = (
    _Join("ShotsPoints", "IdShot", "Shots", "Id"),
    _Join("SubSteps", "Id", "Shots", "IdSubstep"),
    _Join("TempSteps", "Id", "SubSteps", "IdTempStep"),
)
_OF_RUN = (
    _Join("Descriptions", "Id", "Measurements", "DescriptionId"),
    _Join("Measurements_Lfa467", "MmentId", "Measurements", "Id"),
    _Join("Measurements_Lfa457", "MmentId", "Measurements", "Id"),
    _Join("Samples", "Id", "Measurements", "IdSample"),
    _Join("SamplesLayers", "IdSample", "Samples", "Id"),
    _Join("Materials", "Id", "SamplesLayers", "IdMaterial"),
    _Join("MaterialToProperties", "IdMaterial", "SamplesLayers", "IdMaterial"),
    _Join("MaterialsProperties", "Id", "MaterialToProperties", "IdProperties"),
)
TABLES = ("Shots", "Measurements", *(join.table for join in (*_OF_SHOT, *_OF_RUN)))
DETECTOR = 2  # the type of a shot's points
_NEEDED = ("Shots", "ShotsPoints", "SubSteps", "TempSteps", "Measurements", "Samples")
# The recorded shots, with all of each that may change later. No trace is read for this.
_LISTING = """
    SELECT Shots.Id, IdMment, printf('%s %s %s %s', {Result}, {Temperature}, {Flags}, traces)
    FROM (SELECT IdShot, count(*) AS traces FROM ShotsPoints GROUP BY IdShot HAVING max(Type = 2)) AS Points
    JOIN Shots ON Shots.Id = Points.IdShot
    LEFT JOIN SubSteps ON SubSteps.Id = IdSubstep LEFT JOIN TempSteps ON TempSteps.Id = IdTempStep
    ORDER BY {DateTime}, Shots.rowid
"""
_IN_THE_LOG = (
    "it is an SQLite database in WAL mode, and its latest changes are in {name}-wal, which flashd never opens. "
    "It can be read once the program that has it open is closed"
)


def damaged(error: Exception) -> RecordError:
    return RecordError(
        f"it is a cut-off or damaged SQLite database ({error!s:.100}). Copy it again while the rig is idle"
    )


def require_proteus(tables: Tables) -> None:
    if "ShotsPoints" not in tables.present:
        raise NotAShot("it is an SQLite database, but not one of Proteus. Give the rig's own")
    if lacking := [name for name in _NEEDED if name not in tables.present]:
        raise RecordError(f"it looks like a Proteus database, but has no table {lacking[0]}. Export its shots")


def _joined(tables: Tables | RowIndex, first: str, key: object, joins: tuple[_Join, ...]) -> dict[str, list[Row]]:
    found = {first: tables.rows(first, "Id", key)}
    for join in joins:
        values = dict.fromkeys(row.get(join.earlier_column) for row in found[join.earlier_table])
        found[join.table] = [row for value in values for row in tables.rows(join.table, join.column, value)]
    return found


def _run(tables: Tables | RowIndex, key: object) -> tuple[dict[str, list[Row]], str]:
    """The rows that describe a run, and their digest."""
    rows = _joined(tables, "Measurements", key, _OF_RUN)
    # Of this table only the beam is used. Without one it is left out, so that stored shots keep their marks.
    if not any(row.get("BeamDiameter") for row in rows["Measurements_Lfa457"]):
        del rows["Measurements_Lfa457"]
    return rows, hashlib.sha256(small_database(rows)).hexdigest()[:16]


@contextmanager
def _between_commits(path: Path) -> Iterator[Tables]:
    """The database's tables, open for one read. Raises BlockingIOError if the rig writes meanwhile."""
    snapshot = Snapshot(path)
    try:
        with closing(snapshot.connect()) as connection:
            yield Tables(connection)
    except sqlite3.Error as error:
        raise damaged(error) from None
    finally:
        snapshot.confirm()


def _extract(path: Path, shot: object, of_run: dict[str, list[Row]]) -> bytes:
    with _between_commits(path) as tables:
        rows = _joined(tables, "Shots", shot, _OF_SHOT)
    if not rows["Shots"]:
        raise BlockingIOError("a shot has just been deleted from it")
    # The vendor's own analysis is as large as the trace, and is not used.
    rows["Shots"][0].pop("AnalysisData", None)
    return small_database(rows | of_run)


def _sqlite_pieces(path: Path) -> list[Piece]:
    with _between_commits(path) as tables:
        # A new database has even its tables in the log.
        if side_file_state(path, "-wal") and ("ShotsPoints" in tables.present or not tables.present):
            raise RefusedUnread(_IN_THE_LOG.format(name=path.name))
        require_proteus(tables)
        present = {each[1] for each in tables.connection.execute("PRAGMA table_info(Shots)")}
        optional = ("Result", "Temperature", "Flags", "DateTime")
        listing = _LISTING.format_map({name: f"Shots.{name}" if name in present else "''" for name in optional})
        run = cache(partial(_run, tables))
        pieces = []
        for shot, of_run, state in tables.connection.execute(listing).fetchall():
            rows, digest = run(of_run)
            pieces.append(Piece(str(shot), f"{state} {digest}", partial(_extract, path, shot, rows)))
    return pieces


def _access_pieces(path: Path) -> Iterator[Piece]:
    """The file is read in one go, and is split in memory. A deleted shot's piece says just that."""
    before = path.stat()
    if before.st_size > MOST_FILE_BYTES:
        return
    content = read_shared(path)
    after = path.stat()
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise BlockingIOError("the rig has just written to it")
    if not is_access(content):
        return
    by_name = access_tables(content)
    tables = RowIndex(by_name)
    run: Callable[[object], tuple[dict[str, list[Row]], str]] = cache(partial(_run, tables))
    for shot in sorted(by_name["Shots"], key=lambda shot: shot["DateTime"]):
        rows = _joined(tables, "Shots", shot.get("Id"), _OF_SHOT)
        traces = {row.get("Type"): row.get("Data") or b"" for row in rows["ShotsPoints"]}
        if DETECTOR in traces:
            of_run, digest = run(rows["TempSteps"][0].get("IdMment") if rows["TempSteps"] else None)
            # Access writes its pages in any order and keeps no journal, so a trace may still change.
            state = repr([shot.get(name) for name in ("Result", "Temperature", "Flags")]).encode()
            mark = hashlib.sha256(b"".join([state, *traces.values()])).hexdigest()[:16]
            yield Piece(str(shot.get("Id")), f"{mark} {digest}", partial(small_database, rows | of_run))
    for shot in by_name["DeletedShots"]:
        rows = {name: [] for name in _NEEDED} | {"DeletedShots": [{"Id": shot.get("Id")}]}
        yield Piece(str(shot.get("Id")), "deleted", partial(small_database, rows))


def _is_access(path: Path) -> bool:
    return path.suffix.lower() == ".mdb" or is_access(head_of(path))


def change_count(path: Path) -> int | None:
    """SQLite's change counter. None for an Access database, which does not show when a change is complete."""
    return None if _is_access(path) else Snapshot(path).change_count


def pieces_of(path: Path) -> Iterator[Piece]:
    """A piece for each shot. The file is open for the listing and for each extraction, and not in between."""
    yield from _access_pieces(path) if _is_access(path) else _sqlite_pieces(path)
