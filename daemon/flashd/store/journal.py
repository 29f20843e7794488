"""A copy of a station's statements in its state folder, from which a restored or a new database gets them back.

A shot's file can be read again after a restore, but not a `sample.yaml` that it has left, nor what a person has said.
Statements are only ever added, so the two copies are brought into step by giving each what it lacks.
"""

import logging
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from sqlalchemy import Connection, bindparam, func, select, update

from flashd.core.labels import LABEL
from flashd.settings.config import Config
from flashd.settings.statement import EXCLUDED
from flashd.store import copied_revisions, raw_records, refused_files, runs, shot_updates, statements
from flashd.store.database import Database
from flashd.store.raw_records import AnyRow
from flashd.store.tables import shots
from flashd.store.tables import statements as table

_log = logging.getLogger(__name__)
_AT_ONCE = 2000  # statements, so that a history of any length fits in memory
_CAUSE = "the database was put back to a time before its last change"
_COLUMNS = ("subject", "stated_at", "key", "value", "digest", "source", "origin", "details")
_SCHEMA = f"""
    CREATE TABLE IF NOT EXISTS statements ({", ".join(_COLUMNS)}, UNIQUE (subject, stated_at));
    CREATE TABLE IF NOT EXISTS documents (digest PRIMARY KEY, document);
"""
_IS_THAT_ONE = (table.c.subject == bindparam("of")) & (table.c.stated_at == bindparam("at"))
_THAT_ONE = select(table.c.key).where(_IS_THAT_ONE)
_NOT_COPIED = statements.WITH_VALUES.where(table.c.uncopied_for == bindparam("station")).limit(_AT_ONCE)


