"""The headers of a LabVIEW measurement file, and which of its segments make one shot."""

import re

import numpy as np

from flashd.record import RecordError
from flashd.shot import Array
from flashd_adapters._helpers.cells import number, split
from flashd_adapters._helpers.text_table import Table
from flashd_adapters._helpers.traces import is_reading

_CLEAR = 10.0  # times the noise, for a rise to be one
_MOST_COMPARED = 1 << 18  # characters of a shot, which keeps the cost of many segments linear
_LEVELS = 32  # medians to a segment, which spikes do not move
NAMES = re.compile(r'^"?X_Value.*$', re.MULTILINE | re.IGNORECASE)
SEGMENT_HEADER = re.compile(
    r"^(?:LabVIEW Measurement(?:.*\n){1,30}?)?Channels\W(?:.*\n){1,20}?\*\*\*End_of_Header.*(?:\nX_Value.*)?$",
    re.MULTILINE,
)
_ROW = re.compile(r"^[\t;, ]*[-+]?\d.*", re.MULTILINE)


def delimiter_of(names: str) -> str | None:
    return next((mark for mark in "\t;," if mark in names), None)


def header_of(text: str, delimiter: str | None) -> dict[str, list[str]]:
    """Each key's cells, under the columns that they describe. The segment's keys overrule the file's."""
    rows = (split(line, delimiter) for line in text.split("\n"))
    return {cells[0].lower(): cells for cells in rows if len(cells) > 1}


def stated(header: dict[str, list[str]], key: str, column: int = 1, default: str = "") -> str:
    """The header's value of a key for this column, or else for the first column, or else the default."""
    cells = header.get(key, [])
    return "".join(cells[column : column + 1]) or "".join(cells[1:2]) or default


def _levels(rows: str) -> tuple[Array, Array] | None:
    """For each channel, its course in a few steps, and its noise."""
    try:
        table = Table.find(rows)
        values = table.read(table.numeric_columns()).values
    except RecordError:
        return None
    values = values[:, is_reading(values).all(axis=0)]
    if values.shape[1] < _LEVELS:
        return None
    blocks = values[:, : values.shape[1] // _LEVELS * _LEVELS].reshape(len(values), _LEVELS, -1)
    return np.median(blocks, axis=2), np.median(np.abs(np.diff(values)), axis=1)


def _rises_again(before: str, rows: str) -> bool:
    """Whether a channel that has risen starts low once more, and rises by over half as much."""
    earlier, later = _levels(before), _levels(rows)
    if earlier is None or later is None or len(earlier[0]) != len(later[0]):
        return False
    for old, new, noise in zip(earlier[0], later[0], earlier[1], strict=True):
        rise = max(old - old[0], key=abs)
        if abs(rise) > _CLEAR * noise and (new[0] - old[0]) / rise < 1 / 2 < ((new - new[0]) / rise).max():
            return True
    return False


def shots_in(text: str) -> dict[str, str]:
    """The text of each shot as a file of its own, by key. A segment whose clock starts over begins a new shot.

    Some programs give every segment of a long acquisition the start 0. Only the signal can tell then.
    """
    names = NAMES.search(text, 0, 1 << 20)
    segments = list(SEGMENT_HEADER.finditer(text))
    if names is None or len(segments) < 2:
        return {"": text}
    delimiter = delimiter_of(names[0])
    began = None
    before = ""
    starts: list[int] = []
    for segment, end in zip(segments, [*(each.start() for each in segments[1:]), len(text)], strict=True):
        rows = text[segment.end() : end]
        first = split(row[0][:1000], delimiter)[0] if (row := _ROW.search(rows)) else ""
        time = number(first or stated(header_of(segment[0], delimiter), "x0")) or 0.0
        if began is None or (time <= began and (first or time or began or _rises_again(before, rows))):
            starts.append(segment.start())
            before = ""
        began = time
        if len(before) < _MOST_COMPARED:
            before += rows
    found = {}
    file_header = text[: max(text.find("Channels", starts[0]), 0)]
    for place, (start, end) in enumerate(zip([0, *starts[1:]], [*starts[1:], len(text)], strict=True), 1):
        own = text[start:end]
        if place == 1:
            found[""] = own
            continue
        if not NAMES.search(own, 0, 4096):
            own = re.sub(r"(?m)^(?=[\t;, ]*[-+]?\d)", lambda _: f"{names[0]}\n", own, count=1)
        found[str(place)] = file_header + own
    return found
