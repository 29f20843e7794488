"""A block of numbers in a text file, under whatever title and header precede it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flashd.record import MOST_SAMPLES, RecordError
from flashd.shot import Array
from flashd_adapters._helpers.cells import (
    MOST_LINE_LENGTH,
    Shape,
    clock_time,
    find_delimiter,
    is_comment,
    is_missing,
    number,
    overload,
    split,
)
from flashd_adapters._helpers.stated_clock import states_clock

_MOST_HEADER_LINES = 2000
_MOST_FOOTER_LINES = 200
_ENOUGH_ROWS = 24  # that start with a number, to find the delimiter well below any header
_FIRST_ROWS = 200  # by which a column's kind is told
_BLOCK = 1 << 18  # characters that are parsed at once
_PADDED = "it is padded with NUL bytes, as a writer that was interrupted leaves it. Copy it again once it is finished"
_NO_VALUE = re.compile(r"(?<![^\n\t,;| ])(?:#?n/a|na|null|none|-)(?![^\n\t,;| ])", re.IGNORECASE)
_DIGIT_FIRST = re.compile(r"[\s\"',;|]*[-+−]?[.,]?\d")


class Rows(NamedTuple):
    """`values` has a row for each column asked for. Lines count from 1."""

    values: Array
    lines: NDArray[np.int32]
    dropped_lines: list[int]

    @classmethod
    def with_values(cls, values: Array, lines: NDArray[np.int32] | None = None, dropped: Sequence[int] = ()) -> "Rows":
        """The rows that hold no NaN. With no `lines`, each sample counts as one line."""
        lines = np.arange(1, values.shape[1] + 1, dtype=np.int32) if lines is None else lines
        kept = ~np.isnan(values).any(axis=0)
        if kept.all():
            return cls(values, lines, list(dropped))
        return cls(values[:, kept], lines[kept], sorted([*dropped, *lines[~kept].tolist()]))


class Line(NamedTuple):
    number: int
    offset: int
    text: str


def lines_of(text: str, offset: int = 0, first: int = 1) -> Iterator[Line]:
    while offset < len(text):
        end = text.find("\n", offset)
        end = len(text) if end < 0 else end
        if end - offset > MOST_LINE_LENGTH:
            if text[end - 1] == "\0":
                raise RecordError(f"from line {first} on, {_PADDED}")
            raise RecordError(f"line {first} is over {MOST_LINE_LENGTH:,} characters long. Save one sample a line")
        yield Line(first, offset, text[offset:end])
        offset, first = end + 1, first + 1


def _is_blank(line: str) -> bool:
    return not line.strip(" \t,;|\"'\xa0\0")


def _follows_damaged_row(lines: list[str], delimiter: str | None) -> bool:
    """Whether the line above the last of these is a row of data with one bad cell, and so not a header."""
    if len(lines) < 2 or is_comment(lines[-2]) or len(split(lines[-2], delimiter)) != len(split(lines[-1], delimiter)):
        return False
    if states_clock(lines[-2], lines[0], delimiter):
        return False
    suspect = Shape.of(lines[-2], delimiter)
    good = Shape.of(lines[-1], delimiter)
    most_words = good.words
    if len(lines) > 2:
        above = Shape.of(lines[0], delimiter)
        # Under a header, a row may have one word and still be data.
        if not above.numbers and above.words >= good.numbers:
            most_words += 1
    return suspect.numbers == good.numbers - 1 > 0 and suspect.words <= most_words


@dataclass(frozen=True)
class Table:
    """`preamble` is the lines above the data, blank ones left out. The data runs from `start` to the end of `text`."""

    text: str
    preamble: list[str]
    start: Line
    delimiter: str | None

    @classmethod
    def find(cls, text: str, skip_rows: int = 0) -> "Table":
        """The first block of numbers in the text, after `skip_rows` lines. Raises RecordError if there is none."""
        if text.count("\n") > MOST_SAMPLES + _MOST_HEADER_LINES:
            raise RecordError(f"it has more than the limit of {MOST_SAMPLES:,} rows. Record less, or more slowly")
        head: list[Line] = []
        data: list[str] = []
        for line in islice(lines_of(text), skip_rows, skip_rows + _MOST_HEADER_LINES):
            if not _is_blank(line.text):
                head.append(line)
                if _DIGIT_FIRST.match(line.text):
                    data.append(line.text)
            if len(data) >= _ENOUGH_ROWS:
                break
        body = data or [line.text for line in head]
        delimiter, usual = find_delimiter(body[len(body) // 2 :][-9:]) if body else (None, Shape(0, 0))
        for index, line in enumerate(head if usual.numbers else []):
            shape = Shape.of(line.text, delimiter)
            is_like_data = shape.numbers >= min(2, usual.numbers) and shape.words <= usual.words
            if not is_like_data or shape.clock_times < usual.clock_times or is_comment(line.text):
                continue
            if not states_clock(line.text, head[index - 1].text if index else "", delimiter):
                if _follows_damaged_row([each.text for each in head[max(index - 2, 0) : index + 1]], delimiter):
                    index -= 1
                return cls(text, [above.text for above in head[:index]], head[index], delimiter)
        if text.endswith("\0" * 8):
            raise RecordError(_PADDED)
        if text.count("\n") > skip_rows + _MOST_HEADER_LINES:
            raise RecordError(
                f"no table starts within {_MOST_HEADER_LINES:,} lines, the longest header allowed. Set `skip_rows`"
            )
        raise RecordError(
            "it holds no table of numbers. Expected rows like `0.001,0.25` under a header `time_s,signal`"
        )

    def first_row(self) -> list[str]:
        return split(self.start.text, self.delimiter)

    def numeric_columns(self) -> list[int]:
        """The indices of the columns with a number in any of the first rows."""
        rows = (split(line.text, self.delimiter) for line in islice(lines_of(self.text, self.start.offset), 4))
        return sorted({index for row in rows for index, cell in enumerate(row) if number(cell) is not None})

    def clock_columns(self) -> list[int]:
        """The indices of the columns with a clock's time, such as `14:41:45.511`."""
        return [index for index, cell in enumerate(self.first_row()) if clock_time(cell) is not None]

    def first_rows(self) -> "Table":
        *_, last = islice(lines_of(self.text, self.start.offset), _FIRST_ROWS)
        return replace(self, text=self.text[: last.offset + len(last.text)])

    def read(self, columns: Sequence[int], clock_column: int | None = None) -> Rows:
        """These columns' values. Those of the `clock_column` are in seconds, and an overload is infinite.

        Rows with an empty value or NaN are dropped; text amid the numbers is refused.
        """
        reader = _Reader(self, list(columns), clock_column)
        offset, first = self.start.offset, self.start.number
        while offset < len(self.text):
            end = self.text.find("\n", offset + _BLOCK) + 1 or len(self.text)
            block = self.text[offset:end]
            if not (reader.read_quickly(block, first) or reader.read_quickly(reader.filled_in(block), first)):
                reader.read_carefully(block, first)
            offset = end
            first = first + block.count("\n")
        return Rows.with_values(np.concatenate(reader.values, axis=1), np.concatenate(reader.lines), reader.dropped)