class Journal:
    """The file is open only while it is used, since the daemon and the commands all write to it."""

    def __init__(self, database: Database, state: Path, station: str) -> None:
        self._database = database
        self._path = state / "statements.db"
        self._station = station
        self._is_writable = True
        self._last_copied: tuple[str, str] | None = None
        self._read_at_version: tuple[int, int] | None = None

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self._path, timeout=30)) as file, file:
            file.executescript(_SCHEMA)
            yield file

    @contextmanager
    def _if_usable(self) -> Iterator[None]:
        """Shots must go on being stored when the state folder's disk is full. A damaged file is made anew."""
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if self._is_writable:
                _log.warning("%s cannot be used (%s), so a restore would lose the latest edits", self._path, error)
            self._is_writable = False
            if type(error) is sqlite3.DatabaseError:
                self._path.replace(self._path.with_suffix(".damaged"))
        else:
            self._is_writable = True

    def _last(self) -> tuple[str, str] | None:
        """The subject and time of the statement that was copied last. An idle daemon asks this every few seconds."""
        found = self._path.stat()
        if self._read_at_version != (found.st_mtime_ns, found.st_size):
            with self._open() as file:
                last = file.execute("SELECT subject, stated_at FROM statements ORDER BY rowid DESC LIMIT 1")
                self._last_copied = last.fetchone()
            self._read_at_version = (found.st_mtime_ns, found.st_size)
        return self._last_copied

    def is_in_database(self) -> bool:
        """Whether the database has the statement that was copied last. It has not after a backup is restored."""
        with self._if_usable():
            if self._path.exists() and (last := self._last()):
                with self._database.reading() as connection:
                    return _has(connection, *last)
        return True

    def copy_out(self) -> None:
        """Copy the statements that the file lacks."""
        with self._if_usable():
            if not self._path.exists():
                self._mark_all_as_lacking()
            while rows := self._not_copied():
                with self._open() as file:
                    documents = {row.digest: row.document for row in rows if row.digest}
                    file.executemany("INSERT OR IGNORE INTO documents VALUES (?, ?)", documents.items())
                    values = (
                        (row.subject, row.stated_at.isoformat(), *(getattr(row, each) for each in _COLUMNS[2:]))
                        for row in rows
                    )
                    file.executemany("INSERT OR IGNORE INTO statements VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)
                self._read_at_version = None
                with self._database.writing() as connection:
                    copied = [{"of": row.subject, "at": row.stated_at} for row in rows]
                    connection.execute(update(table).where(_IS_THAT_ONE).values(uncopied_for=None), copied)

    def _not_copied(self) -> Sequence[AnyRow]:
        with self._database.reading() as connection:
            return connection.execute(_NOT_COPIED, {"station": self._station}).all()

    def _mark_all_as_lacking(self) -> None:
        with self._open(), self._database.writing() as connection:
            connection.execute(update(table).where(table.c.station == self._station), {"uncopied_for": self._station})

    def bring_into_step(self, config: Config) -> None:
        """Give the database what it has lost, and the file what it lacks. Call it before anything new is stored."""
        is_restored = not self.is_in_database()
        with self._if_usable():
            self.copy_out()
            with self._open() as file, self._database.reading() as connection:
                (count,) = file.execute("SELECT count(*) FROM statements").fetchone()
                stored = connection.scalar(select(func.count()).where(table.c.station == self._station))
            if is_restored or count != stored:
                with self._open() as file, self._database.writing() as connection:
                    self._copy_in(file, connection, config)
                self._mark_all_as_lacking()
                self.copy_out()

    def _copy_in(self, file: sqlite3.Connection, connection: Connection, config: Config) -> None:
        """One transaction, so that no shot is analysed with a part of what was said."""
        for (document,) in file.execute("SELECT document FROM documents"):
            statements.save_document(connection, document)
        subjects: dict[str, bool] = defaultdict(bool)
        listing = file.execute("SELECT * FROM statements ORDER BY rowid")
        while batch := listing.fetchmany(_AT_ONCE):
            rows = [dict(zip(_COLUMNS, row, strict=True)) for row in batch if not _has(connection, *row[:2])]
            for row in rows:
                row |= {"stated_at": datetime.fromisoformat(row["stated_at"]), "station": self._station}
                is_copied_to_result = row["key"] == EXCLUDED or (
                    row["source"] == "person" and row["key"].startswith(LABEL)
                )
                subjects[row["subject"]] |= not is_copied_to_result
            if rows:
                connection.execute(raw_records.insert_if_new(connection, table), rows)
        catch_up(connection, config, self._station, subjects)


def _has(connection: Connection, subject: str, stated_at: str) -> bool:
    which = {"of": subject, "at": datetime.fromisoformat(stated_at)}
    return connection.execute(_THAT_ONE, which).first() is not None


def catch_up(connection: Connection, config: Config, station: str, subjects: Mapping[str, bool]) -> None:
    """Make once more the changes that follow from the statements that are back. A lost shot finds its own when read.

    `subjects` says of each whether any of them bears on the analysis.
    """
    needs_analysis: dict[int, bool] = defaultdict(bool)
    for subject, bears_on_analysis in subjects.items():
        shot_ids: Sequence[int] = ()
        if subject.startswith(statements.RUN):
            number, place = statements.load(connection, subject)[0].value
            shot_ids = runs.shots_in(connection, runs.add_row(connection, station, subject, place, number))
        elif subject.startswith(statements.SHOT):
            shot_ids = connection.scalars(select(shots.c.id).where(shots.c.subject == subject)).all()
        elif subject.startswith(statements.FILE):
            refused_files.hide_if_dismissed(connection, subject.removeprefix(statements.FILE))
        for shot_id in shot_ids:
            needs_analysis[shot_id] |= bears_on_analysis
    for shot_id in sorted(needs_analysis):
        shot = shot_updates.add_statements(connection, shot_updates.load(connection, config, shot_id, lock=True), [])
        shot_updates.with_columns_of(connection, shot)
        shot_updates.set_columns(connection, shot_id, {"run_number": runs.number_of(connection, shot.stated.run)})
        copied_revisions.restate(connection, shot, "before the database was put back")
        if needs_analysis[shot_id]:
            shot_updates.change(connection, shot_id, _CAUSE)
