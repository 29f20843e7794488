"""Which column is the time, the rear face and the pulse, and in what unit; and traces from those columns."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from flashd.record import Layout, Metadata, NotAShot, Part, RecordError, Want
from flashd.shot import Trace
from flashd_adapters._helpers.headings import (
    column_names,
    is_counter,
    is_pulse,
    is_rear,
    is_result,
    is_time,
    seconds_per_unit,
    words_of,
)
from flashd_adapters._helpers.text_table import Rows, Table
from flashd_adapters._helpers.traces import in_seconds, rear_and_pulse, runs_forward, traces

T = TypeVar("T")
_KELVIN = {"k", "c", "degc", "kelvin", "celsius"}
RESULTS = "it holds results, not a shot. Give the file with the detector's curve"
_PROPERTY = re.compile(r"specific.heat|\bc_?p\b|density|expansion", re.IGNORECASE)
_PULSE_FILE = re.compile(r"(.+)\.pulse(\.[^.]+)?", re.IGNORECASE)


def required_unit(name: str, layout: Layout) -> float:
    """The time column's unit in seconds, from its heading or the layout. Raises RecordError if neither has it."""
    unit = seconds_per_unit(name) or layout.seconds_per_unit
    if unit is None:
        raise RecordError(
            f"the time column{f' {name[:40]!r}' if name else ''} gives no unit. "
            "Head it `time_s` or `time_ms`, or set `time_unit` (--time-unit)"
        )
    return unit


@dataclass(frozen=True)
class Columns:
    """Named columns of numbers from any kind of file. `clock` is the start and step (s) where the file states them.

    `time` is the time's column and its unit (s), where they have been found already.
    Columns that are `separate` channels each have their own length, and their own clock or time column.
    """

    names: list[str]
    numeric: list[int]
    read: Callable[[Sequence[int]], Rows]
    clock: tuple[float, float] | None = None
    separate: Mapping[int, tuple[float, float] | int | None] = field(default_factory=dict)
    time: tuple[int, float] | None = None

    @classmethod
    def of(cls, table: Table, names: list[str] | None = None) -> "Columns":
        names = names or column_names(table)
        return cls(names, [index for index in table.numeric_columns() if index < len(names)], table.read)

    def chosen(self, choice: str | None, setting: str) -> int | None:
        """The index of the column that a setting names: by number, by its whole name, or by its first words."""
        if choice is None:
            return None
        if choice.isdigit() and 0 < int(choice) <= len(self.names):
            return int(choice) - 1
        wanted = words_of(choice)
        headings = [words_of(name) for name in self.names]
        if wanted in headings:
            return headings.index(wanted)
        for index, words in enumerate(headings):
            if words[: len(wanted)] == wanted:
                return index
        raise RecordError(f"it has no column {choice!r}. Set `{setting}` to one of {self.listing(self.numeric)}")

    def listing(self, indices: Sequence[int]) -> str:
        return ", ".join(f"{index + 1} ({self.names[index][:30] or 'unnamed'})" for index in indices[:12])


def _time_column(columns: Columns, layout: Layout, free: list[int]) -> int | None:
    """The index of the time column. None if the file's header or the sample rate gives the clock."""
    stated = columns.chosen(layout.time_column, "time_column")
    if stated is not None or columns.clock:
        return stated
    if columns.time:
        return columns.time[0]
    named = next((index for index in free if is_time(columns.names[index])), None)
    if layout.sample_rate and (
        named is None or not (seconds_per_unit(columns.names[named]) or layout.seconds_per_unit)
    ):
        return None
    if named is None and (unreadable := next(filter(seconds_per_unit, filter(is_time, columns.names)), None)):
        raise RecordError(
            f"the column {unreadable[:40]!r} does not hold plain numbers. Save it as numbers, like -0.001"
        )
    if named is not None:
        return named
    if len(free) < 2 or not (layout.seconds_per_unit or runs_forward(columns.read(free[:1]).values[0])):
        raise RecordError("it has no time column. Set `sample_rate` (--sample-rate)")
    return free[0]


def _signal_columns(columns: Columns, layout: Layout, free: list[int], is_pulse_file: bool) -> tuple[list[int], bool]:
    """The rear's column and the pulse's, if any, and whether it is known which is which."""

    def named(is_that: Callable[[str], bool]) -> int | None:
        return next((index for index in free if is_that(columns.names[index])), None)

    if not free:
        raise RecordError("it has no signal column beside the time. Save time and signal side by side")
    if is_pulse_file:
        pulse = named(is_pulse)
        return [free[0] if pulse is None else pulse], True

    rear = columns.chosen(layout.rear_column, "rear_column")
    pulse = columns.chosen(layout.pulse_column, "pulse_column")
    free = [index for index in free if index not in (rear, pulse)]
    if pulse is None and (rear is not None or len(free) > 1):
        pulse = named(is_pulse)
    free = [index for index in free if index != pulse]
    if rear is None:
        rear = free[0] if len(free) == 1 else named(is_rear)
    if rear is not None:
        return [rear] if pulse is None else [rear, pulse], True
    if len(free) == 2 and pulse is None:
        return free, False
    listing = columns.listing(free)
    raise RecordError(f"it is not clear which column is the rear face. Set `rear_column` to one of {listing}")


