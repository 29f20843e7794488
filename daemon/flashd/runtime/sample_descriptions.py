"""Taking in a `sample.yaml`, and reporting those that cannot be used for as long as they lie there."""

import logging
from collections.abc import Sequence

from sqlalchemy import Connection, select, update

from flashd.core.status import Status
from flashd.core.text import path_of
from flashd.settings.config import Config
from flashd.settings.folder_sample import is_description, problem_of
from flashd.settings.statement import Statement
from flashd.store import descriptions, earlier_releases, raw_records
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records

_log = logging.getLogger(__name__)


class SampleDescriptions:
    def __init__(self) -> None:
        self._refused_paths: frozenset[str] = frozenset()

    def connect(self, connection: Connection, station: str) -> None:
        refused = select(records.c.source, records.c.name).where(
            records.c.status == "refused", records.c.station + "" == station
        )
        self._refused_paths |= {source for source, name in connection.execute(refused) if is_description(name)}

    def apply(
        self, connection: Connection, config: Config, file: AnyRow, content: bytes, description: Sequence[Statement]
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
        if not description:
            return problem
        has_changed = earlier_releases.is_description_changed(connection, file, content)

        def is_spared(shot: AnyRow) -> bool:
            """An upgrade revises nothing."""
            return not has_changed and earlier_releases.never_read(file, shot)

        if spared := descriptions.describe_again(connection, config, file, description, is_spared):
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
