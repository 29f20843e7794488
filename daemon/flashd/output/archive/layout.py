"""The files of an archive, and the form of those that `verify` reads. A later release must read them too."""

from typing import Any

from pydantic import AwareDatetime, BaseModel, Field

from flashd.record import Want
from flashd.settings.statement import StatedBy

FORMAT = 1
MANIFEST = "archive.json"
CHECKSUMS = "checksums.sha256"
CRATE = "ro-crate-metadata.json"
RESULTS = "results.jsonl"
REPORT = "report.pdf"


class ArchiveError(Exception):
    """The archive cannot be made or read. The message gives the cause."""


def statements_path(shot_id: int | None) -> str:
    return f"statements/shot-{shot_id}.json"


class Manifest(BaseModel):
    format: int
    version: str
    created_at: AwareDatetime
    filter: str
    by_run: bool


class ArchivedFile(BaseModel):
    """`name` is the file's own, and `part` the shot's place in it. With `is_parsed`, `path` has only that part."""

    path: str
    name: str
    part: int = Field(ge=0)
    sha256_of_record: str
    is_parsed: bool = False


class ArchivedStatement(BaseModel):
    """With `is_contradicted`, it is a correction of the run that does not reach this shot."""

    key: str
    value: Any
    source: StatedBy
    origin: str
    stated_at: AwareDatetime | None
    version: str = ""
    is_contradicted: bool = False


class ArchivedShot(BaseModel):
    """All that a shot's analysis takes. `piece` is its key in a file of many, and `missing` the files it waited for."""

    id: int
    modified_at: AwareDatetime
    piece: str
    rear: ArchivedFile
    partners: list[ArchivedFile]
    missing: list[Want]
    statements: list[ArchivedStatement]
