"""Connections, transactions, migrations and backups, on SQLite and PostgreSQL."""

import logging
import os
import re
import shutil
import sqlite3
import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DataError, DBAPIError, SQLAlchemyError, StatementError

from flashd.core.output_files import OutputError, output_file
from flashd.store.sqlite_file import HeldFile, copy_database
from flashd.store.text_encoding import narrow_encoding

_log = logging.getLogger(__name__)
MIGRATIONS = Path(__file__).parent / "migrations"
SCHEMA = "0012"
_MIGRATION_LOCK = 0x666C617368  # "flash" in ASCII; any number that no other program locks would do
_QUERY = re.compile(r"\?(\w+=[^/\\]*)$")  # as in flashd.db?timeout=5
_OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT DO NOTHING
_LOCK_NOT_AVAILABLE = "55P03"  # PostgreSQL's code for a lock's timeout
_LOCK_HOLDERS = """
    SELECT DISTINCT pid, usename, application_name FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE granted AND locktype = 'relation' AND datname = current_database() AND pid <> pg_backend_pid() ORDER BY pid
"""


class UpgradeBlocked(SQLAlchemyError):
    """Another session holds a lock that a migration needs. Like any outage, it may pass."""


class StoreError(Exception):
    """The database cannot be used, and waiting will not change that."""


class NoMeasurements(StoreError):
    """There is no database yet."""


def describe(error: SQLAlchemyError) -> str:
    """The driver's own words, without the statement and its parameters."""
    return " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())[:300]


def is_outage(error: Exception) -> bool:
    """Whether trying again may help. It will not if the fault lies in what was to be stored."""
    if isinstance(error, DBAPIError):
        # Class 54 is PostgreSQL's for a value over one of its limits.
        return not (isinstance(error, DataError) or str(getattr(error.orig, "sqlstate", "")).startswith("54"))
    return isinstance(error, OSError | SQLAlchemyError) and not isinstance(error, StatementError)


def _sqlite_url(given: str) -> URL:
    """The URL with its path as it is written, so that a `%` or `?` in a folder's name is part of that name.

    SQLAlchemy reads them as a URL's escape and its query. That reading is kept where only it names something that
    exists: the user may have meant `%20`, and releases 0.1 and 0.2 may have put the database there.
    """
    as_url = make_url(given)
    written = given.partition(":///")[2]
    query = ""
    if found := _QUERY.search(written):
        written = written[: found.start()]
        query = found[1]
    literal = Path(written)
    escaped = Path(as_url.database or "")
    if not literal.exists() and escaped.is_file():
        if literal.parent != escaped.parent and literal.parent.is_dir():
            _log.warning("the database is at %s. To mend that, stop flashd and move it to %s", escaped, literal)
        return as_url
    if not literal.parent.is_dir() and escaped.parent.is_dir() and "?" not in written:
        return as_url
    return URL.create(as_url.drivername, database=written, query=dict(parse_qsl(query)))


