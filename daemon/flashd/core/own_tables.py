"""How the tables that flashd writes are recognised: by their first headings."""

from collections.abc import Sequence

_OF_RESULTS = (
    ["id", "revision", "rig", "shot"],
    ["sample", "unknown", "temperature_k", "count"],
    ["temperature_k", "diffusivity_m2_s", "diffusivity_expanded_uncertainty_m2_s"],
    ["local time", "sample", "run", "shot"],
    ["sample", "run", "shots", "left out"],
)
_OF_TRACES = ["id", "trace", "time_s", "signal"]


def holds_results(headings: Sequence[str]) -> bool:
    return any(list(headings[: len(each)]) == each for each in _OF_RESULTS)


def is_export(headings: Sequence[str]) -> bool:
    return holds_results(headings) or list(headings[: len(_OF_TRACES)]) == _OF_TRACES
