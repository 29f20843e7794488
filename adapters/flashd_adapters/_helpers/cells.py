"""Splitting a line into cells, and reading a cell as a number."""

import csv
import math
import re
from collections import Counter
from typing import NamedTuple

from flashd.core.text import ungrouped
from flashd.record import RecordError

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_MISSING = {"", "nan", "-nan", "n/a", "na", "#n/a", "null", "none", "-"}
_OVERLOAD = re.compile(
    r"[-+]?\s*(inf(inity)?|∞|o\.?l\.?|ovl?d|ovl|ovf|ovr|(over|under)[ _-]?(load|flow|range)?|\+{3,})", re.IGNORECASE
)
# Hours, minutes and seconds, or minutes and seconds with a fraction. A date may come before, and PM or a zone after.
_CLOCK_TIME = re.compile(
    r"(?:[\w ,./-]{4,30}\d,?[ T_]+)?(?:(\d{1,3}):(\d\d):(\d\d)(?:[.,:](\d+))?|(\d\d?):(\d\d)[.,](\d+))"
    r"\s*(?:[AP]M|Z|UTC|[-+]\d\d:?\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_DELIMITERS = (";", "\t", "|", ",", None)  # of two that do equally well, the earlier is taken
MOST_LINE_LENGTH = 100_000


def split(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, without their quotes. With no delimiter, white space separates them."""
    if delimiter is None:
        cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    elif '"' in line and "\0" not in line:
        cells = next(csv.reader([line[:MOST_LINE_LENGTH]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def overload(cell: str) -> float | None:
    """Infinity, with its sign, for a word by which an instrument marks a reading beyond its range. Otherwise None."""
    if not _OVERLOAD.fullmatch(cell):
        return None
    return -math.inf if cell.lower().startswith(("-", "under")) else math.inf


def clock_time(cell: str) -> float | None:
    """What a clock such as `14:41:45.511` shows, in seconds. None for any other cell."""
    found = _CLOCK_TIME.fullmatch(cell) if ":" in cell and len(cell) < 64 else None
    if found is None:
        return None
    hours, minutes, seconds, fraction = found.groups()[:4] if found[1] else ("0", *found.groups()[4:])
    return 3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def is_comment(line: str) -> bool:
    """Whether the line starts with #. A spreadsheet's #N/A or #DIV/0! is a cell, not a comment."""
    return bool(re.match(r"\s*#(?!N/A|[A-Z/0]+[!?])", line))


def number(cell: str) -> float | None:
    """The cell's value, or None. It may have either decimal mark, and grouped thousands where that is unambiguous."""
    if len(cell) > 64:
        return None
    cell = cell.replace("−", "-")
    plain = cell if _NUMBER.fullmatch(cell) else ungrouped(cell)
    return None if plain is None else float(plain.replace(",", ".").lower().replace("d", "e"))


class Shape(NamedTuple):
    """How many cells of a row are numbers, and how many are words. `clock_times` are among the words."""

    numbers: int
    words: int
    clock_times: int = 0

    @classmethod
    def of(cls, line: str, delimiter: str | None) -> "Shape":
        cells = [cell for cell in split(line, delimiter) if not (is_missing(cell) or overload(cell))]
        numbers = sum(number(cell) is not None for cell in cells)
        return cls(numbers, len(cells) - numbers, sum(clock_time(cell) is not None for cell in cells))

    @property
    def badness(self) -> tuple[bool, int]:
        """For comparing two splits of one row. Having no numbers is worst, and then having more words."""
        return not self.numbers, self.words


def find_delimiter(lines: list[str]) -> tuple[str | None, Shape]:
    """The delimiter that leaves fewest words in these lines of data, and the shape of their usual row."""
    best: tuple[str | None, Shape] | None = None
    for delimiter in _DELIMITERS:
        if delimiter is not None and sum(delimiter in line for line in lines) <= len(lines) / 2:
            continue
        usual = Counter(Shape.of(line, delimiter) for line in lines).most_common(1)[0][0]
        if best is None or usual.badness < best[1].badness:
            best = delimiter, usual
        if usual.numbers and not usual.words:
            break
    assert best is not None
    delimiter, usual = best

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
