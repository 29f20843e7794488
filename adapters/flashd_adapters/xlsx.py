"""Excel workbooks. Each sheet with a shot is read like a plain table; its rows count as lines."""

import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from flashd.record import LIKELY, NO, Layout, NotAShot, Part, RecordError
from flashd_adapters import table as plain
from flashd_adapters._helpers.columns import RESULTS, numbered
from flashd_adapters._helpers.headings import column_names, is_result, is_time
from flashd_adapters._helpers.other_libraries import refusing_library_errors
from flashd_adapters._helpers.text_table import Table

# A full sheet of three columns unpacks to about 150 MB. Everything but the sheets is held in memory.
_MOST_SHEET_BYTES = 400 << 20
_MOST_OTHER_BYTES = 16 << 20
_MOST_EXPANSION = 100
_MOST_ROWS = 1 << 20
_MOST_COLUMNS = 32
_MOST_SHEETS = 1000
_FEWEST_ROWS = 16  # for a sheet with no time column to be taken for a shot
_HEADINGS = 4096  # characters at the top of a sheet
# A workbook in Strict form has other names for the same things, and openpyxl knows only the usual ones.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
    _STRICT + b"drawingml/": b"http://schemas.openxmlformats.org/drawingml/2006/",
}


def match(name: str, head: bytes) -> int:
    return LIKELY if name.lower().endswith((".xlsx", ".xlsm")) or (head[:2] == b"PK" and b"xl/workbook" in head) else NO


def _check_size(content: bytes) -> None:
    """The zip reader never yields more than an entry declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = sum(entry.file_size for entry in archive.infolist() if "worksheets/" in entry.filename)
        other = sum(entry.file_size for entry in archive.infolist() if "media/" not in entry.filename) - sheets
    if sheets > min(_MOST_SHEET_BYTES, _MOST_EXPANSION * len(content) + (1 << 20)) or other > _MOST_OTHER_BYTES:
        raise RecordError(
            f"it unpacks to {(sheets + other) >> 20} MB, beyond the limit of {_MOST_SHEET_BYTES >> 20} MB of sheets, "
            f"{_MOST_OTHER_BYTES >> 20} MB besides, and {_MOST_EXPANSION} times its size. Save the shot as CSV"
        )


def _in_usual_form(content: bytes) -> io.BytesIO:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = [each for each in archive.namelist() if "media/" not in each]
        if not any(_STRICT in archive.read(each) for each in entries if each.endswith("_rels/.rels")):
            return io.BytesIO(content)
        with zipfile.ZipFile(usual := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for entry in entries:
                text = archive.read(entry)
                for strict_name, usual_name in _USUAL_NAMES.items():
                    text = text.replace(strict_name, usual_name)
                copy.writestr(entry, text)
    return usual


def _text_of(sheet: Any) -> str:
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True), _MOST_ROWS)
    return "\n".join("\t".join(map(_cell, row)).rstrip("\t") for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r"[\t\r\n]", " ", value[:64])
    return "" if value is None else str(value)


def _is_shot(text: str, layout: Layout) -> bool:
    try:
        table = Table.find(text, layout.skip_rows)
    except RecordError:
        return False
    return any(map(is_time, column_names(table))) or text.count("\n", table.start.offset) >= _FEWEST_ROWS


def _has_results(text: str) -> bool:
    return any(map(is_result, re.split(r"[\t\n]", text[:_HEADINGS])))


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    with refusing_library_errors("xlsx", "Open it in a spreadsheet and save it again"):
        from openpyxl import load_workbook

        _check_size(content)
        book = load_workbook(_in_usual_form(content), read_only=True, data_only=True, keep_links=False)
        try:
            if len(book.worksheets) > _MOST_SHEETS:
                raise RecordError(f"it has more than the limit of {_MOST_SHEETS} sheets. Start a new workbook")
            texts = {sheet.title: _text_of(sheet) for sheet in book.worksheets}
            hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
        finally:
            book.close()
    parts: dict[str, Part] = {}
    for title, text in texts.items():
        if not _is_shot(text, layout):
            continue
        if title in hidden:
            with suppress(RecordError):
                parts[title] = replace(plain.read_text(name, text, layout)[0], hidden=True)
            continue
        is_first = "" not in parts
        try:
            parts["" if is_first else title] = plain.read_text(name, text, layout)[0]
        except NotAShot:
            continue
        except RecordError as error:
            # After a shot, a sheet of numbers with no clock is the user's own working.
            if is_first or layout.sample_rate or any(map(is_time, column_names(Table.find(text, layout.skip_rows)))):
                raise RecordError(f"in its sheet {title[:40]!r}, {error}") from None
    if "" not in parts and any(map(_has_results, texts.values())):
        raise NotAShot(RESULTS)
    if "" not in parts and parts:
        raise NotAShot("its only shots are on hidden sheets. Show the sheets that are to be read")
    return numbered(name, parts)
