"""For migration r0011: the statements and the run of each shot that an earlier release has stored.

Every query names its columns, since `tables` has those of later schemas too. Times and subjects follow from what is
stored, so a backup that is migrated again gets the statements that it got before.
"""

import json
from collections.abc import Iterator
from datetime import datetime
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, func, select, update

from flashd.core.result import Result
from flashd.measure.described_specimen import APART_WHEN_HOT, differ
from flashd.measure.runs import has_one_run, is_without_gap, series_of
from flashd.settings.statement import RUN, Statement
from flashd.store import earlier_releases, runs, statements
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, result_records, results, settings, shots, signatures

_AT_ONCE = 500  # shots; an old SQLite takes 999 values in one statement
_OF_SHOT = ("id", "station", "rig", "identity", "overrides", "recorded", "deletion", "signature", "settings_digest")
_OF_RECORD = ("source", "name", "origin", "sample", "adapter", "received_at")
_JOINED = shots.join(records).outerjoin(results, (results.c.shot_id == shots.c.id) & results.c.is_current)
_FIRED_AT = func.coalesce(results.c.acquired_at, records.c.modified_at)
_FIRST = results.alias()
# A shot stays in its run when its file is moved.
_FIRST_SOURCE = select(_FIRST.c.source).where(_FIRST.c.shot_id == shots.c.id, _FIRST.c.revision == 1).scalar_subquery()
_SHOTS = select(
    *(shots.c[name] for name in (*_OF_SHOT, "changed_at")),
    *(records.c[name] for name in _OF_RECORD),
    results.c.id.label("result_id"),
    results.c.document,
    _FIRED_AT.label("fired_at"),
    func.coalesce(_FIRST_SOURCE, records.c.source).label("first_source"),
).select_from(_JOINED)


class _Run(NamedTuple):
    """A run, and the last shot that it has so far."""

    number: int
    subject: str
    fired_at: datetime
    last: Result | None


def _oldest_first(connection: Connection) -> Iterator[AnyRow]:
    ids = connection.scalars(select(shots.c.id).select_from(_JOINED).order_by(_FIRED_AT, shots.c.id)).all()
    for start in range(0, len(ids), _AT_ONCE):
        batch = _SHOTS.where(shots.c.id.in_(ids[start : start + _AT_ONCE]))
        yield from connection.execute(batch.order_by(_FIRED_AT, shots.c.id)).all()


def _continues(run: _Run, series: str, fired_at: datetime, result: Result | None) -> bool:
    """The rule of `measure/runs.py`, on the results' inputs. Their thickness may have been expanded."""
    if not is_without_gap(series, run.fired_at, fired_at):
        return False
    if has_one_run(series) or result is None or run.last is None:
        return True
    return result.sample == run.last.sample and not differ(result.thickness, run.last.thickness, APART_WHEN_HOT)


class _Converter:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._runs: dict[str, _Run] = {}
        self._origins = cache(partial(earlier_releases.origins_in_release_0_2, connection))
        self._text = lru_cache(maxsize=64)(
            lambda digest: connection.scalar(select(settings.c.document).where(settings.c.digest == digest))
        )

    def _statements(self, shot: AnyRow, last: Result | None) -> list[Statement]:
        said = []
        names = {shot.sample}
        if text := self._text(shot.settings_digest):
            stored = json.loads(text)
            folder = stored.get("folder") or {}
            needs_origins = folder and not folder.get("origins")
            origins = self._origins(shot.station, Path(shot.source).parent) if needs_origins else None
            said = earlier_releases.from_settings(text, shot.origin, origins)
            names = {stored["source"].get("sample"), folder.get("name")}
        recorded = shot.recorded
        if recorded is None and last:
            used = select(records.c.name, records.c.digest).join(result_records)
            found = self._connection.execute(used.where(result_records.c.result_id == shot.result_id))
            versions = {each.name: each.digest for each in found}
            recorded = earlier_releases.recorded_in_result(last, versions, shot.name, names)
        said += earlier_releases.from_recorded(recorded or {}, shot.name)
        said += earlier_releases.from_exclusion(shot.deletion, last.excluded if last else shot.deletion)
        return said + earlier_releases.from_overrides(shot.overrides)

    def _run_of(self, shot: AnyRow, subject: str, series: str, last: Result | None) -> _Run:
        run = self._runs.get(series)
        if run is None or not _continues(run, series, shot.fired_at, last):
            subject = statements.RUN + subject.removeprefix(statements.SHOT)
            place = runs.place_of(shot.station, str(Path(shot.first_source).parent))
            number = runs.add_row(self._connection, shot.station, subject, place)
            first = [runs.first_statement(number, place)]
            statements.add_at(self._connection, shot.station, subject, first, shot.received_at)
            run = _Run(number, subject, shot.fired_at, last)
        self._runs[series] = run._replace(fired_at=shot.fired_at, last=last or run.last)
        return run

    def convert(self, shot: AnyRow) -> None:
        connection = self._connection
        last = Result.model_validate_json(shot.document) if shot.document else None
        subject = statements.subject_of_shot(shot.rig, shot.identity)
        said = self._statements(shot, last)
        own_name = next((each.value for each in said if (each.key, each.source) == ("sample", "record")), None)
        run_id = last.run_id if last else None
        of_rig = run_id or (last.run if last and "run" in last.inputs else None)
        folder = None if shot.adapter == "wire" else str(Path(shot.first_source).parent)
        series = series_of(shot.station, shot.rig, folder, own_name, of_rig, is_id=run_id is not None)
        run = self._run_of(shot, subject, series, last)
        said.append(Statement.of(RUN, run.subject, "flashd"))
        statements.add_at(connection, shot.station, subject, said, shot.changed_at or shot.received_at)
        values = {"subject": subject, "series": series, "fired_at": shot.fired_at, "run_number": run.number}
        if shot.settings_digest:
            values["settings_digest"] = statements.save_document(connection, said[0].text)
        connection.execute(update(shots).where(shots.c.id == shot.id), values)

    def remember_samples(self) -> None:
        own = select(shots.c.signature, shots.c.rig, shots.c.identity, shots.c.station, records.c.received_at)
        own = own.select_from(shots.join(records)).order_by(shots.c.id)
        others = own.with_only_columns(signatures.c.signature, *own.selected_columns[1:]).join(signatures)
        seen = {None, ""}
        for row in [*self._connection.execute(own), *self._connection.execute(others)]:
            if row.signature not in seen:
                seen.add(row.signature)
                pointer = [statements.pointer_to_shot(row.rig, row.identity)]
                statements.add_at(
                    self._connection, row.station, statements.SAMPLES + row.signature, pointer, row.received_at
                )


def convert_shots(connection: Connection) -> None:
    converter = _Converter(connection)
    for shot in _oldest_first(connection):
        converter.convert(shot)
    converter.remember_samples()
