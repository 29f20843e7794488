"""A stored shot, read again from its raw record."""

from sqlalchemy import Connection

from flashd.core.result import Result
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.shot_record import Record
from flashd.measure.worker_tasks import parse_raw
from flashd.record import RecordError
from flashd.settings.config import Config
from flashd.shot import Trace
from flashd.store import analysis_queue


def stored_job(connection: Connection, config: Config, shot_id: int) -> tuple[Record, AnalysisSettings]:
    """A stored shot's record, with the settings and the corrections that it keeps."""
    task = analysis_queue.load_task(connection, config, shot_id)
    record, stated, _ = parse_raw(analysis_queue.load_raw(connection, task), task.shot.stated.statements)
    return record, stated.analysis_settings


def stored_traces(connection: Connection, config: Config, result: Result) -> dict[str, Trace]:
    """A stored shot's traces: `rear`, and `pulse` if that was measured."""
    assert result.id is not None
    try:
        record, analysis_settings = stored_job(connection, config, result.id)
        source = analysis_settings.source
        measured = record.pulse_traces(source)
        return {"rear": record.rear_trace(source)} | ({"pulse": measured[0][1]} if measured else {})
    except RecordError as error:
        raise RecordError(f"shot {result.id} cannot be read: {error}") from None
