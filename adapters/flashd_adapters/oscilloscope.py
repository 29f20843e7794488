"""Oscilloscope CSV in the layouts of Tektronix, Keysight, Rigol, LeCroy and Siglent. Their clocks are in seconds."""

import re
from dataclasses import replace

from flashd.core.text import decode
from flashd.record import LIKELY, NO, Layout, Metadata, Part, RecordError
from flashd_adapters._helpers.cells import number, split
from flashd_adapters._helpers.columns import Columns, to_part
from flashd_adapters._helpers.headings import column_names, is_time, seconds_per_unit
from flashd_adapters._helpers.text_table import Table, lines_of

_MARKS = re.compile(
    r"^\W*(record length|sample interval|horizontal units|lecroy|x-axis\W|x\W+(ch\w+\W+)+start\W+increment"
    r"|ch\w+\W.*tinc\s*=)",
    re.IGNORECASE | re.MULTILINE,
)
_VALUE = r"\s*=\s*([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_START_AND_STEP = re.compile(rf"^(.*?)\bt0{_VALUE}s?\W+tinc{_VALUE}", re.IGNORECASE | re.MULTILINE)


def match(name: str, head: bytes) -> int:
    return LIKELY if _MARKS.search(decode(head[:2048])) else NO


def _beside_settings(text: str) -> Columns | None:
    """The columns of an older Tektronix file, which has its settings in the first three. None for any other."""
    first = next(
        (line for line in lines_of(text[:4096]) if line.text.lstrip('" ').lower().startswith("record length")), None
    )
    delimiter = next((mark for mark in ";\t," if first and mark in first.text), ",")
    cells = split(first.text, delimiter) if first else []
    if first is None or len(cells) < 5 or number(cells[3]) is None or number(cells[4]) is None:
        return None
    # Each further channel repeats the whole block of six columns.
    channels = [index for index in range(4, len(cells), 6) if number(cells[index]) is not None]
    names = len(cells) * [""]
    names[3] = "time s"
    for index in channels:
        names[index] = f"CH{index // 6 + 1}"
    return Columns(names, [3, *channels], Table(text, [], first, delimiter).read)


def _number_in(cells: list[str], index: int) -> float | None:
    return number(cells[index]) if index < len(cells) else None


def _under_header(text: str, layout: Layout) -> Columns:
    table = Table.find(text, layout.skip_rows)
    above = [split(line.lower(), table.delimiter) for line in table.preamble]
    if labels := next((cells for cells in above if "start" in cells and "increment" in cells), None):
        # Rigol numbers its rows, and gives the clock in the second line.
        start = _number_in(above[-1], labels.index("start"))
        step = _number_in(above[-1], labels.index("increment"))
        if start is None or step is None or step <= 0:
            raise RecordError("line 2 should give the clock's start and increment. Save the waveform again")
        columns = Columns.of(table, ["index", *labels[1 : labels.index("start")]])
        return replace(columns, clock=(start + step * (number(table.first_row()[0]) or 0.0), step))
    names = column_names(table)
    return Columns.of(table, [f"{name} s" if is_time(name) and not seconds_per_unit(name) else name for name in names])


def _with_start_and_step(text: str) -> Columns | None:
    """The columns of a newer Rigol file, which states only its clock's start and step. None for any other."""
    header = _START_AND_STEP.search(text, 0, 2048)
    if header is None:
        return None
    table = Table.find(text, text.count("\n", 0, header.end()) + 1)
    start, step = number(header[2]), number(header[3])
    if start is None or step is None or not 0 < step < 1e30:
        raise RecordError("its header should give the clock as `t0 =` and `tInc =`. Save the waveform again")
    return replace(Columns.of(table, re.findall(r"[^\s,;\"]+", header[1]) or ["CH1"]), clock=(start, step))


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    text = decode(content, layout.encoding)
    columns = _beside_settings(text) or _with_start_and_step(text) or _under_header(text, layout)
    return [to_part(name, columns, layout, Metadata())]
