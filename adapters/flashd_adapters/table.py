"""Plain tables: `time_s,signal`, with the pulse in a third column or in NAME.pulse.csv."""

from flashd.core.own_tables import first_row, holds_results
from flashd.core.text import decode
from flashd.record import MAYBE, NO, Layout, NotAShot, Part, RecordError
from flashd_adapters._helpers.columns import RESULTS, Columns, to_part
from flashd_adapters._helpers.header import stated_metadata, with_stated_scale
from flashd_adapters._helpers.headings import column_names, is_time
from flashd_adapters._helpers.table_clock import timed_columns
from flashd_adapters._helpers.text_table import Table


def match(name: str, head: bytes) -> int:
    suffix = name.lower().rpartition(".")[2]
    # These promise a table, so a broken one is reported and not passed over.
    if suffix in ("csv", "tsv", "dat"):
        return MAYBE
    if suffix in ("tbl", "yaml", "yml", "json", "md", "log", "ini"):
        return NO
    try:
        table = Table.find(text := decode(head))
        timed = any(map(is_time, column_names(table)))
    except RecordError:
        return NO
    plain = suffix in ("txt", "asc", "prn") and text.count("\n", table.start.offset) > 30
    return MAYBE if timed or (plain and table.start.text.strip()[0] in "+-.0123456789") else NO


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    return read_text(name, decode(content, layout.encoding), layout)


def read_text(name: str, text: str, layout: Layout) -> list[Part]:
    if holds_results(first_row(text)):
        raise NotAShot(RESULTS)
    table = Table.find(text, layout.skip_rows)
    columns = timed_columns(table, layout)
    lines = [line for line in table.preamble if not _is_header(line, columns)]
    return [with_stated_scale(to_part(name, columns, layout, stated_metadata(lines)), lines)]


def _is_header(line: str, columns: Columns) -> bool:
    return all(name and name in line for name in columns.names)
