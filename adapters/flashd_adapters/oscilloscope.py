"""Oscilloscope CSV in the layouts of Tektronix, Keysight, Rigol, LeCroy and Siglent. Their clocks are in seconds."""

import re
from dataclasses import replace

from flashd.core.text import decode
from flashd.record import LIKELY, NO, Layout, Metadata, Part
from flashd_adapters._helpers.cells import number, split
from flashd_adapters._helpers.columns import Columns, to_part
from flashd_adapters._helpers.table_clock import timed_columns
from flashd_adapters._helpers.text_table import Table, lines_of

_MARKS = re.compile(
    r"^\W*(record length|sample interval|horizontal units|lecroy|x-axis\W|.{0,200}\bstart\W+increment\W*$"
    r"|ch\w+\W.*tinc\s*=)",
    re.IGNORECASE | re.MULTILINE,
)
_RIGOL_CLOCK = re.compile(r"start\W+increment|tinc\s*=", re.IGNORECASE)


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


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    text = decode(content, layout.encoding)
    # A folder's sample rate is for its files that have no clock.
    if _RIGOL_CLOCK.search(text, 0, 2048):
        layout = replace(layout, sample_rate=None)
    columns = _beside_settings(text) or timed_columns(Table.find(text, layout.skip_rows), layout, usual_unit=1.0)
    return [to_part(name, columns, layout, Metadata())]
