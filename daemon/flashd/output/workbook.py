"""Tables as an Excel workbook. Text stays text: no cell is ever a formula."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_MOST_ROWS = 1 << 20  # of a sheet
# What XML cannot hold, and an underscore that Excel would take for the start of such a character's code.
_NEEDS_ITS_CODE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class _Sheet:
    """The first row is the header. A table that is too long goes on in further sheets."""

    def __init__(self, book: Any, title: str) -> None:
        from openpyxl.cell import WriteOnlyCell

        self._book = book
        self._title = title
        self._new_cell = WriteOnlyCell
        self._header: list[Any] | None = None
        self._rows = self._sheets = 0
        self._add_sheet()

    def _add_sheet(self) -> None:
        self._sheets += 1
        self._sheet = self._book.create_sheet(self._title if self._sheets == 1 else f"{self._title} {self._sheets}")
        self._sheet.freeze_panes = "A2"
        self._rows = 0
        if self._header:
            self._append(self._header)

    def _cell(self, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        if not isinstance(value, str):
            return value
        if not value:
            return None
        cell = self._new_cell(self._sheet, _NEEDS_ITS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        # With the prefix it stays text when it is edited, too.
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))
        return cell

    def _append(self, row: Iterable[Any]) -> None:
        self._sheet.append([self._cell(value) for value in row])
        self._rows += 1

    def writerows(self, rows: Iterable[Iterable[Any]]) -> None:
        for row in map(list, rows):
            if self._rows == _MOST_ROWS:
                self._add_sheet()
            self._header = self._header or row
            self._append(row)


class Workbook:
    """Raises ValueError if the library that writes it is not installed."""

    def __init__(self) -> None:
        try:
            import openpyxl
        except ImportError:
            raise ValueError("writing a workbook needs the `xlsx` extra. Install flashd[xlsx]") from None
        self._book = openpyxl.Workbook(write_only=True)

    def table(self, title: str) -> _Sheet:
        return _Sheet(self._book, title)

    def save(self, target: Path | IO[bytes]) -> None:
        self._book.save(target)

    def close(self) -> None:
        """Sheets that were never saved hold scratch files open."""
        for sheet in self._book.worksheets:
            if not sheet.closed:
                with suppress(OSError, StopIteration):
                    sheet.close()
