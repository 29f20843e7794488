"""The published real shots, and what other software makes of them.

They are not part of the project. FLASHD_DATA names their folder; docs/validation.md says where they come from.
"""

import os
from pathlib import Path

_NAMED = Path(os.environ.get("FLASHD_DATA") or Path(__file__).parents[3] / "shared" / "data")
FOLDER = _NAMED.resolve() if (_NAMED / "linseis-tungsten").is_dir() else None

CLIPPED = {201, 202, 208, 209, 210, 212}
# PULsE 1.98's medians in mm²/s, by °C.
TUNGSTEN = {200: 56.42, 400: 46.33, 700: 40.21, 1000: 36.28, 1400: 33.05, 1800: 27.08}
PYROCERAM = {474: 1.095, 781: 0.953}
SAPPHIRE = {489: 2.68, 821: 1.83}
MOLYBDENUM = 43.8
OPTIONS = {
    "linseis-tungsten": [],
    "kvant-pyroceram": ["--thickness", "2.492mm", "--diameter", "9.852mm", "--pulse", "rectangular:1.5ms"],
    "kvant-sapphire": ["--thickness", "1.181mm", "--diameter", "10mm", "--pulse", "rectangular:1.5ms"],
    "flashline-molybdenum": [],
}


def tungsten_pulse_widths():
    """In ms, by shot number."""
    rows = (FOLDER / "linseis-tungsten" / "Tungsten_Reference_Metadata.met").read_text().splitlines()[5:]
    return {int(row.split()[0]): float(row.split()[2]) for row in rows}


def number(result):
    return int(result["shot"].rpartition("_")[2])


def near(results, celsius):
    return [each for each in results if abs(each["temperature_k"] - 273.15 - celsius) < 10]
