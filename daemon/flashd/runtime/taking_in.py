"""From a spooled arrival to a stored record, and keeping the database abreast of the watched folders."""

import logging
import time
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection, select, update

from flashd.core.arrival import Arrival
from flashd.intake.file_index import FileIndex
from flashd.measure.from_bytes import Inspection, RawPart
from flashd.runtime.analyst import Analyst
from flashd.settings.config import Config
from flashd.settings.folder_sample import FILE_NAME
from flashd.settings.kept import Kept, read_kept
from flashd.store import kept, raw, stations
from flashd.store.database import Database
from flashd.store.ingest import Intake, Problem, ingest
from flashd.store.raw import AnyRow
from flashd.store.tables import records, shots
from flashd.wire import pieces

_log = logging.getLogger(__name__)
_LONGEST_PAUSE = 3600.0  # seconds, within a streamed shot that has no token to know it by
_SIGNING_TURN = 0.3  # seconds


def _is_in_place(record: AnyRow) -> bool:
    path = Path(record.source)
    try:
        found = path.stat()
        if raw.piece_of(record) is not None:
            return True
        untouched = abs(found.st_mtime - record.modified_at.timestamp()) < 1e-5
        return bool(found.st_size == record.size and (untouched or raw.digest_of(path.read_bytes()) == record.digest))
    except (OSError, ValueError):
        return False


class TakingIn:
    def __init__(self, config: Config, database: Database, analyst: Analyst, index: FileIndex) -> None:
        self.config, self._database, self._analyst, self._index = config, database, analyst, index
        self.station = ""
        self._latest: tuple[int, str] | None = None
        self._all_signed = False

    def connect(self) -> None:
        with self._database.writing() as connection:
            self.station = stations.claim(connection, self.config.state, self.config.rig)
            latest = connection.execute(select(records.c.id, records.c.digest).order_by(records.c.id.desc()).limit(1))
            self._latest, self._all_signed = next(((each.id, each.digest) for each in latest), None), False

    def reconcile(self) -> None:
        """The database is the truth. Whatever file it lacks is read again, with the settings that it first had."""
        with self._database.reading() as connection:
            lacking = self._index.keep_only(raw.stored_files(connection, self.station))
        if lacking:
            _log.info("the database lacks %d file(s) that were taken in before; they are read again", lacking)

    def is_abreast(self) -> bool:
        """False once the last record is gone from the database, as when a backup is restored under the daemon."""
        if self._latest is None:
            return True
        with self._database.reading() as connection:
            return connection.scalar(select(records.c.digest).where(records.c.id == self._latest[0])) == self._latest[1]

    def _earlier(self, connection: Connection, arrival: Arrival, content: bytes) -> tuple[AnyRow | None, bytes]:
        """The record that this one may continue, and its content."""
        if arrival.route == "stream":
            record = raw.last_piece(connection, self.station, content)
        else:
            record = raw.last_with_shots(connection, self.station, arrival)
        return record, b"" if record is None else raw.load_content(connection, record.digest)

    def _inspect(
        self, arrival: Arrival, content: bytes, settings: Kept, before: RawPart | None
    ) -> Inspection | Problem | None:
        if arrival.refusal:
            return Problem("refused", arrival.refusal)
        found = self._analyst.inspect(arrival.name, content, settings.source, before)
        # The pieces of a stream are one shot, whatever their samples.
        if before and arrival.route == "stream" and isinstance(found, Inspection):
            return found._replace(continues={0: 0})
        return found

    def _store_description(self, arrival: Arrival, content: bytes, fault: str | None) -> tuple[bool, Problem | None]:
        with self._database.writing() as connection:
            record, is_new = raw.save_record(connection, self.station, arrival, content)
            earlier = (records.c.station == self.station, records.c.source == record.source, records.c.id < record.id)
            connection.execute(update(records).where(*earlier), {"status": "superseded", "cause": None})
            raw.set_status(connection, record.id, "refused" if fault else "read", fault)
            kept.describe_again(connection, self.config, record)
        return is_new, Problem("refused", fault) if fault else None

    def store(self, arrival: Arrival, content: bytes) -> tuple[bool, Problem | None]:
        """Whether it was new, and why it cannot be read if it cannot."""
        text = arrival.settings or Kept.of(self.config, self.config.source(arrival.origin, arrival.sample)).text()
        folder = kept.described(self.config, arrival.source, arrival.origin)
        if arrival.name == FILE_NAME:
            return self._store_description(arrival, content, folder.fault if folder else None)
        text = read_kept(text).in_folder(folder).text() if folder else text
        with self._database.reading() as connection:
            earlier, old = self._earlier(connection, arrival, content)
            if earlier is not None and arrival.route == "stream":
                whole = pieces.joined(old, content, arrival.received - earlier.received_at.timestamp() < _LONGEST_PAUSE)
                if whole is None:
                    earlier = None
                else:
                    arrival, content = replace(arrival, modified=earlier.modified_at.timestamp()), whole
        before = None if earlier is None or old == content else RawPart(earlier.name, old, 0)
        found = self._inspect(arrival, content, read_kept(text), before)
        if found is None:
            self._index.pass_over(arrival.source, raw.digest_of(content))
            return False, None
        intake = Intake(self.config, self.station, text, earlier, _is_in_place)
        with self._database.writing() as connection:
            record, is_new = ingest(connection, intake, arrival, content, found)
            # An edited or moved file's shot is older than this arrival, and so are its settings.
            digest = connection.scalar(select(shots.c.settings_digest).where(shots.c.record_id == record.id).limit(1))
            text = kept.stored_text(connection, digest) or text
        self._latest = max(self._latest or (0, ""), (record.id, record.digest))
        if arrival.route == "file":
            self._index.note_settings(arrival.source, record.digest, text)
        return is_new, found if isinstance(found, Problem) else None

    def sign_old_shots(self) -> bool:
        """A turn at giving a signature to the shots from before there were any, newest first. True if more remain."""
        deadline = time.monotonic() + _SIGNING_TURN
        unsigned = select(shots.c.record_id).where(shots.c.signature.is_(None), shots.c.station == self.station)
        while not self._all_signed and time.monotonic() < deadline:
            with self._database.reading() as connection:
                record_id = connection.scalar(unsigned.order_by(shots.c.id.desc()).limit(1))
                if record_id is None:
                    self._all_signed = True
                    break
                record = connection.execute(select(records).where(records.c.id == record_id)).one()
                content = raw.load_content(connection, record.digest)
            found = self._analyst.inspect(record.name, content, self.config.source(record.origin, record.sample))
            with self._database.writing() as connection:
                own = update(shots).where(shots.c.record_id == record_id)
                connection.execute(own, {"signature": ""})
                for index, part in enumerate(found.parts if isinstance(found, Inspection) else ()):
                    connection.execute(own.where(shots.c.part == index), {"signature": part.signature or ""})
        return not self._all_signed
