"""NETZSCH Proteus CSV: a detector file and a pulse file, which belong together by shot number and sample."""

import re
from dataclasses import replace
from itertools import islice

from flashd.core.text import decode, parse_date
from flashd.core.units import DIFFUSIVITY, LENGTH, TEMPERATURE, TIME, Dimension
from flashd.record import CERTAIN, NO, Layout, Metadata, Part, RecordError, Want
from flashd.shot import Pulse, Trace
from flashd_adapters._cells import number
from flashd_adapters._columns import column_names, required_unit, timed_trace
from flashd_adapters._header import quantity
from flashd_adapters._table import Table, lines_of

_SECTION = re.compile(r'^[ "]*##\s*(detector|laser[ _]pulse)[ _]data', re.IGNORECASE | re.MULTILINE)
_ENTRY = re.compile(r'[ "]*#+([^,;\t|"]+)"?\s*[,;\t|](.*)')


def match(name: str, head: bytes) -> int:
    if b"#" not in head:
        return NO
    text = decode(head)
    return CERTAIN if _SECTION.search(text) or re.search(r"##\s*shot[ _]data", text[:4096], re.IGNORECASE) else NO


class _Header:
    """`#Key/unit,value` lines. Keys are compared without their case, spaces and underscores."""

    def __init__(self, text: str) -> None:
        self._entries: dict[str, tuple[str, str, int]] = {}
        for line in islice(lines_of(text), 2000):
            if (entry := _ENTRY.match(line.text[:1000])) and (value := entry[2].strip(' \t,;|"')):
                key, _, unit = entry[1].partition("/")
                self._entries.setdefault(re.sub(r"[\W_]", "", key.lower()), (value, unit.strip(), line.number))

    def text(self, *keys: str) -> str | None:
        return next((self._entries[key][0] for key in keys if key in self._entries), None)

    def quantity(self, dimension: Dimension, *keys: str) -> float | None:
        for value, unit, line in (self._entries[key] for key in keys if key in self._entries):
            # Proteus writes zero for what was not entered.
            if number(value) == 0 and dimension is not TEMPERATURE:
                continue
            # A wrong code page can only have spoilt the degree sign.
            unit = "C" if dimension is TEMPERATURE and unit.upper().endswith(("C", "℃")) else unit
            return quantity(value, unit, dimension, f"line {line}")
        return None


def _metadata(header: _Header) -> Metadata:
    width = header.quantity(TIME, "laserpulsewidth", "pulsewidth")
    result = header.quantity(DIFFUSIVITY, "thermaldiffusivityt", "thermaldiffusivity", "diffusivity")
    date = header.text("datetime", "shotdate", "date", "dateofmeasurement")
    return Metadata(
        shot=header.text("shotdata", "shotnumber", "shot"),
        sample=header.text("sample", "samplename", "material"),
        acquired_at=parse_date(date) if date else None,
        temperature=header.quantity(TEMPERATURE, "sampletemperature", "temperature"),
        thickness=header.quantity(LENGTH, "thicknessrt", "thickness"),
        hot_thickness=header.quantity(LENGTH, "thicknesst"),
        diameter=header.quantity(LENGTH, "diameter"),
        pulse=Pulse("rectangular", width) if width and width > 0 else None,
        vendor_diffusivity=result,
    )


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    text = decode(content, layout.encoding)
    sections = list(islice(_SECTION.finditer(text), 3))
    if not 0 < len(sections) < 3:
        raise RecordError("it needs one ##Detector_data or ##Laser_pulse_data section. Export each shot by itself")
    header = _Header(text[: sections[0].start()])
    found: dict[bool, Trace] = {}
    dropped: list[int] = []
    for section, end in zip(sections, [*(later.start() for later in sections[1:]), len(text)], strict=True):
        table = Table.find(text[:end], text.count("\n", 0, section.start()) + 1)
        trace, lost = timed_trace(table, required_unit(column_names(table)[0], layout))
        found[section[1].lower() == "detector"] = trace
        dropped += lost
    metadata = _metadata(header)
    tags = {key: value.lower() for key in ("material", "sample", "samplename") if (value := header.text(key))}
    key = "netzsch:" + (metadata.shot or re.sub(r"detector|laser|pulse|[\W_]", "", name.lower()))
    part = Part(found.get(True), found.get(False), metadata, tags=tags, dropped_lines=dropped)
    if part.rear_trace is None:
        return [replace(part, key=key)]
    return [part if part.pulse_trace else replace(part, wants=(Want(key, "*", "its pulse file", "warn"),))]
