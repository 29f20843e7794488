"""How the tables that flashd writes are recognised: by their first headings."""

import re
from collections.abc import Sequence

_OF_RESULTS = (
    ["id", "revision", "rig", "shot"],
    ["sample", "unknown", "temperature_k", "count"],
    ["temperature_k", "diffusivity_m2_s", "diffusivity_expanded_uncertainty_m2_s"],
    ["local time", "sample", "run", "shot"],
    ["sample", "run", "shots", "left out"],
)
_LONGEST_START = 200  # characters, which hold those headings
_OF_TRACES = ["id", "trace", "time_s", "signal"]


def first_row(text: str) -> list[str]:
    """A spreadsheet may have saved it with any mark between the cells."""
    return re.split("[,;\t]", text[:_LONGEST_START].partition("\n")[0].strip().replace('"', ""))


def holds_results(headings: Sequence[str]) -> bool:
    return any(list(headings[: len(each)]) == each for each in _OF_RESULTS)


def is_export(headings: Sequence[str]) -> bool:
    return holds_results(headings) or list(headings[: len(_OF_TRACES)]) == _OF_TRACES
