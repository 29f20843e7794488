"""Values from the lines above a table."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flashd.core.text import parse_date
from flashd.core.units import ENERGY, LENGTH, TEMPERATURE, Dimension, parse_pulse, parse_quantity
from flashd.record import Metadata, Part, RecordError
from flashd_adapters._helpers.cells import number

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
    """A cell whose unit the format or its heading gives. Instrument software never groups thousands."""
    value = number(cell)
    try:
        return parse_quantity(f"{cell if value is None else value} {unit}", dimension)
    except ValueError as error:
        cure = "" if unit.isascii() else ". If the file is in another code page, set `encoding` (--encoding)"
        raise RecordError(f"{where}: {error}{cure}") from None


def positive(cell: str | None) -> float | None:
    value = number(cell or "")
    return value if value and 0 < value < math.inf else None


def _entries(lines: Iterable[str]) -> Iterator[tuple[str, str, str, str]]:
    """Each line that gives a key a value, with the key in lower case, the unit in its brackets and the value."""
    for line in lines:
        if entry := _ENTRY.fullmatch(line[:300]):
            yield line, entry[1].lower().replace("_", " "), entry[2] or "", entry[3].strip(" \t,;\"'")


def with_stated_scale(part: Part, lines: Iterable[str]) -> Part:
    """From lines such as `# gain: 100` and `Pulse energy (J);12`. A gain in dB is not taken."""
    for _, key, unit, value in _entries(lines):
        if _GAIN.fullmatch(key) and not unit:
            part = replace(part, gain=positive(value))
        elif energy := _ENERGY.fullmatch(key):
            with suppress(ValueError):
                part = replace(part, pulse_energy=parse_quantity(f"{value} {unit or energy[1] or ''}", ENERGY) or None)
    return part


def stated_metadata(lines: Iterable[str]) -> Metadata:
    """Lines such as `# thickness: 2 mm` or `Temperature (°C);400`. A title is free text, so the rest is let be."""
    found: dict[str, Any] = {}
    for line, whole_key, in_brackets, value in _entries(lines):
        words = re.split(" +", whole_key)
        telling = [word for word in words if word not in _AROUND_A_KEY] or words[:1]
        # As in `thickness_mm`.
        key, unit = telling[0], in_brackets or " ".join(telling[1:])
        if len(telling) > 1 and (in_brackets or key not in ("thickness", "diameter", "temperature")):
            continue
        with suppress(ValueError):
            if key in ("thickness", "diameter", "temperature"):
                written = f"{value} {unit}".replace('"', "")
                written = re.sub(r"(?<=\d)[,;\t](?=\D)", " ", written)
                found[key] = parse_quantity(written, TEMPERATURE if key == "temperature" else LENGTH)
            elif key == "pulse":
                found[key] = parse_pulse(value)
            elif key == "date":
                found["acquired_at"] = parse_date(value)
            elif (
                key in ("sample", "specimen", "shot")
                and set(words[1:]) <= {"name", "id", "number"}
                and line.lstrip('"').startswith("#")
            ):
                found[key.replace("specimen", "sample")] = value or None
    return Metadata(**found)
