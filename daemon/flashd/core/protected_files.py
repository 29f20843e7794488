"""Which files no output may replace: a command's inputs, databases, and whatever a rig may have recorded."""

import re
from contextlib import closing
from pathlib import Path

from flashd.core import registry
from flashd.core.input_files import is_input
from flashd.core.own_tables import first_row, is_export
from flashd.core.rig_files import head_of, is_side_file, open_shared
from flashd.core.text import decode
from flashd.record import CERTAIN, Layout, NotAShot, RecordError

# The first words of the files that flashd writes for itself to read.
SIMULATED = "# Simulated by flashd"
SPECIFIC_HEAT_TABLE = "# From flashd specific-heat"
CALIBRATION = "# From flashd calibrate"
MATERIAL_TABLE = "From flashd curve"  # after the program's sign for a comment

_LOG_LINE = re.compile(r'\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (INFO|WARNING|ERROR|CRITICAL) |\{"time": ')
# SQLite, an archive of pg_dump, and Access.
_DATABASE = re.compile(rb"SQLite format 3\0|PGDMP|.{4}Standard (Jet|ACE) DB", re.DOTALL)
_ZIP = b"PK\3\4"


def _first_row_of_workbook(path: Path) -> list[str]:
    try:
        from openpyxl import load_workbook

        with open_shared(path) as file, closing(load_workbook(file, read_only=True)) as book:
            return [str(cell) for cell in next(book.worksheets[0].iter_rows(max_row=1, values_only=True))]
    except Exception:  # The library raises all kinds for a file that it cannot read, and that is no export.
        return []


def _is_export_or_log(path: Path, head: bytes) -> bool:
    first_line = decode(head).partition("\n")[0].strip()
    columns = _first_row_of_workbook(path) if head.startswith(_ZIP) else first_row(first_line)
    return is_export(columns) or bool(_LOG_LINE.match(first_line))


def _may_be_a_record(path: Path, head: bytes, force: bool) -> bool:
    """A record that cannot be read counts too: it may be damaged, or need a layout that was not given."""
    adapter = registry.adapter_of(path)
    if adapter is None:
        return False
    if adapter.match(path.name, head) == CERTAIN:
        return True
    try:
        registry.read_file(path, Layout())
    except NotAShot:
        # Such as a table of results or of a property, which may be the rig's or the user's own.
        return not force
    except RecordError:
        # Only a text with no digit in it surely holds no measurement.
        return b"\0" in head or bool(re.search(r"\d", decode(head)))
    return True


def why_protected(path: Path, force: bool = False, is_update: bool = False) -> str | None:
    """What the file is, if it must not be replaced. Raises OSError if it cannot be looked at.

    `is_update` is for a command that writes a new version of a description or a table that it has read.
    """
    if is_side_file(path.name):
        return "the journal or the lock of a database"
    head = head_of(path) if path.is_file() else b""
    if not head:
        return None
    if _DATABASE.match(head):
        return "a database"
    if is_input(path) and not is_update:
        return "an input of this command"
    if _is_export_or_log(path, head) or decode(head).startswith((SIMULATED, SPECIFIC_HEAT_TABLE, CALIBRATION)):
        return None
    if decode(head).lstrip("*!% ").startswith(MATERIAL_TABLE):
        return None
    return "a file that may hold a rig's data" if _may_be_a_record(path, head, force) else None
