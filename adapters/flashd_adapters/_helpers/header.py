"""Values from the lines above a table."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from flashd.core.labels import USUAL_KEYS, recorded_labels
from flashd.core.text import parse_date
from flashd.core.units import ENERGY, LENGTH, TEMPERATURE, Dimension, parse_pulse, parse_quantity
from flashd.record import Metadata, Part, RecordError
from flashd_adapters._helpers.cells import clock_time, number

_ENTRY = re.compile(r"""[#%\s"']*(\w+(?: \w+){0,3})\s*(?:[\[(/]([^\])\t:=,;"]*)[\])]?)?["'\s]*[:=,;\t](.*)""")
_GAIN = re.compile(r"(?:detector |amplifier )?gain")
_ENERGY = re.compile(r"(?:pulse |laser |flash )?energy(?: (m?j))?")
# Any other word makes it the thickness of something else, such as a coating.
_AROUND_A_KEY = {
    "sample",
    "specimen",
    "disc",
    "disk",
    "test",
    "shot",
    "measurement",
    "name",
    "id",
    "number",
    "of",
    "in",
}


def quantity(cell: str, unit: str, dimension: Dimension, where: str) -> float:
    """A cell's value in SI units, where the format or a heading gives its unit. Instruments never group thousands."""
    value = number(cell)
    try:
        return parse_quantity(f"{cell if value is None else value} {unit}", dimension)
    except ValueError as error:
        cure = "" if unit.isascii() else ". If the file is in another code page, set `encoding` (--encoding)"
        raise RecordError(f"{where}: {error}{cure}") from None


def positive(cell: str | None) -> float | None:
    value = number(cell or "")
    return value if value and 0 < value < math.inf else None


class _Entry(NamedTuple):
    """A line that gives a key a value. The key is in lower case, and `unit` is what stood in brackets after it."""

    line: str
    key: str
    unit: str
    value: str


def _entries(lines: Iterable[str]) -> Iterator[_Entry]:
    for line in lines:
        if found := _ENTRY.fullmatch(line[:300]):
            yield _Entry(line, found[1].lower().replace("_", " "), found[2] or "", found[3].strip(" \t,;\"'"))


def with_stated_scale(part: Part, lines: Iterable[str]) -> Part:
    """The part with the gain and energy from lines such as `# gain: 100` and `Pulse energy (J);12`, but not in dB."""
    for entry in _entries(lines):
        if _GAIN.fullmatch(entry.key) and not entry.unit:
            part = replace(part, gain=positive(entry.value))
        elif energy := _ENERGY.fullmatch(entry.key):
            with suppress(ValueError):
                joules = parse_quantity(f"{entry.value} {entry.unit or energy[1] or ''}", ENERGY)
                part = replace(part, pulse_energy=joules or None)
    return part


def stated_metadata(lines: Iterable[str]) -> Metadata:
    """The metadata in lines such as `# thickness: 2 mm` or `Temperature (°C);400`. Other lines are ignored."""
    found: dict[str, Any] = {}
    labels = {}
    entries = list(_entries(lines))
    time_of_day = next((each.value for each in entries if each.key == "time" and clock_time(each.value)), "")
    for entry in entries:
        value = entry.value
        words = re.split(" +", entry.key)
        key_words = [word for word in words if word not in _AROUND_A_KEY] or words[:1]
        # As in `thickness_mm`.
        key = key_words[0]
        unit = entry.unit or " ".join(key_words[1:])
        if len(key_words) > 1 and (entry.unit or key not in ("thickness", "diameter", "temperature")):
            continue
        with suppress(ValueError):
            if key in ("thickness", "diameter", "temperature"):
                written = f"{value} {unit}".replace('"', "")
                written = re.sub(r"(?<=\d)[,;\t](?=\D)", " ", written)
                found[key] = parse_quantity(written, TEMPERATURE if key == "temperature" else LENGTH)
            elif key == "pulse":
                found[key] = parse_pulse(value)
            elif key in USUAL_KEYS and not entry.unit:
                labels[key] = value
            elif key == "date":
                with_time = None if ":" in value else parse_date(f"{value} {time_of_day}")
                found["acquired_at"] = with_time or parse_date(value)
            elif (
                key in ("sample", "specimen", "shot")
                and set(words[1:]) <= {"name", "id", "number"}
                and entry.line.lstrip('"').startswith("#")
            ):
                found[key.replace("specimen", "sample")] = value or None
    return Metadata(**found, labels=recorded_labels(labels.get))
