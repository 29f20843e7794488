"""Which of the arrays in a saved workspace belong to which shot."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from flashd_adapters._helpers.headings import is_rear, is_time


class Column(NamedTuple):
    """`place` names the structs that it lies in, outermost first. A matrix's columns have a `field` but no `title`."""

    place: tuple[str, ...]
    field: str
    title: str
    values: NDArray[Any]


def _places_of_shots(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    """The structs that hold the signal: the field named like one, or else the field that most structs have."""
    clock_lengths = {len(each.values) for each in columns if is_time(each.title)}
    places: dict[str, dict[tuple[str, ...], None]] = defaultdict(dict)
    for each in columns:
        if not is_time(each.title) and (len(each.values) in clock_lengths or not clock_lengths):
            places[each.field][each.place] = None
    signal = max(places, key=lambda field: (is_rear(field), len(places[field])), default="")
    return list(places[signal])


def _shared_depth(one: tuple[str, ...], other: tuple[str, ...]) -> int:
    return len(os.path.commonprefix([one, other]))  # noqa: RUF071


def shots_in(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """Each shot's columns by its key, which is empty for the first. A column goes to the shots nearest to it."""
    places = _places_of_shots(columns)
    if len(places) < 2:
        return {"": list(columns)}
    shots: dict[tuple[str, ...], list[Column]] = {place: [] for place in places}
    # Deepest first, so that a shot's own clock is found before a shared one.
    for column in sorted(columns, key=lambda each: -len(each.place)):
        is_common_clock = not column.place and is_time(column.title)
        if column.place in shots and not is_common_clock:
            shots[column.place].append(column)
            continue
        depths = {place: _shared_depth(place, column.place) for place in places}
        nearest = max(depths.values())
        for place in places:
            if depths[place] == nearest:
                shots[place].append(column)
    return {".".join(place) if place != places[0] else "": own for place, own in shots.items()}