def _sqlite_engine(url: URL, patience: float) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and flashd needs 3.24. Upgrade it, or use PostgreSQL"
        )
    engine = create_engine(url, connect_args={"timeout": patience}, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def _on_connect(connection: Any, _record: object) -> None:
        connection.isolation_level = None
        for setting in ("synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {setting}")

    @event.listens_for(engine, "begin")
    def _on_begin(connection: Connection) -> None:
        if statement := connection.get_execution_options().get("sqlite_begin", "BEGIN"):
            connection.exec_driver_sql(statement)

    return engine


def _postgres_engine(url: URL, patience: float) -> Engine:
    # Without these a server that has gone silent would hold the daemon for ever.
    limits = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
    defaults = {key: value for key, value in limits.items() if key not in url.query}
    # Whatever the server's or the role's defaults are, times and numbers must come in the one form that is read whole.
    session = {"DateStyle": "ISO, YMD", "TimeZone": "UTC", "extra_float_digits": "3"}
    if "lock_timeout" not in str(url.query.get("options", "")):
        session["lock_timeout"] = f"{patience:g}s"
    try:
        engine = create_engine(
            url, connect_args=defaults | {"client_encoding": "utf8"}, pool_pre_ping=True, hide_parameters=True
        )
    except ImportError:
        raise StoreError("PostgreSQL needs the `postgres` extra. Install flashd[postgres]") from None

    @event.listens_for(engine, "connect")
    def _on_connect(connection: Any, _record: object) -> None:
        with connection.cursor() as cursor:
            cursor.execute("SHOW server_encoding")
            vars(engine.dialect)["narrow_encoding"] = narrow_encoding(cursor.fetchone()[0])
            for name, value in session.items():
                cursor.execute("SELECT set_config(%s, %s, false)", (name, value))
        connection.commit()

    return engine


class Database:
    """The database at a URL. `patience` is the seconds to wait for a lock."""

    def __init__(self, url: str, patience: float = 30.0) -> None:
        try:
            is_sqlite = make_url(url).get_backend_name() == "sqlite"
            self.url = _sqlite_url(url) if is_sqlite else make_url(url)
            self._engine = _sqlite_engine(self.url, patience) if is_sqlite else _postgres_engine(self.url, patience)
        except (ArgumentError, ValueError):
            raise StoreError("`database` is not a URL like postgresql+psycopg://user:password@host/name") from None
        self.file = Path(self.url.database or "") if is_sqlite else None
        self._held: HeldFile | None = None

    def __str__(self) -> str:
        return str(self.file or self.url.set(query={}).render_as_string(hide_password=True))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._engine.connect().execution_options(sqlite_begin="BEGIN IMMEDIATE") as connection, connection.begin():
            yield connection

    @contextmanager
    def trying(self) -> Iterator[Connection]:
        """A transaction that is rolled back, to see what a change would do."""
        with self.writing() as connection:
            yield connection
            connection.rollback()

    def close(self) -> None:
        self._engine.dispose()
        if self._held:
            self._held.close()
        self._held = None

    def was_replaced(self) -> bool:
        """Whether the SQLite file that was prepared has been deleted, or another put in its place."""
        return self._held is not None and not self._held.is_in_place()

    def schema(self) -> str | None:
        with self.reading() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            return connection.scalar(text("SELECT version_num FROM alembic_version"))

    def prepare(self, create: bool = True) -> None:
        """Bring the schema up to date, after a backup on SQLite. A schema from a later flashd is refused."""
        if self._held and self.was_replaced():
            self._held.rescue()
            self.close()
        if self.file and create:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            # Only where shots are to be stored: a copy that is merely read may lie on a read-only disk.
            with self._engine.connect().execution_options(sqlite_begin=None) as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            self._held = self._held or HeldFile(self.file)
        found = None if self.file and not self.file.exists() else self.schema()
        if found == SCHEMA:
            return
        if found is None and not create:
            raise NoMeasurements(f"there are no measurements at {self}. Start `flashd run` first, or give --config")
        if found is not None and not any(MIGRATIONS.glob(f"versions/r{found if found.isdigit() else '-'}_*.py")):
            raise StoreError(f"{self} has schema {found}, newer than this flashd knows ({SCHEMA}). Upgrade flashd")
        try:
            self._migrate(found)
        except DBAPIError as error:
            if getattr(error.orig, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
                raise
            raise UpgradeBlocked(f"its upgrade waits for an open transaction to end{self._lock_holders()}") from None
        if found is not None:
            _log.info("migrated the database from schema %s to %s", found, SCHEMA)

    def _lock_holders(self) -> str:
        """A phrase that names the other sessions with a lock on a table, if there still are any."""
        with self.reading() as connection:
            sessions = connection.execute(text(_LOCK_HOLDERS)).all()
        named = [f"process {pid} of {user} ({program or 'unnamed program'})" for pid, user, program in sessions]
        return f": {', '.join(named)}" if named else ""

    def _migrate(self, found: str | None) -> None:
        """One transaction from the schema that was `found`. It waits for a lock no longer than any other does."""
        from alembic import command
        from alembic.config import Config

        with self.writing() as connection:
            if not self.file:
                connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
            elif found is not None:
                # Only once the lock is held, or each try on a locked database would leave a copy.
                copy = self.file.with_name(f"{self.file.name}.{found}-{datetime.now(UTC):%Y%m%dT%H%M%S%f}.bak")
                self.backup(copy)
                _log.info("backed up the database to %s before migrating it", copy)
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(config, SCHEMA)
        if self.file:
            # With its tables in the file itself, a new database is not taken for a rig's that lies all in its log.
            with self._engine.connect().execution_options(sqlite_begin=None) as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def backup(self, target: Path) -> None:
        """A consistent copy while others write: an SQLite file, or an archive for `pg_restore`."""
        try:
            with output_file(target, "nothing") as unfinished:
                if self.file:
                    with closing(sqlite3.connect(self.file, timeout=30)) as source:
                        copy_database(source, unfinished)
                else:
                    self._dump(unfinished)
        except (OutputError, sqlite3.Error) as error:
            raise StoreError(f"the backup to {target} failed: {error}") from None

    def _dump(self, target: Path) -> None:
        program = shutil.which("pg_dump")
        if program is None:
            raise StoreError("backing up PostgreSQL needs `pg_dump` on the PATH. Install the PostgreSQL client")
        # The password goes by the environment, where other users' `ps` does not show it.
        address = str(self.url._replace(drivername="postgresql", password=None).set(query={}))
        # PostgreSQL's own programs do not read a `+` as a space, which is how SQLAlchemy would write it.
        if query := {key: value for key, value in self.url.query.items() if key != "password"}:
            address += f"?{urlencode(query, doseq=True, quote_via=quote)}"
        password = self.url.password or self.url.query.get("password")
        environment = os.environ | ({"PGPASSWORD": str(password)} if password else {})
        command = [program, "--format=custom", "--no-password", f"--file={target}", f"--dbname={address}"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if done.returncode:
            raise StoreError(f"pg_dump failed: {done.stderr.strip()}")