class _Reader:
    """Reads clean blocks at NumPy's speed, and any other block cell by cell so as to name the line at fault."""

    def __init__(self, table: Table, columns: list[int], clock_column: int | None) -> None:
        self._delimiter = table.delimiter
        self._columns = columns
        self._clock_column = clock_column
        self._width = len(table.first_row())
        self._decimal_mark: str | None = None
        self._text_at: tuple[int, str] | None = None
        self.values: list[Array] = []
        self.lines: list[NDArray[np.int32]] = []
        self.dropped: list[int] = []

    def filled_in(self, block: str) -> str:
        """The block with `nan` in each empty or lacking cell, so that such rows too are read at NumPy's speed."""
        mark = self._delimiter or " "
        if "/" in block or "n" in block.lower() or "-\n" in block or f"-{mark}" in block:
            block = _NO_VALUE.sub("nan", block)
        lines = [line if line.strip(" \t,;|") else "" for line in block.split("\n")]
        if self._delimiter is None:
            return "\n".join([line and line + " nan" * (self._width - len(line.split())) for line in lines])
        block = "\n".join(["", *(line and line + mark * (self._width - 1 - line.count(mark)) for line in lines), ""])
        for before, after in ((mark, mark), (mark, mark), ("\n", mark), (mark, "\n")):
            block = block.replace(before + after, f"{before}nan{after}")
        return block[1:-1]

    def read_quickly(self, block: str, first: int) -> bool:
        """Parse a block with NumPy. False, with nothing added, if it is not clean enough for that."""
        if not block.strip():
            return True
        commas = self._delimiter != "," and "," in block
        mark = self._decimal_mark
        if commas:
            mark = ","
        elif "." in block:
            mark = "."
        if self._text_at or (commas and "." in block) or self._decimal_mark not in (None, mark) or not block.isascii():
            return False
        lines = (block.replace(",", ".") if commas else block).split("\n")
        count = len(lines) if lines[-1] else len(lines) - 1
        filled = np.flatnonzero(list(map(len, lines))) if "\n\n" in block or not lines[0] else np.arange(count)
        # A row with extra commas may be a decimal comma, which would shift every cell after it.
        if self._delimiter == "," and block.count(",") != len(filled) * (self._width - 1):
            return False
        try:
            values = np.loadtxt(
                lines, delimiter=self._delimiter, usecols=self._columns, ndmin=2, comments=None, quotechar='"'
            )
        except ValueError:
            return False
        if len(values) != len(filled):
            return False
        self._decimal_mark = mark
        self.values.append(values.T.copy())
        self.lines.append(filled.astype(np.int32) + first)
        return True

    def read_carefully(self, block: str, first: int) -> None:
        rows = []
        lines = []
        for line in lines_of(block, first=first):
            if _is_blank(line.text) or is_comment(line.text):
                continue
            cells = split(line.text, self._delimiter)
            wanted = [cells[column] if column < len(cells) else "" for column in self._columns]
            row = list(map(self._value, self._columns, wanted))
            if None not in row:
                self._accept(line, cells, wanted)
                rows.append(row)
                lines.append(line.number)
                continue
            self.dropped.append(line.number)
            words = [cell for cell, value in zip(wanted, row, strict=True) if value is None and not is_missing(cell)]
            if words and self._text_at is None:
                self._text_at = (line.number, words[0])
            if self._text_at and line.number - self._text_at[0] > _MOST_FOOTER_LINES:
                self._refuse_text()
        self.values.append(np.array(rows, dtype=np.float64).reshape(-1, len(self._columns)).T)
        self.lines.append(np.array(lines, dtype=np.int32))

    def _value(self, column: int, cell: str) -> float | None:
        if column == self._clock_column:
            return clock_time(cell)
        value = number(cell)
        return overload(cell) if value is None else value

    def _refuse_text(self) -> None:
        assert self._text_at is not None
        line, word = self._text_at
        raise RecordError(f"line {line}: {word[:40]!r} stands amid the numbers. Correct or delete that line")

    def _accept(self, line: Line, cells: list[str], wanted: list[str]) -> None:
        # Text is a footer only if no numbers follow it.
        if self._text_at:
            self._refuse_text()
        if self._delimiter == "," and any(number(cell) is not None for cell in cells[self._width :]):
            raise RecordError(f"line {line.number} has more columns than the first row. Look there for a decimal comma")
        for cell in wanted:
            if ("." in cell or "," in cell) and (":" in cell or overload(cell)):
                continue
            mark = max(".,", key=cell.rfind) if "." in cell or "," in cell else None
            if mark and self._decimal_mark not in (None, mark):
                raise RecordError(f"line {line.number}: {cell!r} mixes decimal points and commas. Use one of them only")
            self._decimal_mark = self._decimal_mark or mark
