"""Taking a record in: storing its bytes, and making, revising or moving its shots. One flash is one shot."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, or_, select, update

from flashd.core.arrival import Arrival
from flashd.core.remembered import RememberedShot
from flashd.core.text import printable
from flashd.measure import restating
from flashd.measure.from_bytes import Inspection
from flashd.measure.pairing import Summary
from flashd.settings.config import Config
from flashd.settings.kept import read_kept
from flashd.store import changes, copies, exclusion, kept, raw
from flashd.store.links import link_offer, link_shot, wake_those_wanting
from flashd.store.raw import AnyRow, Status
from flashd.store.tables import links, records, shots, signatures

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Problem:
    status: Status
    cause: str


@dataclass(frozen=True)
class Intake:
    """What a record is taken in with.

    `settings` is the text that a new shot keeps. `earlier` is the record that `Inspection.continues` refers to.
    `remembered` is what the state folder knows of the shot with an identity or a signature, in case the database has
    lost it.
    """

    config: Config
    station: str
    settings: str
    earlier: AnyRow | None = None
    files: copies.WatchedFiles | None = None
    remembered: Callable[[str, str | None], RememberedShot | None] = lambda identity, signature: None


@dataclass
class Copied:
    """The files in place of whose shots a record holds copies, and whether it holds a shot besides."""

    originals: set[str] = field(default_factory=set)
    has_own_shots: bool = False


@dataclass(frozen=True)
class _Found:
    """A shot in a record: its place there, and the identity that it gets if it is new."""

    record: AnyRow
    index: int
    part: Summary
    identity: str

    def recorded(self) -> restating.Recorded:
        said = restating.Statement(self.record.name, self.part.metadata, self.record.digest)
        return restating.recorded_values([said])

    def columns(self, station: str) -> dict[str, Any]:
        """Of a shot that rests on it."""
        return {
            "station": station,
            "record_id": self.record.id,
            "part": self.index,
            "signature": self.part.signature or "",
            "samples": self.part.samples,
            "complete": self.part.complete,
            "states_pulse": self.part.states_pulse,
        }


def ingest(
    connection: Connection, intake: Intake, arrival: Arrival, content: bytes, found: Inspection | Problem
) -> tuple[AnyRow, bool, Copied]:
    """The record, and whether it is new. It is not after a crash between the commit and the spool's clean-up."""
    record, is_new = raw.save_record(connection, intake.station, arrival, content)
    replaced = raw.unfinished_versions(connection, record, content, arrival.earlier_source) if is_new else []
    if is_new and arrival.route == "stream" and intake.earlier is not None:
        replaced.append(intake.earlier.id)
    copied = Copied()
    if not isinstance(found, Problem):
        copied = link_record(connection, intake, record, found, replaced)
    elif is_new:
        raw.set_status(connection, record.id, found.status, found.cause)
        if record.route == "file":
            wake_those_wanting(connection, record)
    _supersede(connection, replaced)
    return record, is_new, copied


def _supersede(connection: Connection, record_ids: list[int]) -> None:
    """Those that no shot rests on any more."""
    for each in record_ids:
        if not raw.shots_on(connection, each):
            raw.set_status(connection, each, "superseded")


def link_record(
    connection: Connection, intake: Intake, record: AnyRow, found: Inspection, replaced: list[int] | None = None
) -> Copied:
    """`replaced` are records that held the first part of this one."""
    connection.execute(update(records).where(records.c.id == record.id), {"adapter": found.adapter})
    for stale in connection.execute(select(links).where(links.c.record_id.in_(replaced or []))).all():
        # A sheet's unchanged rows stay with the version that first had them.
        if stale.detail["is_trace"]:
            connection.execute(delete(links).where(links.c.id == stale.id))
    occurrences, copied = Counter[str | None](), Copied()
    for index, part in enumerate(found.parts):
        if part.is_shot:
            # A flat line has no signature, so its bytes have to do.
            own = part.identity or part.signature or record.digest
            here = _Found(record, index, part, printable(f"{own}:{0 if own == part.signature else occurrences[own]}"))
            occurrences[own] += 1
            if original := _link_shot(connection, intake, here, found.continues.get(index)):
                copied.originals.add(original)
            else:
                copied.has_own_shots = True
        elif part.is_deleted:
            _delete_named(connection, intake, record, printable(f"{part.identity}:0"))
        elif part.key is not None:
            link_offer(connection, record, index, part)
    return copied


def _link_shot(connection: Connection, intake: Intake, here: _Found, before: int | None) -> str | None:
    """Returns the original's path if this is a copy."""
    remembered = intake.remembered(here.identity, None if here.part.identity else here.part.signature)
    if remembered and here.part.identity and remembered.signature != here.part.signature:
        remembered = None
    shot_id = _known(connection, intake, here, before, remembered)
    original = None
    if shot_id is None:
        shot_id = _add(connection, intake, here, remembered)
    else:
        original = _update_known_shot(connection, intake, shot_id, here)
    link_shot(connection, here.record, here.part, shot_id)
    return original


def _rig(intake: Intake, part: Summary) -> str:
    settings = read_kept(intake.settings)
    return printable(part.rig or settings.source.rig or settings.rig)


