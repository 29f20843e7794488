"""Which station this is. Its name in the database outlasts a change of `rig`, and no other station has it."""

import socket
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, insert, select, update

from flashd.core.text import printable
from flashd.store.tables import records, stations


def _marks(state: Path) -> tuple[str | None, str]:
    """The station's token and home. The token moves with the state folder, and the home outlasts its deletion."""
    token = None
    with suppress(OSError):
        token = (state / "station").read_text(encoding="ascii", errors="replace").strip()
    return token, printable(f"{socket.gethostname()}:{state}")


def is_here(state: Path) -> bool:
    """Whether a daemon has run on this state folder."""
    return _marks(state)[0] is not None


def find(connection: Connection, state: Path, rig: str) -> str | None:
    """The name under which this station has stored before, if it has."""
    token, home = _marks(state)
    known = connection.execute(select(stations)).all()
    own = [each for each in known if each.token == token] or [each for each in known if each.home == home]
    if own:
        return str(own[0].name)
    alone = connection.dialect.name == "sqlite"
    # Stations from before there was a list of them went by their `rig`.
    has_stored = connection.scalar(select(records.c.id).where(records.c.station == rig).limit(1))
    if has_stored and (alone or rig not in (each.name for each in known)):
        return rig
    # An SQLite file serves one daemon at a time, so the one that wrote it last was this one under another `rig`.
    last = connection.scalar(select(records.c.station).order_by(records.c.id.desc()).limit(1))
    return last if alone and not known else None


def claim(connection: Connection, state: Path, rig: str) -> str:
    """Register this station, and return its name in the database."""
    token, home = _marks(state)
    token = token or uuid.uuid4().hex
    taken = set(connection.scalars(select(stations.c.name)))
    shared = rig in taken and connection.dialect.name != "sqlite"
    name = find(connection, state, rig) or (f"{rig}-{token[:8]}" if shared else rig)
    change = update(stations).where(stations.c.name == name) if name in taken else insert(stations).values(name=name)
    connection.execute(change.values(token=token, home=home))
    unstarted = update(stations).where(stations.c.name == name, stations.c.started_at.is_(None))
    connection.execute(unstarted.values(started_at=datetime.now(UTC)))
    # On a full disk the home alone has to do.
    with suppress(OSError):
        (state / "station").write_text(token, encoding="ascii")
    return name


def started_at(connection: Connection, name: str) -> datetime:
    """When a release later than 0.2 first claimed this station."""
    started: datetime = connection.execute(select(stations.c.started_at).where(stations.c.name == name)).scalar_one()
    return started
