"""Splitting a line into cells, and reading a cell as a number."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from flashd.core.text import ungrouped
from flashd.record import RecordError

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_MISSING = {"", "nan", "-nan", "inf", "+inf", "-inf", "infinity", "-infinity", "n/a", "na", "#n/a", "null", "none", "-"}
MOST_LINE_LENGTH = 100_000


def split(line: str, delimiter: str | None) -> list[str]:
    """With no delimiter, cells are parted by white space."""
    if delimiter is None:
        cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    elif '"' in line and "\0" not in line:
        cells = next(csv.reader([line[:MOST_LINE_LENGTH]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a cell, not a comment."""
    return bool(re.match(r"\s*#(?!N/A|[A-Z/0]+[!?])", line))


def number(cell: str) -> float | None:
    """With either decimal mark, and with thousands grouped where the grouping cannot be a decimal mark."""
    if len(cell) > 64:
        return None
    cell = cell.replace("−", "-")
    plain = cell if _NUMBER.fullmatch(cell) else ungrouped(cell)
    return None if plain is None else float(plain.replace(",", ".").lower().replace("d", "e"))


class Shape(NamedTuple):
    numbers: int
    words: int

    @classmethod
    def of(cls, line: str, delimiter: str | None) -> "Shape":
        cells = [cell for cell in split(line, delimiter) if not is_missing(cell)]
        numbers = sum(number(cell) is not None for cell in cells)
        return cls(numbers, len(cells) - numbers)


def find_delimiter(lines: list[str]) -> tuple[str | None, Shape]:
    """The delimiter that leaves fewest words in these lines of data, and the shape of their usual row."""
    options = []
    for rank, delimiter in enumerate((";", "\t", "|", ",", None)):
        if delimiter is None or sum(delimiter in line for line in lines) > len(lines) / 2:
            usual = Counter(Shape.of(line, delimiter) for line in lines).most_common(1)[0][0]
            options.append(((not usual.numbers, usual.words, rank), delimiter, usual))
            if usual.numbers and not usual.words:
                break
    _, delimiter, usual = min(options, key=lambda option: option[0])
    # No program writes a whole number as 007, so such commas are decimal marks.
    if delimiter == "," and not any("." in line or '"' in line for line in lines):
        padded = [line for line in lines if re.search(r"\d,0\d", line)]
        if padded and usual.numbers > 2:
            raise RecordError(
                f"in {padded[0][:40]!r} the comma is both the decimal mark and the separator. "
                "Export with semicolons or tabs between the columns"
            )
        if padded:
            return None, Shape(1, 0)
    return delimiter, usual
