"""Values from the lines above a table."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from flashd.core.text import parse_date
from flashd.core.units import LENGTH, TEMPERATURE, Dimension, parse_pulse, parse_quantity
from flashd.record import Metadata, RecordError
from flashd_adapters._cells import number

_ENTRY = re.compile(r"""[#%\s"']*(\w+)\s*(?:[\[(/]([^\])\t:=,;"]*)[\])]?)?["'\s]*[:=,;\t](.*)""")


def quantity(cell: str, unit: str, dimension: Dimension, where: str) -> float:
    """A cell whose unit the format or its heading gives. Instrument software never groups thousands."""
    value = number(cell)
    try:
        return parse_quantity(f"{cell if value is None else value} {unit}", dimension)
    except ValueError as error:
        raise RecordError(f"{where}: {error}") from None


def stated_metadata(lines: Iterable[str]) -> Metadata:
    """Lines such as `# thickness: 2 mm` or `Temperature (°C);400`. A title is free text, so the rest is let be."""
    found: dict[str, Any] = {}
    for line in lines:
        if not (entry := _ENTRY.fullmatch(line[:300])):
            continue
        key, value = entry[1].lower(), entry[3].strip(" \t,;\"'")
        with suppress(ValueError):
            if key in ("thickness", "diameter", "temperature"):
                written = f"{value} {entry[2] or ''}".replace('"', "")
                written = re.sub(r"(?<=\d)[,;\t](?=\D)", " ", written)
                found[key] = parse_quantity(written, TEMPERATURE if key == "temperature" else LENGTH)
            elif key == "pulse":
                found[key] = parse_pulse(value)
            elif key == "date":
                found["acquired_at"] = parse_date(value)
            elif key in ("sample", "shot") and line.lstrip('"').startswith("#"):
                found[key] = value or None
    return Metadata(**found)
