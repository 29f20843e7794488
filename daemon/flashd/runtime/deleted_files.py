"""Taking a refused file off the list once it has been deleted."""

import time
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from flashd.settings.config import Config
from flashd.store import raw_records, refused_files
from flashd.store.database import Database

# The wait between looks is at least this many times what a look costs, so that a long list cannot eat the CPU.
_IDLE_RATIO = 1000


class DeletedFiles:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._next_look = 0.0

    def hide(self, config: Config, station: str) -> None:
        with self._database.reading() as connection:
            listed = refused_files.listed(connection, station)
        if deleted := [each for each in listed if refused_files.is_deleted(config, each)]:
            with self._database.writing() as connection:
                for record in deleted:
                    raw_records.hide(connection, record.id, raw_records.DELETED)

    def look(self, config: Config, station: str) -> None:
        """Do that if it is time to. The pipeline reports a database that is down."""
        if time.monotonic() < self._next_look:
            return
        started = time.thread_time()
        with suppress(SQLAlchemyError, OSError):
            self.hide(config, station)
        self._next_look = time.monotonic() + _IDLE_RATIO * (time.thread_time() - started)
