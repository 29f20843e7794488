"""Writing an archive from the history."""

import io
import zipfile
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import IO

from sqlalchemy import Connection

from flashd.core.digest import digest_of
from flashd.core.result import Result
from flashd.core.text import without_folders
from flashd.core.version import VERSION
from flashd.output.archive import statements
from flashd.output.archive.crate import Entry, crate
from flashd.output.archive.layout import (
    CHECKSUMS,
    CRATE,
    FORMAT,
    MANIFEST,
    REPORT,
    RESULTS,
    ArchivedShot,
    ArchiveError,
    Manifest,
    statements_path,
)
from flashd.output.archive.raw_files import RawFiles
from flashd.output.archive.read import check_sizes
from flashd.output.archive.tables import as_csv, derived_tables
from flashd.output.report import title_of, write_report
from flashd.output.short_table import write_short_shots
from flashd.record import RecordError
from flashd.settings.config import Config
from flashd.store import analysis_queue, queries, raw_records
from flashd.store.selection import Selection

_README = f"""Laser flash measurements, archived by flashd {VERSION}.

{REPORT} is the test report, and the CSV files are its tables. Under raw/ are the rig's records. Under statements/
is all else that each shot's result rests on, such as the thickness and the tables of properties. {CRATE}
describes each file.

To check that no file has changed, unpack the archive and run: sha256sum --check {CHECKSUMS}
To also analyse the records again, and compare the results, run: flashd verify ARCHIVE.zip
"""


class _Zip:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.entries: list[Entry] = []

    def add(self, path: str, content: bytes, description: str) -> None:
        self._archive.writestr(path, content)
        self.entries.append(Entry(path, len(content), digest_of(content), description))


def _archived_shot(connection: Connection, config: Config, raw_files: RawFiles, result: Result) -> ArchivedShot:
    task = analysis_queue.load_task(connection, config, result.id or 0)
    shot = task.shot
    if (shot.row.due_at and task.is_new) or queries.one(connection, shot.id) != result:
        raise ArchiveError(f"shot {shot.id} is being revised. Try again once `flashd run` has finished with it")
    layout = shot.stated.settings.source.layout
    partners = [(raw_records.record_by_id(connection, each.record_id), each.part) for each in task.partners]
    try:
        rear, *others = (
            raw_files.archived(*each, layout, result) for each in [(shot.record, shot.row.part), *partners]
        )
    except RecordError as error:
        raise ArchiveError(f"shot {shot.id} cannot be read: {error}") from None
    return ArchivedShot(
        id=shot.id,
        modified_at=shot.row.first_modified_at or shot.record.modified_at,
        piece=raw_records.piece_of(shot.record) or "",
        rear=rear,
        partners=others,
        missing=list(task.missing),
        statements=statements.standing(shot.stated, result),
    )


def _archived_result(result: Result, shot: ArchivedShot) -> Result:
    """It has no folder of the lab's, and nothing of earlier revisions, which may have described another specimen."""
    reasons = [replace(each, message=without_folders(each.message)) for each in result.reasons]
    own = {
        "source": shot.rear.path,
        "reasons": reasons,
        "excluded": result.excluded and without_folders(result.excluded),
    }
    return result.model_copy(update=own | {"changed_inputs": [], "revision_cause": None})


def write_archive(
    connection: Connection, config: Config, selection: Selection, target: IO[bytes], by_run: bool = False
) -> list[str]:
    """Write the zip, and return what the operator should know of its report. Raises ArchiveError."""
    created = datetime.now().astimezone()
    words = selection.filters.in_words()
    manifest = Manifest(format=FORMAT, version=VERSION, created_at=created, filter=words, by_run=by_run)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        files = _Zip(archive)
        files.add("README.txt", _README.encode(), "What the archive holds, and how to check it.")
        files.add(MANIFEST, manifest.model_dump_json(indent=1).encode(), "How the archive was made.")
        raw_files = RawFiles(connection, selection.results, files.add)
        results = []
        for result in selection.results:
            shot = _archived_shot(connection, config, raw_files, result)
            description = f"What was stated of shot {result.shot}, and which records it is read from."
            files.add(statements_path(result.id), shot.model_dump_json(indent=1).encode(), description)
            results.append(_archived_result(result, shot))
        files.add(RESULTS, "".join(f"{each.to_json()}\n" for each in results).encode(), "Each shot's result, in full.")
        for path, table in derived_tables(results, by_run).items():
            files.add(path, *table)
        files.add("shots-short.csv", as_csv(partial(write_short_shots, results)), "The shots, in °C and mm²/s.")
        report = io.BytesIO()
        notices = write_report(selection, partial(queries.curves_of, connection), config.laboratory, report, by_run)
        files.add(REPORT, report.getvalue(), "The test report.")
        files.add(CRATE, crate(title_of(results), files.entries, manifest, config.laboratory), "")
        archive.writestr(CHECKSUMS, "".join(f"{each.sha256}  {each.path}\n" for each in files.entries))
        check_sizes(archive.infolist())
    return notices
