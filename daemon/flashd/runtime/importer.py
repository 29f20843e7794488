"""From a spooled arrival to a stored record, and keeping the database in step with the watched folders."""

import logging
import os
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

from sqlalchemy import Connection, select, update

from flashd.core.arrival import Arrival
from flashd.core.digest import digest_of
from flashd.core.rig_files import exists_as_spelled
from flashd.core.text import path_of, printable
from flashd.intake.file_index import FileIndex, piece_key
from flashd.measure.recognition import shorter_names
from flashd.measure.resolver import configuration_statement, resolve
from flashd.measure.worker_tasks import Inspection, RawPart
from flashd.runtime.sample_descriptions import SampleDescriptions
from flashd.runtime.slow_jobs import SlowJobs
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.config import Config
from flashd.settings.folder_sample import is_description
from flashd.settings.statement import Statement, from_text
from flashd.store import (
    copies,
    descriptions,
    earlier_releases,
    exclusion,
    journal,
    misread_expansion,
    new_shots,
    raw_records,
    refused_files,
    runs,
    statements,
    stations,
)
from flashd.store.database import Database
from flashd.store.ingest import ingest
from flashd.store.ingest_context import IngestContext
from flashd.store.raw_records import AnyRow, Problem
from flashd.store.tables import records, shots
from flashd.wire import pieces

_log = logging.getLogger(__name__)
_LONGEST_PAUSE = 3600.0  # seconds, within a streamed shot that has no token to know it by
_SIGNATURE_TURN = 0.3  # seconds
# Nobody saves more versions of one shot. A rig that writes `shot.csv` beside `shot_1.csv` to `shot_900.csv` has more.
_MOST_LONGER_NAMES = 8


