"""Which record a shot is read from, of those that hold it. While the original is in place, a copy changes nothing."""

from collections.abc import Sequence
from typing import Protocol

from sqlalchemy import Connection, select

from flashd.core.rig_files import last_touched
from flashd.core.text import path_of
from flashd.measure.pairing import PartSummary
from flashd.store import raw_records
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, result_records, results


def is_same_file(one: AnyRow, other: AnyRow) -> bool:
    return bool(one.route == "file" and (one.station, one.source) == (other.station, other.source))


class WatchedFiles(Protocol):
    """What only the daemon knows."""

    def exists_in_folder(self, record: AnyRow) -> bool:
        """Whether its file is in a watched folder."""

    def is_known_copy(self, record: AnyRow) -> bool:
        """Whether its file has been taken for a copy before."""


def is_in_place(connection: Connection, record: AnyRow, station: str, files: WatchedFiles | None) -> bool:
    """Whether a shot's file is still there, and is not known to hold other flashes by now.

    A file that has changed and awaits its turn is in place, and so is one that nobody here watches over.
    """
    if record.station != station or files is None:
        return True
    return files.exists_in_folder(record) and not raw_records.has_later_version(connection, record)


def _is_outdated(copy: AnyRow, current: AnyRow, used: Sequence[AnyRow]) -> bool:
    """Whether a copy is of the file as it was before a correction: it is older, or the shot has had these bytes."""
    if copy.digest == current.digest:
        return False
    return bool(copy.modified_at < current.modified_at or any(each.digest == copy.digest for each in used))


def _is_the_true_original(record: AnyRow, current: AnyRow, used: Sequence[AnyRow]) -> bool:
    """Whether `record` is the newer of two differing files that were both there from the first."""
    if record.digest == current.digest or record.modified_at <= current.modified_at:
        return False
    try:
        touched = last_touched(path_of(record.source))
    except (OSError, ValueError):
        return False
    first_read = min(each.received_at for each in (current, *used))
    return bool(touched < first_read.timestamp())


def replaces_current(
    connection: Connection, shot: AnyRow, current: AnyRow, record: AnyRow, part: PartSummary, files: WatchedFiles | None
) -> bool:
    """Whether a shot that is read from `current` should be read from `record` from now on."""
    if is_same_file(current, record):
        return bool(record.id > current.id)
    # A record that lacks some of its messages is no original, and gives way to any fuller one.
    is_fuller = bool((part.complete, part.samples) > (shot.complete, shot.samples))
    if "stream" in (current.route, record.route) or part.complete != shot.complete:
        return is_fuller
    if is_fuller and not shot.complete:
        return True
    of_results = select(records).select_from(records.join(result_records).join(results))
    used = connection.execute(of_results.where(results.c.shot_id == shot.id)).all()
    if shot.deletion or _is_outdated(record, current, used):
        return False
    if not is_in_place(connection, current, record.station, files):
        return True
    return files is not None and not files.is_known_copy(record) and _is_the_true_original(record, current, used)
