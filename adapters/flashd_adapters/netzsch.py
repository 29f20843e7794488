"""NETZSCH Proteus CSV: a detector file and a pulse file, which belong together by shot number and sample."""

import re
from dataclasses import replace
from itertools import islice

from flashd.core.labels import USUAL_KEYS, recorded_labels
from flashd.core.text import decode, parse_date
from flashd.core.units import DENSITY, DIFFUSIVITY, LENGTH, SPECIFIC_HEAT, TEMPERATURE, TIME, Dimension, write_quantity
from flashd.record import CERTAIN, NO, Layout, Metadata, NotAShot, Part, RecordError, Want
from flashd.shot import Pulse, Trace
from flashd_adapters._helpers.cells import number, split
from flashd_adapters._helpers.columns import RESULTS, required_unit
from flashd_adapters._helpers.header import positive, quantity
from flashd_adapters._helpers.headings import column_names
from flashd_adapters._helpers.text_table import Table, lines_of
from flashd_adapters._helpers.traces import timed_trace

_SECTION = re.compile(r'^[ "]*##\s*(detector|laser[ _]pulse)[ _]data', re.IGNORECASE | re.MULTILINE)
_ENTRY = re.compile(r'[ "]*#+([^,;\t|"]+)"? *([,;\t|])(.*)')
_OPENING = re.compile(r"##\s*(shot[ _]data|general[ _]information)", re.IGNORECASE)
_RESULTS = re.compile(r"##\s*results", re.IGNORECASE)
_MOST_LAYERS = 50


def match(name: str, head: bytes) -> int:
    if b"#" not in head:
        return NO
    text = decode(head)
    return CERTAIN if _SECTION.search(text) or _OPENING.search(text[:4096]) else NO


def _plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key.lower())


class _Header:
    """`#Key/unit,value` lines. Keys are compared without their case, spaces and underscores.

    The section of known layers repeats the sample's keys, with a column for each layer. Those are kept in `layers`.
    """

    def __init__(self, text: str = "") -> None:
        self._entries: dict[str, tuple[str, str, int]] = {}
        self.layers: list[_Header] = []
        of_layers = False
        for line in islice(lines_of(text), 2000):
            if line.text.lstrip(' "').startswith("##"):
                of_layers = _plain(line.text).startswith("knownlayer")
            if not (entry := _ENTRY.match(line.text[:1000])) or not (value := entry[3].strip(' \t,;|"')):
                continue
            key, _, unit = entry[1].partition("/")
            cells = split(entry[3], entry[2])[:_MOST_LAYERS] if of_layers else [value]
            for index, cell in enumerate(cells):
                while cell and of_layers and len(self.layers) <= index:
                    self.layers.append(_Header())
                if cell:
                    owner = self.layers[index] if of_layers else self
                    owner._entries.setdefault(_plain(key), (cell, unit.strip(), line.number))

    def text(self, *keys: str) -> str | None:
        return next((self._entries[key][0] for key in keys if key in self._entries), None)

    def quantity(self, dimension: Dimension, *keys: str) -> float | None:
        for key in keys:
            if key not in self._entries:
                continue
            value, unit, line = self._entries[key]
            # Proteus writes zero for what was not entered.
            if number(value) == 0 and dimension != TEMPERATURE:
                continue
            # A wrong code page can only have spoilt the degree sign.
            if dimension == TEMPERATURE and unit.upper().endswith(("C", "℃")):
                unit = "C"
            return quantity(value, unit, dimension, f"line {line}")
        return None


def _layer(header: _Header, is_known: bool) -> dict[str, str]:
    """A layer's stated properties, in the form of the configuration."""
    keys = {
        "thickness": (LENGTH, ["thicknesst", "thicknessrt", "thickness"]),
        "density": (DENSITY, ["densityt", "densityrt", "refdensity", "density"]),
        "specific_heat": (SPECIFIC_HEAT, ["cpt", "cp"]),
        "diffusivity": (DIFFUSIVITY, ["thermaldiffusivityt", "thermaldiffusivity"] if is_known else []),
    }
    stated = {key: (header.quantity(dimension, *names), dimension) for key, (dimension, names) in keys.items()}
    return {key: write_quantity(value, dimension) for key, (value, dimension) in stated.items() if value}