class RecordImporter:
    def __init__(
        self, config: Config, database: Database, client: WorkerClient, slow: SlowJobs, index: FileIndex
    ) -> None:
        self.config = config
        self._database = database
        self._client = client
        self._index = index
        self._slow = slow
        self.station = ""
        self._journal = journal.Journal(database, config.state, self.station)
        self.descriptions = SampleDescriptions()
        self._latest: tuple[int, str] | None = None
        self._has_all_signatures = False

    def connect(self) -> None:
        with self._database.writing() as connection:
            self.station = stations.claim(connection, self.config.state, self.config.rig)
            latest = connection.execute(select(records.c.id, records.c.digest).order_by(records.c.id.desc()).limit(1))
            self._latest = next(((each.id, each.digest) for each in latest), None)
            self._has_all_signatures = False
            self.descriptions.connect(connection, self.station)
        self._journal = journal.Journal(self._database, self.config.state, self.station)
        self._journal.bring_into_step(self.config)
        self._convert_file_list()
        with self._database.writing() as connection:
            misread = misread_expansion.have_revised(connection, self.config, self.station)
        if misread:
            _log.warning("%d stored shot(s) are revised. In each, %s", misread, misread_expansion.CAUSE)

    def _convert_file_list(self) -> None:
        """Once, after an upgrade."""
        if not self._index.has_backups():
            return
        with self._database.writing() as connection:
            subjects = earlier_releases.convert_file_list(connection, self.station, self.config.state)
            journal.catch_up(connection, self.config, self.station, dict.fromkeys(subjects, True))
        self._index.drop_backups()

    def back_up(self) -> None:
        self._journal.copy_out()

    def reconcile(self) -> None:
        """Have every file that the database lacks read again, with its shots' last settings."""
        with self._database.reading() as connection:
            lacking = self._index.keep_only(raw_records.stored_files(connection, self.station))
        if lacking:
            _log.info("the database lacks %d file(s) that were taken in before; they are read again", lacking)

    def is_in_sync(self) -> bool:
        """Whether the database still has the last record and statement. It has not after a backup is restored."""
        if not self._journal.is_in_database():
            return False
        if self._latest is None:
            return True
        with self._database.reading() as connection:
            return connection.scalar(select(records.c.digest).where(records.c.id == self._latest[0])) == self._latest[1]

    def exists_in_folder(self, record: AnyRow) -> bool:
        """Whether a record's file is in a watched folder. While that whole folder is away, it is taken to be."""
        path = path_of(record.source)
        piece = raw_records.piece_of(record)
        watched = [folder for folder in map(self.config.folder_of, self.config.watch) if path.is_relative_to(folder)]
        if not watched or (piece is not None and self._index.is_absent(str(path), piece_key(piece))):
            return False
        return exists_as_spelled(path, watched[0]) or not any(map(os.path.isdir, watched))

    def is_known_copy(self, record: AnyRow) -> bool:
        return self._index.is_copy(str(path_of(record.source)))

    def change_count(self, record: AnyRow) -> int | None:
        return self._index.change_count(str(path_of(record.source)))

    def _earlier(self, connection: Connection, arrival: Arrival, content: bytes) -> AnyRow | None:
        """The record of the same file or stream that this one may continue."""
        if arrival.route == "stream":
            return raw_records.last_of_thread(connection, self.station, pieces.thread_of(content))
        return raw_records.last_with_shots(connection, self.station, arrival)

    def _relatives(self, connection: Connection, arrival: Arrival) -> list[RawPart]:
        """The stored files that this one may have been saved from, or that may have been saved from it."""
        if arrival.route == "stream" or arrival.piece is not None:
            return []
        alike = self._index.with_same_start(arrival.source)
        longer = islice((each for each in alike if arrival.source in shorter_names(each)), _MOST_LONGER_NAMES)
        found = raw_records.last_readable(connection, self.station, [*shorter_names(arrival.source), *longer])
        return [RawPart(each.name, raw_records.load_content(connection, each.digest), 0) for each in found]

    def _given_layouts(self, arrival: Arrival, content: bytes, before: RawPart | None) -> list[list[Statement]]:
        """The statements by which these bytes, the file's earlier version, and the folder's latest runs are read."""
        digests = [digest_of(content), *([digest_of(before.content)] if before else [])]
        with self._database.reading() as connection:
            layouts = [refused_files.all_said_of(connection, each) for each in digests]
            layouts += runs.layouts_in(connection, self.station, printable(str(Path(arrival.source).parent)))
        return list(filter(None, layouts))

    def _inspect(
        self, arrival: Arrival, content: bytes, settings: Statement, before: RawPart | None, relatives: list[RawPart]
    ) -> Inspection | Problem | None:
        if arrival.refusal:
            return Problem("refused", arrival.refusal)

        def inspect(client: WorkerClient) -> Inspection | Problem | None:
            def read_with(layout: list[Statement]) -> Inspection | Problem | None:
                source = resolve([settings, *layout]).settings.source
                return client.inspect(arrival.name, content, source, before, relatives)

            found = read_with([])
            if not (isinstance(found, Problem) and found.status == "refused" and arrival.route == "file"):
                return found
            # This only finds the shot. It is analysed with what has been stated of it and of its own run.
            tries = map(read_with, self._given_layouts(arrival, content, before))
            return next((each for each in tries if isinstance(each, Inspection)), found)

        found = self._slow.run(arrival, (before, relatives), inspect)
        # The pieces of a stream are one shot, whatever their samples.
        if before and arrival.route == "stream" and isinstance(found, Inspection):
            return found._replace(continues={0: 0})
        return found

    def _note_latest(self, record: AnyRow) -> None:
        # A restored database gives out its numbers again, and the record that had this one must still be missed.
        if self._latest is None or record.id > self._latest[0]:
            self._latest = (record.id, record.digest)

    def store(self, arrival: Arrival, content: bytes) -> tuple[bool, Problem | None]:
        """Store an arrival. Returns whether it was new, and why it cannot be read if it cannot."""
        if arrival.is_deletion:
            with self._database.writing() as connection:
                if record := raw_records.last_with_shots(connection, self.station, arrival):
                    exclusion.exclude_deleted(
                        connection, self.config, record, raw_records.shots_on(connection, record.id)
                    )
            return False, None
        arrival = earlier_releases.upgraded(arrival, self.config)
        description = from_text(arrival.description or "[]")
        if not is_description(arrival.name):
            return self._store_record(arrival, content, description)
        with self._database.writing() as connection:
            record, is_new = raw_records.save_record(connection, self.station, arrival, content)
            problem = self.descriptions.apply(connection, self.config, record, content, description)
        self._note_latest(record)
        return is_new, Problem("refused", problem) if problem else None

    def _store_record(
        self, arrival: Arrival, content: bytes, description: list[Statement]
    ) -> tuple[bool, Problem | None]:
        settings = configuration_statement(arrival.settings or "", printable(arrival.origin))
        with self._database.reading() as connection:
            earlier = self._earlier(connection, arrival, content)
            relatives = self._relatives(connection, arrival)
            old = b"" if earlier is None else raw_records.load_content(connection, earlier.digest)
            when_fired = descriptions.description_when_fired(connection, self.config, self.station, arrival)
        if earlier is not None and arrival.route == "stream":
            whole = pieces.joined(old, content, arrival.received - earlier.received_at.timestamp() < _LONGEST_PAUSE)
            if whole is None:
                earlier = None
            else:
                arrival = replace(arrival, modified=earlier.modified_at.timestamp())
                content = whole
        before = None if earlier is None or old == content else RawPart(earlier.name, old, 0)
        found = self._inspect(arrival, content, settings, before, relatives)
        if found is None:
            self._index.pass_over(arrival.source, digest_of(content))
            return False, None
        context = IngestContext(self.config, self.station, settings, description, earlier, self, when_fired)
        with self._database.writing() as connection:
            record, is_new, copied = ingest(connection, context, arrival, content, found)
            is_name_reused = (
                earlier and copies.is_same_file(earlier, record) and raw_records.shots_on(connection, earlier.id)
            )
        self._note_latest(record)
        if arrival.route == "file":
            self._index.note_copy(arrival.source, record.digest, copied.originals, not copied.has_own_shots)
        if is_new and is_name_reused:
            self._index.note_name_reused(record.source)
            if (copied.originals or copied.has_own_shots) and not copied.has_new_shots:
                # A known shot has been moved onto this name, so what seemed a copy may be the file that made way.
                self._index.release_copies(record.source, wait=0.0)
        return is_new, found if isinstance(found, Problem) else None

    def said_of_run(self, arrival: Arrival, content: bytes, settings: Statement) -> list[Statement]:
        """What people have said of the run that an unfinished stream will join."""
        found = self._client.inspect(arrival.name, content, resolve([settings]).settings.source)
        if not (isinstance(found, Inspection) and found.parts):
            return []
        with self._database.reading() as connection:
            context = IngestContext(self.config, self.station, settings, ())
            return new_shots.said_of_its_run(connection, context, found.parts[0])

    def add_missing_signatures(self) -> bool:
        """Spend a moment on the signatures of shots from release 0.1. True if more remain."""
        deadline = time.monotonic() + _SIGNATURE_TURN
        unsigned = select(shots.c.record_id).where(shots.c.signature.is_(None), shots.c.station == self.station)
        while not self._has_all_signatures and time.monotonic() < deadline:
            with self._database.reading() as connection:
                record_id = connection.scalar(unsigned.order_by(shots.c.id.desc()).limit(1))
                if record_id is None:
                    self._has_all_signatures = True
                    break
                record = raw_records.record_by_id(connection, record_id)
                content = raw_records.load_content(connection, record.digest)
            found = self._client.inspect(record.name, content, self.config.source(record.origin, record.sample))
            with self._database.writing() as connection:
                own = update(shots).where(shots.c.record_id == record_id)
                connection.execute(own, {"signature": ""})
                for index, part in enumerate(found.parts if isinstance(found, Inspection) else ()):
                    connection.execute(own.where(shots.c.part == index), {"signature": part.signature or ""})
                for shot in connection.execute(select(shots).where(shots.c.record_id == record_id)).all():
                    statements.remember_shot(connection, shot, shot.signature)
        return not self._has_all_signatures
