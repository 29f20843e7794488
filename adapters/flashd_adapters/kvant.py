"""Kvant `.dat`: the temperature in °C on the first line, then seconds, temperature rise and a column to ignore."""

import re

from flashd.core.text import decode
from flashd.core.units import TEMPERATURE
from flashd.record import LIKELY, NO, Layout, Metadata, Part, RecordError
from flashd_adapters._helpers.cells import Shape, number, split
from flashd_adapters._helpers.header import quantity
from flashd_adapters._helpers.text_table import Table
from flashd_adapters._helpers.traces import timed_trace

_LONE_NUMBER = re.compile(r'^[ \t"]*[-+−]?\d+([.,]\d*)?([eE][-+]?\d+)?[ \t",;]*\n', re.MULTILINE)


def _temperature(table: Table) -> str | None:
    cell = split(table.preamble[-1], table.delimiter)[0] if table.preamble else ""
    alone = number(cell) is not None and Shape.of(table.preamble[-1], table.delimiter) == Shape(1, 0)
    return cell if alone and Shape.of(table.start.text, table.delimiter) == Shape(3, 0) else None


def match(name: str, head: bytes) -> int:
    if not _LONE_NUMBER.search(decode(head[:1024])):
        return NO
    try:
        return NO if _temperature(Table.find(decode(head[:8192]))) is None else LIKELY
    except RecordError:
        return NO


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    table = Table.find(decode(content, layout.encoding))
    first = _temperature(table)
    if first is None:
        raise RecordError("line 1 should hold the temperature alone, above three columns. Export the shot again")
    trace, dropped = timed_trace(table, 1.0)
    if first == str(len(trace)):
        raise RecordError("line 1 is a row count, not a Kvant temperature. Replace it by a header such as `time_s`")
    return [
        Part(trace, metadata=Metadata(temperature=quantity(first, "C", TEMPERATURE, "line 1")), dropped_lines=dropped)
    ]
