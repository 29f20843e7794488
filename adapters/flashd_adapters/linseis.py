"""Linseis LFA: a `.TXT` a shot, the `.lfr` sheet of results, and PULsE's `.met` sheet of dimensions and pulses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from flashd.core.text import decode
from flashd.core.units import DIFFUSIVITY, LENGTH, TEMPERATURE, TIME, Dimension
from flashd.record import CERTAIN, NO, Layout, Metadata, Part, RecordError, Want
from flashd.shot import Pulse
from flashd_adapters._helpers.cells import number, split
from flashd_adapters._helpers.columns import required_unit
from flashd_adapters._helpers.header import positive, quantity
from flashd_adapters._helpers.headings import column_names
from flashd_adapters._helpers.text_table import Table, lines_of
from flashd_adapters._helpers.traces import timed_trace

_MOST_SHEET_ROWS = 100_000
_CURVE = re.compile(r"\bt[_ ]in[_ ]\w+\W+rise[_ ]in[_ ]", re.IGNORECASE)
_RESULTS = re.compile(r"^(?=.*\bnr\b)(?=.*\bfile\b)(?=.*th\.?\s?diff)", re.IGNORECASE | re.MULTILINE)
_DIMENSIONS = re.compile(r"^(?=.*\bid\b).*(test.temperature|pulse.width)", re.IGNORECASE | re.MULTILINE)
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
    row_key = int(numbered[2]) if numbered else stem.lower()
    wants = (
        Want(f"lfr:{stem.lower()}", "*.lfr", "its row in a .lfr sheet", "note", shared=True),
        Want(f"met:{row_key}", "*.met", "its row in a .met sheet", "note", shared=True),
        Want("met:any", "*.met", "a .met sheet", shared=True),
    )
    metadata = Metadata(sample=numbered[1] if numbered and numbered[1] else None)
    return [Part(trace, metadata=metadata, wants=wants, dropped_lines=dropped, detector="photon")]


def _rows(text: str) -> Iterator[tuple[str, list[str]]]:
    if text.count("\n") > _MOST_SHEET_ROWS:
        raise RecordError(f"the sheet has more than the limit of {_MOST_SHEET_ROWS:,} rows. Start a new one")
    # A mark that only ever has three digits after it groups thousands, if the other is the sheet's decimal mark.
    decimal = [mark for mark in ".," if re.search(rf"\d[{mark}](?:\d{{1,2}}|\d{{4,}})(?![\d.,])", text)]
    thousands = {".": ",", ",": "."}[decimal[0]] if len(decimal) == 1 else None

    def ungrouped(cell: str) -> str:
        if thousands and re.fullmatch(rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+(?:[.,]\d+)?", cell):
            return cell.replace(thousands, "")
        return cell

    delimiter = next((mark for mark in "\t;|," if text.count(mark, 0, 4096) > text.count("\n", 0, 4096) / 2), None)
    for line in islice(lines_of(text), _MOST_SHEET_ROWS + 1):
        if any(cells := split(line.text, delimiter)):
            yield f"line {line.number}", [ungrouped(cell) for cell in cells]


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower()).removeprefix("sample")


@dataclass
class _Row:
    """Cells by their heading. One that cannot be read is noted in `unread`, and costs nothing else."""

    where: str
    header: list[str]
    cells: list[str]
    unread: list[str] = field(default_factory=list)

    def cell(self, start: str) -> str:
        named = zip(self.header, self.cells, strict=False)
        return next((cell for name, cell in named if _plain(name).startswith(start)), "")

    def quantity(self, start: str, unit: str, dimension: Dimension) -> float | None:
        try:
            return quantity(cell, unit, dimension, self.where) if (cell := self.cell(start)) else None
        except RecordError:
            self.unread.append(f"the {dimension.name} {self.cell(start)[:20]!r} in {self.where} of its sheet")
            return None


def _results(text: str) -> Iterator[Part]:
    header: list[str] = []
    for where, cells in _rows(text):
        row = _Row(where, header, cells)
        if _RESULTS.search("\t".join(cells)[:500]):
            header = cells
        elif file := row.cell("file"):
            # The vendor's value is only for comparison, so a failed one earns no warning.
            usable = 0 < (number(row.cell("thdiff")) or 0) <= 100
            metadata = Metadata(
                temperature=row.quantity("temp", "C", TEMPERATURE),
                vendor_diffusivity=row.quantity("thdiff", "cm2/s", DIFFUSIVITY) if usable else None,
            )
            stem = re.split(r"[\\/]", file)[-1].lower().removesuffix(".lf").removesuffix(".txt")
            yield Part(key=f"lfr:{stem}", metadata=metadata, unread=row.unread)


def _dimensions(text: str) -> Iterator[Part]:
    common = Part(key="met:any")
    header: list[str] = []
    for where, cells in _rows(text):
        row = _Row(where, header, cells)
        if "id" in map(_plain, cells):
            header = cells
        elif header and (shot := number(row.cell("id"))) is not None and shot.is_integer():
            yield _with_row(replace(common, key=f"met:{int(shot)}"), row)
        elif len(cells) > 1 and not header:
            common = _with_row(common, _Row(where, cells[:1], cells[1:]))
    yield common


def _with_row(part: Part, row: _Row) -> Part:
    width = row.quantity("pulsewidth", "ms", TIME)
    stated: dict[str, Any] = {
        "thickness": row.quantity("thickness", "mm", LENGTH),
        "diameter": row.quantity("diameter", "mm", LENGTH),
        "temperature": row.quantity("testtemperature", "C", TEMPERATURE),
        "pulse": Pulse("rectangular", width) if width and width > 0 else None,
    }
    metadata = replace(part.metadata, **{key: value for key, value in stated.items() if value is not None})
    # These three bear only on a specific heat, which says so if it lacks them.
    gain = positive(row.cell("detectorgain"))
    energy = positive(row.cell("laserenergy"))
    iris = positive(row.cell("detectoriris"))
    return replace(
        part,
        metadata=metadata,
        unread=(*part.unread, *row.unread),
        gain=gain or part.gain,
        pulse_energy=energy or part.pulse_energy,
        rig_settings={"iris": iris} if iris else part.rig_settings,
    )
