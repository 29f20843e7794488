"""From a spooled arrival to a stored record, and keeping the database in step with the watched folders."""

import logging
import os
import time
from dataclasses import replace
from itertools import islice

from sqlalchemy import Connection, select, update

from flashd.core.arrival import Arrival
from flashd.core.digest import digest_of
from flashd.core.rig_files import exists_as_spelled
from flashd.core.text import path_of
from flashd.intake.file_index import FileIndex, piece_key
from flashd.measure.recognition import shorter_names
from flashd.measure.worker_tasks import Inspection, RawPart
from flashd.runtime.sample_descriptions import SampleDescriptions
from flashd.runtime.slow_jobs import SlowJobs
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.config import Config
from flashd.settings.folder_sample import is_description
from flashd.settings.shot_settings import ShotSettings, parse_shot_settings
from flashd.store import copies, exclusion, misread_expansion, raw_records, shot_backups, stations, stored_settings
from flashd.store.database import Database
from flashd.store.ingest import Problem, ingest
from flashd.store.ingest_context import IngestContext
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, shots
from flashd.wire import pieces

_log = logging.getLogger(__name__)
_LONGEST_PAUSE = 3600.0  # seconds, within a streamed shot that has no token to know it by
_BACKUPS_AT_ONCE = 500  # below the 999 values that an old SQLite takes in one statement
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
        self._sync_backups()
        with self._database.writing() as connection:
            misread = misread_expansion.have_revised(connection, self.config, self.station)
        if misread:
            _log.warning("%d stored shot(s) are revised. In each, %s", misread, misread_expansion.CAUSE)

    def back_up(self, shot_ids: list[int]) -> None:
        with self._database.reading() as connection:
            found = shot_backups.backups_of(connection, shot_ids)
        self._index.shots.note(found)

    def _sync_backups(self) -> None:
        """Bring the shots and their backups into step, before anything new is stored."""
        listed = self._index.shots.change_times()
        unlisted = []
        with self._database.reading() as connection:
            stored = shot_backups.change_times(connection, self.station)
        for shot in stored:
            if (shot.rig, shot.identity) not in listed:
                unlisted.append(shot.id)
            elif shot_backups.is_later(listed[shot.rig, shot.identity], shot.changed_at):
                with self._database.writing() as connection:
                    shot_backups.catch_up(connection, shot.id, self._index.shots.get(shot.rig, shot.identity))
        for start in range(0, len(unlisted), _BACKUPS_AT_ONCE):
            self.back_up(unlisted[start : start + _BACKUPS_AT_ONCE])

    def reconcile(self) -> None:
        """Have every file that the database lacks read again, with its shots' last settings."""
        with self._database.reading() as connection:
            lacking = self._index.keep_only(raw_records.stored_files(connection, self.station))
        if lacking:
            _log.info("the database lacks %d file(s) that were taken in before; they are read again", lacking)

    def is_in_sync(self) -> bool:
        """Whether the database still has the last record. It has not after a backup is restored."""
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
            return raw_records.last_piece(connection, self.station, content)
        return raw_records.last_with_shots(connection, self.station, arrival)

    def _relatives(self, connection: Connection, arrival: Arrival) -> list[RawPart]:
        """The stored files that this one may have been saved from, or that may have been saved from it."""
        if arrival.route == "stream" or arrival.piece is not None:
            return []
        alike = self._index.with_same_start(arrival.source)
        longer = islice((each for each in alike if arrival.source in shorter_names(each)), _MOST_LONGER_NAMES)
        found = raw_records.last_readable(connection, self.station, [*shorter_names(arrival.source), *longer])
        return [RawPart(each.name, raw_records.load_content(connection, each.digest), 0) for each in found]

    def _inspect(
        self, arrival: Arrival, content: bytes, settings: ShotSettings, before: RawPart | None, relatives: list[RawPart]
    ) -> Inspection | Problem | None:
        if arrival.refusal:
            return Problem("refused", arrival.refusal)
        found = self._slow.run(
            arrival,
            (before, relatives),
            lambda client: client.inspect(arrival.name, content, settings.source, before, relatives),
        )
        # The pieces of a stream are one shot, whatever their samples.
        if before and arrival.route == "stream" and isinstance(found, Inspection):
            return found._replace(continues={0: 0})
        return found

    def _settings_of(self, arrival: Arrival) -> str:
        """The settings that an arrival came with. An earlier release's entry may lack some of them."""
        if arrival.settings and arrival.is_described:
            return arrival.settings
        present = stored_settings.present(self.config, arrival.source, arrival.origin, arrival.sample)
        if arrival.settings is None:
            return present.text()
        if present.folder is None:
            return arrival.settings
        return parse_shot_settings(arrival.settings).in_folder(present.folder).text()

    def _note_latest(self, record: AnyRow) -> None:
        # A restored database gives out its numbers again, and the record that had this one must still be missed.
        if self._latest is None or record.id > self._latest[0]:
            self._latest = (record.id, record.digest)

    def store(self, arrival: Arrival, content: bytes) -> tuple[bool, Problem | None]:
        """Store an arrival. Returns whether it was new, and why it cannot be read if it cannot."""
        if arrival.is_deletion:
            with self._database.writing() as connection:
                if record := raw_records.last_with_shots(connection, self.station, arrival):
                    exclusion.exclude_deleted(connection, record, raw_records.shots_on(connection, record.id))
            return False, None
        text = self._settings_of(arrival)
        if not is_description(arrival.name):
            return self._store_record(arrival, content, text)
        with self._database.writing() as connection:
            record, is_new = raw_records.save_record(connection, self.station, arrival, content)
            problem = self.descriptions.apply(
                connection, self.config, record, content, parse_shot_settings(text).folder
            )
        self._note_latest(record)
        return is_new, Problem("refused", problem) if problem else None

    def _store_record(self, arrival: Arrival, content: bytes, text: str) -> tuple[bool, Problem | None]:
        with self._database.reading() as connection:
            earlier = self._earlier(connection, arrival, content)
            relatives = self._relatives(connection, arrival)
            old = b"" if earlier is None else raw_records.load_content(connection, earlier.digest)
        if earlier is not None and arrival.route == "stream":
            whole = pieces.joined(old, content, arrival.received - earlier.received_at.timestamp() < _LONGEST_PAUSE)
            if whole is None:
                earlier = None
            else:
                arrival = replace(arrival, modified=earlier.modified_at.timestamp())
                content = whole
        before = None if earlier is None or old == content else RawPart(earlier.name, old, 0)
        found = self._inspect(arrival, content, parse_shot_settings(text), before, relatives)
        if found is None:
            self._index.pass_over(arrival.source, digest_of(content))
            return False, None
        context = IngestContext(self.config, self.station, text, earlier, self, self._index.shots.find)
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
        return not self._has_all_signatures