def _known(
    connection: Connection, intake: Intake, here: _Found, before: int | None, remembered: RememberedShot | None
) -> int | None:
    """The shot with these samples or this identity, or else the one that was part `before` of the earlier record."""
    part = here.part
    named, same_samples = shots.c.identity == here.identity, shots.c.signature == (part.signature or here.identity)
    same_bytes = shots.c.record_id.in_(select(records.c.id).where(records.c.digest == here.record.digest))
    # The bytes come first: they are the same whichever column is read, and where release 0.1 has doubled a shot, each
    # file stays with its own.
    ways: list[ColumnElement[bool]] = [same_bytes & (shots.c.part == here.index)]
    if part.identity:
        # What an adapter calls a shot may be another rig's name for another.
        ways.append(named & or_(shots.c.rig == _rig(intake, part), same_samples))
    else:
        ways.append(or_(named, same_samples))
        ways.append(
            shots.c.id.in_(select(signatures.c.shot_id).where(signatures.c.signature == (part.signature or "")))
        )
    if remembered:
        ways.append((shots.c.rig == remembered.rig) & (shots.c.identity == remembered.identity))
    if before is not None and intake.earlier is not None:
        ways.append((shots.c.record_id == intake.earlier.id) & (shots.c.part == before))
    found = (connection.scalar(select(shots.c.id).where(way).order_by(shots.c.id).limit(1)) for way in ways)
    return next(filter(None, found), None)


def _add(connection: Connection, intake: Intake, here: _Found, remembered: RememberedShot | None) -> int:
    now, record = datetime.now(UTC), here.record
    values = here.columns(intake.station) | {"due_at": now, "changed_at": now}
    if remembered is None:
        values |= {"rig": _rig(intake, here.part), "identity": here.identity, "recorded": here.recorded()}
        text = intake.settings
    else:
        values |= {"rig": remembered.rig, "identity": remembered.identity, "deletion": remembered.deletion}
        values["recorded"] = restating.with_recorded(remembered.recorded or {}, here.recorded())
        text = remembered.settings
        if remembered.source != record.source:
            to_other_watch = remembered.origin != record.origin
            text = restating.after_move(read_kept(text), read_kept(intake.settings), to_other_watch).text()
    return raw.insert_row(connection, shots, values | {"settings_digest": kept.save(connection, text)})


def _update_known_shot(connection: Connection, intake: Intake, shot_id: int, here: _Found) -> str | None:
    """Returns the original's path if this is a copy."""
    shot, record = changes.locked(connection, shot_id), here.record
    current = raw.record_by_id(connection, shot.record_id)
    # A copy's folder may have a partner that the shot lacks.
    connection.execute(update(shots).where(shots.c.id == shot.id), {"due_at": datetime.now(UTC)})
    if copies.is_same_file(current, record) and exclusion.set_deletion(connection, shot.id, None):
        _log.info("shot #%d is back in %s", shot.id, record.source)
    if current.id == record.id:
        return None
    continues_stream = record.route == "stream" and intake.earlier is not None and intake.earlier.id == current.id
    if continues_stream or copies.takes_over(connection, shot, current, record, here.part, intake.files):
        _rest_on(connection, intake, shot, current, here)
        _note_signature(connection, shot.id, shot.signature, here.part.signature)
        return None
    _note_signature(connection, shot.id, here.part.signature, shot.signature)
    if "stream" in (current.route, record.route) or copies.is_same_file(current, record):
        return None
    if record.digest != current.digest:
        _log.warning(
            "%s differs from %s, but as a copy of shot #%d it is not used", record.source, current.source, shot.id
        )
    return current.source if copies.is_in_place(connection, current, intake.station, intake.files) else None


def _note_signature(connection: Connection, shot_id: int, signature: str | None, in_use: str | None) -> None:
    """So that the version which is not in use is known wherever it turns up."""
    if signature and signature != in_use:
        connection.execute(raw.insert_if_new(connection, signatures), {"signature": signature, "shot_id": shot_id})


def _is_relocated(config: Config, current: AnyRow, record: AnyRow) -> bool:
    """Whether the file is where it was in its watched folder, and only that folder as a whole is elsewhere."""
    folder = printable(str(config.folder_named(record.origin) or ""))
    inside = record.source.removeprefix(folder)
    return bool(folder and not current.source.startswith(folder) and current.source.endswith(inside))


def _rest_on(connection: Connection, intake: Intake, shot: AnyRow, current: AnyRow, here: _Found) -> None:
    """Have a shot follow its file's new version or new place."""
    record, settings = here.record, kept.of_shot(connection, intake.config, shot, current)
    values = here.columns(intake.station)
    values["recorded"] = restating.with_recorded(kept.recorded_of(connection, shot, settings), here.recorded())
    # Editing a file does not change when its shot was fired. Growing it does, as far as its time can tell.
    values["first_modified_at"] = None
    if here.part.samples <= shot.samples:
        values["first_modified_at"] = shot.first_modified_at or current.modified_at
    to_other_watch = current.origin != record.origin and current.route != "stream"
    cause = None
    if current.source != record.source and (to_other_watch or not _is_relocated(intake.config, current, record)):
        settings = restating.after_move(settings, read_kept(intake.settings), to_other_watch)
        cause = f"it came to {record.source} from {current.source}"
    elif current.digest != record.digest:
        cause = f"{record.name} was changed" if record.route == "file" else "more of its stream came"
    elif current.status in raw.PROBLEMS:
        raw.set_status(connection, record.id, current.status, current.cause)
    if cause:
        changes.change(connection, shot, values | {"settings_digest": kept.save(connection, settings.text())}, cause)
    else:
        connection.execute(update(shots).where(shots.c.id == shot.id), values)
    if record.status == "superseded":
        raw.set_status(connection, record.id, "read")
    _supersede(connection, [current.id])


def _delete_named(connection: Connection, intake: Intake, record: AnyRow, identity: str) -> None:
    """A record says that a shot was deleted. If it is only a copy of that shot's file, that changes nothing."""
    for shot in connection.execute(select(shots).where(shots.c.identity == identity)).all():
        current = raw.record_by_id(connection, shot.record_id)
        if copies.is_same_file(current, record) or not copies.is_in_place(
            connection, current, intake.station, intake.files
        ):
            exclusion.exclude_deleted(connection, current, [shot.id])