def _traces_on_one_clock(
    columns: Columns, chosen: list[int], time_index: int | None, layout: Layout
) -> tuple[list[Trace], list[int]]:
    """The chosen columns as traces, and the lines that were dropped."""
    unit: float | None
    if columns.time and columns.time[0] == time_index:
        unit = columns.time[1]
    else:
        unit = None if time_index is None else required_unit(columns.names[time_index], layout)
    rows = columns.read(chosen if time_index is None else [*chosen, time_index])
    if unit is None:
        # Counting the dropped rows too keeps the clock right after them.
        start, step = columns.clock or (0.0, 1 / (layout.sample_rate or 1.0))
        row_numbers = np.arange(len(rows.lines)) + np.searchsorted(rows.dropped_lines, rows.lines)
        time = start + in_seconds(row_numbers.astype(np.float64), step)
    else:
        time = in_seconds(rows.values[-1], unit)
    if columns.separate and len(rows.lines):
        rows = rows._replace(dropped_lines=[line for line in rows.dropped_lines if line < rows.lines[-1]])
    return traces(time - layout.trigger_time, list(rows.values[: len(chosen)]), rows)


def _read(columns: Columns, chosen: list[int], time_index: int | None, layout: Layout) -> tuple[list[Trace], list[int]]:
    if not columns.separate:
        return _traces_on_one_clock(columns, chosen, time_index, layout)
    found = []
    dropped = set()
    for index in chosen:
        own = None if layout.time_column else columns.separate.get(index)
        if isinstance(own, tuple):
            traces, lines = _traces_on_one_clock(replace(columns, clock=own), [index], None, layout)
        else:
            traces, lines = _traces_on_one_clock(
                columns, [index], time_index if own is None or time_index is None else own, layout
            )
        found += traces
        dropped.update(lines)
    return found, sorted(dropped)


def each_shot(shots: Mapping[str, T], read: Callable[[T], Part]) -> dict[str, Part]:
    """The part that `read` makes of each shot, by the same keys. A refusal names any shot but the first."""
    parts = {}
    for key, shot in shots.items():
        try:
            parts[key] = read(shot)
        except RecordError as error:
            raise type(error)(f"in its shot {key[:40]}, {error}" if key else str(error)) from None
    return parts


def numbered(name: str, parts: Mapping[str, Part]) -> list[Part]:
    """The shots of one file, by their keys. Each is named after the file and its key, and the first has no key."""
    stem = name.rpartition(".")[0] or name
    named = []
    for key, part in parts.items():
        if key and not part.metadata.shot:
            part = replace(part, metadata=replace(part.metadata, shot=f"{stem} {key}"))
        named.append(part)
    return named


def _is_property_table(columns: Columns, layout: Layout) -> bool:
    """Whether it tabulates a material's property. Such a file often lies among the shots, and has no clock."""
    if columns.clock or layout.time_column or layout.seconds_per_unit or layout.sample_rate:
        return False
    is_shot = any(is_time(each) or is_rear(each) or seconds_per_unit(each) for each in columns.names)
    return not is_shot and any(map(_PROPERTY.search, columns.names))


def to_part(name: str, columns: Columns, layout: Layout, metadata: Metadata) -> Part:
    """The columns as a shot, or for `NAME.pulse.csv` as the partner of `NAME.csv`."""
    free = [index for index in columns.numeric if not is_counter(columns.names[index])]
    if not layout.rear_column and not any(map(is_rear, columns.names)) and any(map(is_result, columns.names)):
        raise NotAShot(RESULTS)
    if _is_property_table(columns, layout):
        raise NotAShot("it is a table of a material's property, not a shot. Name it in the sample's description")
    time_index = _time_column(columns, layout, free)
    others = [index for index in free if index != time_index]
    free = [index for index in others if not is_time(columns.names[index])]
    # A capital T alone beside the time is a temperature.
    free = free or [index for index in others if columns.names[index] == "T"]
    pulse_file = _PULSE_FILE.fullmatch(name)
    chosen, is_rear_known = _signal_columns(columns, layout, free, pulse_file is not None)
    found, dropped = _read(columns, chosen, time_index, layout)
    if pulse_file:
        return Part(pulse_trace=found[0], key=f"pulse:{pulse_file[1].lower()}", dropped_lines=dropped)
    if not is_rear_known:
        found = rear_and_pulse(found)
        if not found:
            listing = columns.listing(chosen)
            raise RecordError(f"neither column looks like a pulse. Set `rear_column` to one of {listing}")
    unit = words_of(columns.names[chosen[0]])[1:][-1:] if is_rear_known else []
    part = Part(found[0], metadata=metadata, dropped_lines=dropped, in_kelvin=bool(_KELVIN & set(unit)))
    if len(found) > 1:
        return replace(part, pulse_trace=found[1])
    stem = name.rpartition(".")[0] or name
    return replace(part, wants=(Want(f"pulse:{stem.lower()}", "*.pulse.*", f"{stem}.pulse.csv"),))
