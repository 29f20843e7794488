"""LabVIEW measurement files (`.lvm`). One without its header is a plain table."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from flashd.core.labels import recorded_labels
from flashd.core.rig_files import read_shared
from flashd.core.text import decode, parse_date
from flashd.core.units import TIME, unit_factor
from flashd.record import CERTAIN, LIKELY, MOST_FILE_BYTES, NO, Layout, Metadata, Part, Piece, RecordError
from flashd_adapters import table as plain
from flashd_adapters._helpers.cells import number, split
from flashd_adapters._helpers.columns import Columns, each_shot, numbered, to_part
from flashd_adapters._helpers.lvm_segments import NAMES, SEGMENT_HEADER, delimiter_of, header_of, shots_in, stated
from flashd_adapters._helpers.text_table import Table


def match(name: str, head: bytes) -> int:
    if "labview measurement" in decode(head[:512]).lower():
        return CERTAIN
    return LIKELY if name.lower().endswith(".lvm") else NO


def _clock(header: dict[str, list[str]], column: int, label: str) -> tuple[float, float] | None:
    """A column's start and step, in seconds. None if it has no real timing."""
    start = number(stated(header, "x0", column, "0"))
    step = number(stated(header, "delta_x", column))
    unit = unit_factor(label, TIME)
    # LabVIEW writes a step of exactly 1 for an array that had no clock.
    if start is None or unit is None or step is None or not 0 < step * unit < 1:
        return None
    return start * unit, step * unit


def _part(name: str, text: str, layout: Layout) -> Part:
    names = NAMES.search(text, 0, 1 << 20)
    if names is None:
        return plain.read_text(name, text, layout)[0]
    # A long acquisition repeats its header for each segment. Blanking them keeps the line numbers.
    body = SEGMENT_HEADER.sub(lambda header: "\n" * header[0].count("\n"), text[names.end() :])
    delimiter = delimiter_of(names[0])
    table = replace(Table.find("\n" * text.count("\n", 0, names.end()) + body), delimiter=delimiter)
    header = header_of(text[: names.start()], delimiter)
    headings = split(names[0], delimiter)
    label = stated(header, "x_unit_label")
    if not label and stated(header, "x_dimension", 1, "time").lower() == "time":
        label = "s"
    clocks = [index for index, cell in enumerate(headings) if cell.lower() == "x_value"]
    columns = Columns.of(table, [f"time {label}" if i in clocks else cell for i, cell in enumerate(headings)])
    if 0 in columns.numeric or layout.sample_rate or layout.time_column:
        own = {index: max((at for at in clocks if at <= index), default=None) for index in columns.numeric}
        columns = replace(columns, separate=own)
    elif clock := _clock(header, 1, label):
        columns = replace(columns, clock=clock, separate={i: _clock(header, i, label) for i in columns.numeric})
    else:
        raise RecordError("it has no time column and no real Delta_X. Set `sample_rate` or `time_column`")
    when = parse_date(f"{stated(header, 'date')} {stated(header, 'time')}")
    labels = recorded_labels(partial(stated, header), ("operator", "project"))
    return to_part(name, columns, layout, Metadata(acquired_at=when, labels=labels))


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    shots = shots_in(decode(content, layout.encoding))
    return numbered(name, each_shot(shots, lambda text: _part(name, text, layout)))


def pieces_of(path: Path) -> Iterator[Piece]:
    if path.stat().st_size > MOST_FILE_BYTES:
        return
    content = read_shared(path)
    encoding = "latin-1"
    # Latin-1 passes the bytes of UTF-8 or any code page through unchanged.
    with suppress(UnicodeError):
        shots = shots_in(decode(content.decode(encoding).encode()))
        if len(shots) < 2:
            return
        for key, text in shots.items():
            own = text.encode(encoding)
            yield Piece(key, hashlib.sha256(own).hexdigest(), own.__bytes__)
