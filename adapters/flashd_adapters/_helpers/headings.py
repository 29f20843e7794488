"""The headings of a table's columns, and what their words say."""

import re
import unicodedata

from flashd.core.units import TIME, unit_factor
from flashd.record import RecordError
from flashd_adapters._helpers.cells import split
from flashd_adapters._helpers.stated_clock import states_clock
from flashd_adapters._helpers.text_table import Table

_TIME = {"t", "time", "x", "zeit", "temps", "tiempo", "tempo", "tijd", "second", "seconds", "elapsed", "время"}
_PULSE = {"pulse", "puls", "laser", "flash", "photodiode", "lamp"}
_REAR = {"rear", "signal", "detector", "detektor", "rise", "response"}
_COUNTER = {"index", "nr", "no", "n", "sample", "row", "comment", "sequence"}
_UNIT = re.compile(r"[\[(].{0,12}[\])]|[mµμuk]?(v|volts?|k|a|w)|°?c|a\.?u\.?|arb.*|counts?|-|", re.IGNORECASE)
_RESULT = re.compile(r"^[^:=]*(diffusivit|conductivit|leitf.higkeit|th\.\s?diff)[^:=]*$", re.IGNORECASE)


def words_of(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", name.lower())


def is_time(name: str) -> bool:
    words = words_of(name)
    # "Second" heads a scope's clock, but "Second Chan" is the channel after the first.
    if len(words) > 1 and words[0] == "second" and not seconds_per_unit(name):
        return False
    return bool(words) and words[0] in _TIME and words[-1] not in ("k", "c") and not _REAR & set(words)


def is_pulse(name: str) -> bool:
    return bool(_PULSE & set(words_of(name)))


def is_result(name: str) -> bool:
    return bool(_RESULT.search(name))


def is_rear(name: str) -> bool:
    return bool(_REAR & set(words_of(name))) and not is_pulse(name)


def is_counter(name: str) -> bool:
    return " ".join(words_of(name)) in _COUNTER


def seconds_per_unit(name: str) -> float | None:
    """The unit in a heading such as `time_s`, `Time (µs)` or `#Time/ms`, in seconds. None for `Time (10 ms)`."""
    words = words_of(name)
    return unit_factor(words[-1], TIME) if words and not any(word[0].isdigit() for word in words) else None


def _header_cells(line: str, table: Table) -> list[str]:
    line = line.lstrip("#% ")
    if table.delimiter is not None and table.delimiter in line:
        return split(line, table.delimiter)
    for pattern in (r"[\t;,]", r"\s{2,}", r"(?<!\sin)\s+(?![\[(/]|in\s)(?<!/\s)"):
        cells = [cell.strip("\"' ") for cell in re.split(pattern, line.strip())]
        if len(cells) >= len(table.first_row()):
            break
    return cells if len(table.first_row()) > 1 else [line]


def _padded(names: list[str], count: int) -> list[str]:
    """The names, followed by this many empty ones."""
    return names + count * [""]


def column_names(table: Table) -> list[str]:
    """Each column's heading, with its unit from a row beneath. A column with no heading has an empty name."""
    width = 1 + max([index for index, cell in enumerate(table.first_row()) if cell] + table.numeric_columns())
    lines = [line for line in table.preamble[-6:] if re.search(r"\w", line)]
    rows = [_header_cells(line, table) for line in lines if not states_clock(line, "", table.delimiter)]
    rows = [cells for cells in rows if sum(map(bool, cells)) >= min(2, width) or seconds_per_unit(cells[0])]
    names = rows[-1] if rows else []
    if len(rows) > 1 and (
        all(_UNIT.fullmatch(cell) or unit_factor(cell, TIME) for cell in names)
        or any(unit_factor(cell, TIME) and is_time(above) for above, cell in zip(rows[-2], names, strict=False))
    ):
        names = [f"{above} {unit}".strip() for above, unit in zip(rows[-2], _padded(names, width), strict=False)]
    if table.delimiter == "," and 2 <= 2 * sum(map(bool, names)) <= width and "." not in table.start.text:
        raise RecordError(f"line {table.start.number} has more columns than the header. Look there for a decimal comma")
    return _padded(names, width)[:width]
