"""LabVIEW measurement files (`.lvm`). One without its header is a plain table."""

import re
from dataclasses import replace

from flashd.core.text import decode, parse_date
from flashd.core.units import TIME, unit_factor
from flashd.record import CERTAIN, LIKELY, NO, Layout, Metadata, Part, RecordError
from flashd_adapters import table as plain
from flashd_adapters._cells import number, split
from flashd_adapters._columns import Columns, to_part
from flashd_adapters._table import Table

_NAMES = re.compile(r'^"?X_Value.*$', re.MULTILINE | re.IGNORECASE)
_SEGMENT_HEADER = re.compile(r"^Channels\W(?:.*\n){1,20}?\*\*\*End_of_Header.*(?:\nX_Value.*)?$", re.MULTILINE)


def match(name: str, head: bytes) -> int:
    if "labview measurement" in decode(head[:512]).lower():
        return CERTAIN
    return LIKELY if name.lower().endswith(".lvm") else NO


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    text = decode(content, layout.encoding)
    names = _NAMES.search(text, 0, 1 << 20)
    if names is None:
        return plain.read_text(name, text, layout)
    # A long acquisition repeats its header for each segment. Blanking them keeps the line numbers.
    body = _SEGMENT_HEADER.sub(lambda header: "\n" * header[0].count("\n"), text[names.end() :])
    table = Table.find("\n" * text.count("\n", 0, names.end()) + body)
    delimiter = next((mark for mark in "\t;," if mark in names[0]), None)
    table = replace(table, delimiter=delimiter)
    rows = (split(line, delimiter) for line in text[: names.start()].split("\n"))
    header = {cells[0].lower(): cells[1] for cells in rows if len(cells) > 1}
    label = header.get("x_unit_label") or ("s" if header.get("x_dimension", "time").lower() == "time" else "")
    columns = Columns.of(
        table, [f"time {label}" if cell.lower() == "x_value" else cell for cell in split(names[0], delimiter)]
    )
    if 0 not in columns.numeric and not layout.sample_rate:
        start, step, unit = number(header.get("x0", "0")), number(header.get("delta_x", "")), unit_factor(label, TIME)
        # LabVIEW writes a step of exactly 1 for an array that had no clock.
        if start is None or unit is None or step is None or not 0 < step * unit < 1:
            raise RecordError("it has no time column and no real Delta_X. Set `sample_rate`")
        columns = replace(columns, clock=(start * unit, step * unit))
    when = parse_date(f"{header.get('date', '')} {header.get('time', '')}")
    return [to_part(name, columns, layout, Metadata(acquired_at=when))]
