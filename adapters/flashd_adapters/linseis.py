"""Linseis LFA: a `.TXT` a shot, the `.lfr` sheet of results, and PULsE's `.met` sheet of dimensions and pulses."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from flashd.core.text import decode
from flashd.core.units import DIFFUSIVITY, LENGTH, TEMPERATURE, TIME
from flashd.record import CERTAIN, NO, Layout, Metadata, Part, RecordError, Want
from flashd.shot import Pulse
from flashd_adapters._cells import number, split
from flashd_adapters._columns import column_names, required_unit, timed_trace
from flashd_adapters._header import quantity
from flashd_adapters._table import Table, lines_of

_MOST_SHEET_ROWS = 100_000
_CURVE = re.compile(r"\bt[_ ]in[_ ]\w+\W+rise[_ ]in[_ ]", re.IGNORECASE)
_RESULTS = re.compile(r"\bnr\W+file\W.*th\.?\s?diff", re.IGNORECASE)
_DIMENSIONS = re.compile(r"^\W*id\W.*(test.temperature|pulse.width)", re.IGNORECASE | re.MULTILINE)
_THICKNESS = re.compile(r"^\W*(sample.)?thickness\W", re.IGNORECASE | re.MULTILINE)


def _is_met(name: str, head: str) -> bool:
    return bool(_DIMENSIONS.search(head) or (name.lower().endswith(".met") and _THICKNESS.search(head)))


def match(name: str, head: bytes) -> int:
    text = decode(head[:2048])
    return CERTAIN if _CURVE.search(text) or _RESULTS.search(text) or _is_met(name, text) else NO


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    text = decode(content, layout.encoding)
    if _RESULTS.search(text[:2048]):
        return list(_results(text))
    if _is_met(name, text[:2048]):
        return list(_dimensions(text))
    table = Table.find(text)
    # Further columns are the vendor's fitted curve, on a clock of its own.
    trace, dropped = timed_trace(table, required_unit(column_names(table)[0], layout))
    stem = name.rpartition(".")[0] or name
    numbered = re.fullmatch(r"(.*?)[_\- ]?(\d{1,9})", stem)
    wants = (
        Want(f"lfr:{stem.lower()}", "*.lfr", "its row in a .lfr sheet", "note"),
        Want(f"met:{int(numbered[2]) if numbered else stem.lower()}", "*.met", "its row in a .met sheet", "note"),
        Want("met:any", "*.met", "a .met sheet"),
    )
    metadata = Metadata(sample=numbered[1] or None if numbered else None)
    return [Part(trace, metadata=metadata, wants=wants, dropped_lines=dropped)]


def _rows(text: str) -> Iterator[tuple[str, list[str]]]:
    if text.count("\n") > _MOST_SHEET_ROWS:
        raise RecordError(f"the sheet has more than the limit of {_MOST_SHEET_ROWS:,} rows. Start a new one")
    delimiter = next((mark for mark in "\t;|," if text.count(mark, 0, 4096) > text.count("\n", 0, 4096) / 2), None)
    for line in islice(lines_of(text), _MOST_SHEET_ROWS + 1):
        if any(cells := split(line.text, delimiter)):
            yield f"line {line.number}", cells


def _cell(cells: list[str], header: list[str], start: str) -> str:
    named = zip(header, cells, strict=False)
    return next((cell for name, cell in named if re.sub(r"[\W_]", "", name.lower()).startswith(start)), "")


def _results(text: str) -> Iterator[Part]:
    header: list[str] = []
    for where, cells in _rows(text):
        if _RESULTS.search("\t".join(cells)[:500]):
            header = cells
        elif file := _cell(cells, header, "file"):
            hot, diffusivity = _cell(cells, header, "temp"), _cell(cells, header, "thdiff")
            # The vendor's value is only for comparison, so a failed one must not cost the rest of the sheet.
            usable = 0 < (number(diffusivity) or 0) <= 100
            metadata = Metadata(
                temperature=quantity(hot, "C", TEMPERATURE, where) if hot else None,
                vendor_diffusivity=quantity(diffusivity, "cm2/s", DIFFUSIVITY, where) if usable else None,
            )
            stem = re.split(r"[\\/]", file)[-1].lower().removesuffix(".lf").removesuffix(".txt")
            yield Part(key=f"lfr:{stem}", metadata=metadata)


def _dimensions(text: str) -> Iterator[Part]:
    common = Metadata()
    header: list[str] = []
    for where, cells in _rows(text):
        key = re.sub(r"[\W_]", "", cells[0].lower()).removeprefix("sample")
        if key == "id":
            header = cells
        elif header and re.fullmatch(r"\d{1,9}", cells[0], re.ASCII):
            yield Part(key=f"met:{int(cells[0])}", metadata=_with_row(common, header, cells, where))
        elif len(cells) > 1 and not header:
            common = _with_row(common, [key], cells[1:], where)
    yield Part(key="met:any", metadata=common)


def _with_row(metadata: Metadata, header: list[str], cells: list[str], where: str) -> Metadata:
    if cell := _cell(cells, header, "thickness"):
        metadata = replace(metadata, thickness=quantity(cell, "mm", LENGTH, where))
    if cell := _cell(cells, header, "diameter"):
        metadata = replace(metadata, diameter=quantity(cell, "mm", LENGTH, where))
    if cell := _cell(cells, header, "testtemperature"):
        metadata = replace(metadata, temperature=quantity(cell, "C", TEMPERATURE, where))
    if (cell := _cell(cells, header, "pulsewidth")) and (width := quantity(cell, "ms", TIME, where)) > 0:
        metadata = replace(metadata, pulse=Pulse("rectangular", width))
    return metadata
