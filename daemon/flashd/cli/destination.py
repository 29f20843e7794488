"""Where a command's data goes: a text file, a workbook or standard output. Text is UTF-8 wherever it goes."""

import csv
import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO

from flashd.cli import common
from flashd.core.output_files import OutputError, output_file
from flashd.output.export import FOR_EXCEL, CsvTable, Table
from flashd.output.workbook import Workbook

FORMATS = ("csv", "jsonl", "xlsx")
_BY_ENDING = {".jsonl": "jsonl", ".json": "jsonl", ".ndjson": "jsonl", ".xlsx": "xlsx"}


def format_of(path: Path | None) -> str:
    return _BY_ENDING.get(path.suffix.lower(), "csv") if path else "csv"


def standard_output() -> IO[str]:
    """Standard output as UTF-8. On Windows a pipe would get the code page, and doubled carriage returns."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout


class Destination:
    def __init__(self, path: Path | None, book: Workbook | None, files: ExitStack) -> None:
        self._path = path
        self._book = book
        self._files = files

    def _open(self, path: Path | None, encoding: str) -> IO[str]:
        if path is None:
            return standard_output()
        unfinished = self._files.enter_context(output_file(path))
        return self._files.enter_context(unfinished.open("w", encoding=encoding, newline=""))

    def text(self) -> IO[str]:
        return self._open(self._path, "utf-8")

    def table(self, title: str) -> Table:
        """A table to write to. In a workbook it is a sheet of that title."""
        return self._book.table(title) if self._book else CsvTable(self._open(self._path, FOR_EXCEL))

    def traces(self) -> Table:
        """The table for the samples, which as CSV is NAME.traces.csv. It holds no text that needs escaping."""
        if self._book:
            return self._book.table("traces")
        return csv.writer(self._open(self._path and self._path.with_suffix(".traces.csv"), FOR_EXCEL))


@contextmanager
def writing_to(path: Path | None, format: str) -> Iterator[Destination]:
    if path and format == "xlsx":
        with common.usage():
            book = Workbook()
        with output_file(path) as unfinished, closing(book):
            yield Destination(path, book, ExitStack())
            book.save(unfinished)
        return
    try:
        with ExitStack() as files:
            yield Destination(path, None, files)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. The command line's library ends quietly on that.
        raise
    except OSError as error:
        raise OutputError(f"cannot write to standard output: {error.strerror or error}") from None
