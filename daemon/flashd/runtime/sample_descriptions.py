"""Taking in a `sample.yaml`, and reporting those that cannot be used for as long as they lie there."""

import logging
import threading
from contextlib import suppress

from sqlalchemy import Connection, select, update

from flashd.core.rig_files import last_touched
from flashd.core.status import Status
from flashd.core.text import path_of
from flashd.settings.config import Config
from flashd.settings.folder_sample import FILE_NAME, FolderSample, have_same_content, is_description, problem_of
from flashd.store import raw_records, shot_updates, stations
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records

_log = logging.getLogger(__name__)
_LOOK_AGAIN = 1.0  # seconds


def _has_changed(connection: Connection, file: AnyRow, content: bytes) -> bool:
    """Whether it says anything else than when this release first ran here."""
    if before := raw_records.version_before(connection, file):
        return not have_same_content(path_of(file.source), raw_records.load_content(connection, before.digest), content)
    written = file.modified_at.timestamp()
    # A file that was copied here may be far older than its arrival.
    with suppress(OSError):
        written = max(written, last_touched(path_of(file.source)))
    return bool(written > stations.started_at(connection, file.station).timestamp())


class SampleDescriptions:
    def __init__(self) -> None:
        self._refused_paths: frozenset[str] = frozenset()

    def connect(self, connection: Connection, station: str) -> None:
        refused = select(records.c.source, records.c.name).where(
            records.c.status == "refused", records.c.station + "" == station
        )
        self._refused_paths |= {source for source, name in connection.execute(refused) if is_description(name)}

    def apply(
        self, connection: Connection, config: Config, file: AnyRow, content: bytes, description: FolderSample | None
    ) -> str | None:
        """Update the shots under a saved file. Returns why it cannot be used, or None.

        `description` is what held for its folder when it came.
        """
        earlier = (records.c.station == file.station, records.c.source == file.source, records.c.id < file.id)
        connection.execute(update(records).where(*earlier), {"status": "superseded", "cause": None})
        problem = problem_of(path_of(file.source))
        raw_records.set_status(connection, file.id, "refused" if problem else "read", problem)
        if problem:
            self._refused_paths |= {file.source}
        if description is None:
            return problem
        has_changed = _has_changed(connection, file, content)

        def is_spared(shot: AnyRow) -> bool:
            """An upgrade revises nothing. Release 0.1 read no description, and 0.2 none under another spelling."""
            was_unread = shot.settings_digest is None or file.name != FILE_NAME
            return not has_changed and was_unread and shot.changed_at is None

        if spared := shot_updates.describe_again(connection, config, file, description, is_spared):
            _log.warning(
                "%s is older than the upgrade, so %d stored shot(s) stay as they are. `flashd reprocess` applies it",
                file.source,
                spared,
            )
        return problem

    def report(self, status: Status) -> None:
        problems = filter(None, (problem_of(path_of(each)) for each in sorted(self._refused_paths)))
        if problem := next(problems, None):
            status.report("descriptions", False, problem)
        elif self._refused_paths:
            status.report("descriptions", True, "each sample.yaml can be used")

    def watch(self, status: Status, stop: threading.Event) -> None:
        """Report until stopped. It needs its own thread, since a share that is away can block a read."""
        while not stop.wait(_LOOK_AGAIN):
            self.report(status)