def _description(header: _Header) -> dict[str, object]:
    """The sample's settings, in the configuration's form. The unknown layer takes the place that is left free."""
    spot = header.quantity(LENGTH, "spotsize")
    stated: dict[str, object] = {"viewed_diameter": write_quantity(spot, LENGTH)} if spot else {}
    if not header.layers:
        return stated
    known = {number(each.text("layer") or ""): _layer(each, is_known=True) for each in header.layers}
    places = range(1, len(header.layers) + 2)
    if sum(place in known for place in places) != len(header.layers):
        raise RecordError("its known layers are not numbered from the front in a `#Layer` line. Export it again")
    return stated | {"layers": [known.get(place, _layer(header, is_known=False)) for place in places]}


def _metadata(header: _Header) -> Metadata:
    width = header.quantity(TIME, "laserpulsewidth", "pulsewidth")
    result = header.quantity(DIFFUSIVITY, "thermaldiffusivityt", "thermaldiffusivity", "diffusivity")
    date = header.text("datetime", "shotdate", "date", "dateofmeasurement")
    return Metadata(
        shot=header.text("shotdata", "shotnumber", "shot"),
        sample=header.text("sample", "samplename", "material"),
        acquired_at=parse_date(date) if date else None,
        temperature=header.quantity(TEMPERATURE, "sampletemperature", "temperature"),
        sample_settings=_description(header) or None,
        thickness=None if header.layers else header.quantity(LENGTH, "thicknessrt", "thickness"),
        hot_thickness=None if header.layers else header.quantity(LENGTH, "thicknesst"),
        diameter=header.quantity(LENGTH, "diameter"),
        pulse=Pulse("rectangular", width) if width and width > 0 else None,
        vendor_diffusivity=result,
        labels=recorded_labels(header.text, (*USUAL_KEYS, "laboratory", "remark", "material")),
    )


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    text = decode(content, layout.encoding)
    sections = list(islice(_SECTION.finditer(text), 3))
    if not sections and _RESULTS.search(text):
        raise NotAShot(RESULTS)
    if not 0 < len(sections) < 3:
        raise RecordError("it needs one ##Detector_data or ##Laser_pulse_data section. Export each shot by itself")
    header = _Header(text[: sections[0].start()])
    traces: dict[str, Trace] = {}
    dropped: list[int] = []
    for section, end in zip(sections, [*(later.start() for later in sections[1:]), len(text)], strict=True):
        table = Table.find(text[:end], text.count("\n", 0, section.start()) + 1)
        trace, lost = timed_trace(table, required_unit(column_names(table)[0], layout))
        traces["rear" if section[1].lower() == "detector" else "pulse"] = trace
        dropped += lost
    metadata = _metadata(header)
    # The filter may also be written as `off`.
    lag = header.quantity(TIME, "analogfilter") if (number(header.text("analogfilter") or "") or 0) > 0 else None
    tags = {key: value.lower() for key in ("material", "sample", "samplename") if (value := header.text(key))}
    key = "netzsch:" + (metadata.shot or re.sub(r"detector|laser|pulse|[\W_]", "", name.lower()))
    part = Part(
        traces.get("rear"),
        traces.get("pulse"),
        metadata,
        tags=tags,
        dropped_lines=dropped,
        filter_time=lag,
        detector="photon",
        gain=positive(header.text("gain", "amplifiergain", "detectorgain")),
    )
    if part.rear_trace is None:
        return [replace(part, key=key)]
    pulse_file = Want(key, "*", "its pulse file", "warn", is_only_the_pulse=True)
    return [part if part.pulse_trace else replace(part, wants=(pulse_file,))]
