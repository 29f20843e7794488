"""The start, the step and the unit of time, where the lines above a table state them."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from flashd.core.units import RATE, TIME, unit_factor
from flashd.record import RecordError
from flashd_adapters._helpers.cells import number, split

# Each key in lower case, without its spaces and marks.
_KEYS = {
    "step": re.compile(
        r"[xt]?inc(r|rement)?|d[tx]|delta[tx]|hresolution"
        r"|(sampl(e|ing)|time|scan|log(ging)?)(interval|period|step|increment)"
    ),
    "rate": re.compile(r"fs|(sampl(e|ing)|scan|frame|data|acquisition)(rate|freq(uency)?)"),
    "start": re.compile(r"[xt]?start|starttime|[xt]0|x(zero|origin|org)|hoffset"),
    "unit": re.compile(r"(horizontal|time|[xh])units?|unitoftime"),
}
_KEY_AND_UNIT = re.compile(r"([^\[(/]*)[\[(/]?([^\])]*)[\])]?")
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,]+(e[-+]?\d+)?)\s*(\S*)", re.IGNORECASE)
_LONGEST_LINE = 1000  # characters that are searched


class _Entry(NamedTuple):
    """`kind` is one of `_KEYS`. `unit` is what stood in brackets after the key, or in the cell after the value."""

    kind: str
    value: str
    unit: str


def _key(cell: str) -> tuple[str | None, str]:
    """Which of `_KEYS` the cell is, if any, and the unit that it has in brackets."""
    found = _KEY_AND_UNIT.fullmatch(cell)
    if found is None:
        return None, ""
    letters = re.sub(r"[\W_]", "", found[1].lower())
    return next((kind for kind, pattern in _KEYS.items() if pattern.fullmatch(letters)), None), found[2]


def _cells(line: str, delimiter: str | None) -> list[str]:
    """A header need not have the table's delimiter, and a table of one column has none."""
    line = line[:_LONGEST_LINE]
    if delimiter is None or delimiter not in line:
        has_one_value = re.fullmatch(r"[^,=:]*[=:][^,]*,\d[^,]*", line)
        delimiter = next((mark for mark in "\t;," if mark in line and not (mark == "," and has_one_value)), "\t")
    return split(line, delimiter)


def _entries_along(line: str, delimiter: str | None) -> Iterator[_Entry]:
    """Those whose value follows the key, as in `Sampling Period,5e-3` and `t0 = -0.1 s, tInc = 5 ms`."""
    pieces = [piece.strip() for cell in _cells(line, delimiter) for piece in re.split(r"=|:(?!\d\d[:.]|\d\d$)", cell)]
    pieces = [piece for piece in pieces if piece]
    for key, value, after in zip(pieces, pieces[1:], [*pieces[2:], ""], strict=False):
        kind, unit = _key(key)
        is_value = unit_factor(value, TIME) if kind == "unit" else _NUMBER_AND_UNIT.fullmatch(value)
        if kind and is_value:
            is_unit_after = unit_factor(after, TIME) or unit_factor(after, RATE)
            yield _Entry(kind, value, after if is_unit_after and not unit else unit)


def _entries_beneath(keys: str, values: str, delimiter: str | None) -> list[_Entry]:
    """Those whose value stands under the key, as under Rigol's `Start,Increment`.

    There are none if the line has other numbers too, or just one. It is then a row of data under its headings.
    """
    found = []
    for key, value in zip_longest(_cells(keys, delimiter), _cells(values, delimiter), fillvalue=""):
        if _NUMBER_AND_UNIT.fullmatch(value):
            kind, unit = _key(key)
            if kind is None:
                return []
            found.append(_Entry(kind, value, unit))
    return found if len(found) > 1 else []


def states_clock(line: str, above: str, delimiter: str | None) -> bool:
    """Whether the line gives one of these values, and so is neither a row of data nor of headings."""
    return any(_entries_along(line, delimiter)) or bool(_entries_beneath(above, line, delimiter))


def _seconds(entry: _Entry, bare_unit: float | None, cure: str) -> float | None:
    """A start or a step in seconds. A rate gives its step. None if it is no number, or has a unit of another kind."""
    found = _NUMBER_AND_UNIT.fullmatch(entry.value)
    assert found is not None
    value = number(found[1])
    unit = found[3] or entry.unit
    if value is None or not math.isfinite(value):
        return None
    if seconds := unit_factor(unit, TIME):
        return value * seconds
    if entry.kind == "rate":
        hertz = unit_factor(re.sub(r"(?i)sa(mples)?/s(ec)?|sps", "S/s", unit).replace("fps", "Hz") or "Hz", RATE)
        return 1 / (value * hertz) if hertz and value else None
    if unit:
        return None
    # An instrument that writes an exponent writes SI units. Zero is zero in any unit.
    if bare_unit is None and not found[2] and value:
        raise RecordError(f"the {entry.kind} of {entry.value[:40]} in its header has no unit. Set {cure}")
    return value * (bare_unit or 1.0)


class StatedClock:
    """What these lines of a header say of the time."""

    def __init__(self, lines: Sequence[str], delimiter: str | None) -> None:
        self._entries: list[_Entry] = []
        for above, line in zip(["", *lines], lines, strict=False):
            self._entries += [*_entries_along(line, delimiter), *_entries_beneath(above, line, delimiter)]

    @property
    def unit(self) -> float | None:
        """In seconds, from a line such as `Horizontal Units,S`."""
        return next((unit_factor(each.value, TIME) for each in self._entries if each.kind == "unit"), None)

    def start_and_step(self, bare_unit: float | None, cure: str) -> tuple[float | None, float] | None:
        """In seconds. None if there is no step. `bare_unit` is that of a number which has none of its own.

        Raises RecordError if that is needed and not known, and then names the setting `cure`.
        """
        steps = (_seconds(each, bare_unit, cure) for each in self._entries if each.kind in ("step", "rate"))
        step = next((each for each in steps if each and 0 < each < TIME.most), None)
        if step is None:
            return None
        starts = (_seconds(each, bare_unit, cure) for each in self._entries if each.kind == "start")
        # A larger start is a date, in seconds since 1970.
        return next((each for each in starts if each is not None and abs(each) < TIME.most), None), step
