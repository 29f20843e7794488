"""Finding the time in a text table whose headings do not give it: in the header, or in a column of clock times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flashd.core.units import TIME
from flashd.record import Layout, RecordError
from flashd.shot import Array
from flashd_adapters._helpers.columns import Columns
from flashd_adapters._helpers.headings import is_counter, is_time, seconds_per_unit, words_of
from flashd_adapters._helpers.stated_clock import StatedClock
from flashd_adapters._helpers.text_table import Rows, Table
from flashd_adapters._helpers.traces import runs_forward

# Seconds, after which the hands of a clock start over. A clock that shows only minutes does so every hour.
_HALF_A_DAY, _HOUR = 43_200.0, 3_600.0
_SAME_STEP = 0.1  # relative; times are rounded when they are written


def _milliseconds_beside(columns: Columns, clock: int) -> list[int]:
    """The next column, if it is headed just `ms`. Some loggers write their clock's milliseconds there."""
    return [clock + 1] if clock + 1 in columns.numeric and set(words_of(columns.names[clock + 1])) == {"ms"} else []


def _with_clock_times(columns: Columns, table: Table, index: int) -> Columns:
    """The columns, with that of the clock's times read as seconds since the first row."""
    milliseconds = _milliseconds_beside(columns, index)
    period = _HALF_A_DAY if table.first_row()[index].count(":") > 1 else _HOUR

    def read(chosen: Sequence[int]) -> Rows:
        rows = table.read([*chosen, *milliseconds], clock_column=index)
        if index in chosen and len(rows.lines):
            time = rows.values[list(chosen).index(index)]
            time += rows.values[len(chosen) :].sum(axis=0) / 1000
            time[:] = np.round(np.unwrap(time, period=period) - time[0], 9)
        return rows._replace(values=rows.values[: len(chosen)])

    return replace(_without(columns, milliseconds), read=read, time=(index, 1.0))


def _is_too_coarse(columns: Columns, table: Table, index: int) -> bool:
    """Whether the clock gives most rows the time of the row before, as one that shows only whole seconds does."""
    time = table.first_rows().read([index], clock_column=index).values[0]
    return len(time) > 1 and np.mean(np.diff(time) == 0) >= 1 / 2 and not _milliseconds_beside(columns, index)


def _counting_rows(running: dict[int, Array]) -> list[int]:
    return [index for index, values in running.items() if (np.diff(values) == 1).all()]


def _unit_by_step(values: Array, step: float) -> float | None:
    """The unit in which these times advance by the header's step, in seconds. None if there is no such unit."""
    own_step = (values[-1] - values[0]) / (len(values) - 1)
    return next((unit for unit in TIME.units.values() if abs(own_step * unit / step - 1) < _SAME_STEP), None)


def _without(columns: Columns, indices: Sequence[int]) -> Columns:
    return replace(columns, numeric=[index for index in columns.numeric if index not in indices])


def _first_values(table: Table, index: int) -> Array:
    try:
        values: Array = table.first_rows().read([index]).values[0]
    except RecordError:
        return np.empty(0)
    return values[np.isfinite(values)]


def _running_columns(columns: Columns, table: Table) -> dict[int, Array]:
    """The first values of each column that runs forward, as times and row numbers do. One column alone is a signal."""
    first = {index: _first_values(table, index) for index in columns.numeric if len(columns.numeric) > 1}
    return {index: values for index, values in first.items() if runs_forward(values)}


def _evenly_stepping(running: dict[int, Array]) -> list[int]:
    """Those of these columns that step evenly, as no signal does."""
    steps = {index: np.diff(values) for index, values in running.items()}
    return [index for index, own in steps.items() if np.allclose(own, np.median(own), rtol=_SAME_STEP, atol=0)]


def _timed_by_header(columns: Columns, running: dict[int, Array], start: float | None, step: float) -> Columns:
    """With the header's step, a running column holds times in some unit, or numbers the rows, or is a signal."""
    units = {index: unit for index, values in running.items() if (unit := _unit_by_step(values, step))}
    counters = _counting_rows(running)
    columns = _without(columns, [*units, *counters])
    for index, unit in units.items():
        if index not in counters or start is None or running[index][0] < 0:
            return replace(columns, time=(index, unit))
    # Rows are numbered from 0 or 1. A higher number says that the file holds only a later part of the record.
    first_number = running[counters[0]][0] if counters else 0.0
    rows_before = first_number if first_number > 1 or (first_number < 0 and start is None) else 0.0
    return replace(columns, clock=((start or 0.0) + rows_before * step, step))


def _time_without_a_setting(
    columns: Columns,
    table: Table,
    header: StatedClock,
    known: int | None,
    unit: float | None,
    running: dict[int, Array],
) -> Columns:
    """By a column of times whose `unit` is known, else by a clock, else by the header. `known` is such a column."""
    counters = _counting_rows(running)
    if known is None:
        known = next((each for each in running if each not in counters and not is_counter(columns.names[each])), None)
    clocks = table.clock_columns()
    if clocks and (known is None or not unit) and not _is_too_coarse(columns, table, clocks[0]):
        return _with_clock_times(_without(columns, _evenly_stepping(running)), table, clocks[0])

    is_in_a_column = known is not None and known not in counters
    # A column that numbers the rows would be taken for the time, once `time_unit` is set.
    cure = "`sample_rate` (--sample-rate)" if counters and not is_in_a_column else "`time_unit` (--time-unit)"
    if start_and_step := header.start_and_step(unit, cure):
        timed = _timed_by_header(columns, running, *start_and_step)
        if not is_in_a_column or (timed.time and timed.time[0] == known):
            return timed
    if known is None and clocks:
        raise RecordError("its clock gives many rows the same time. Set `sample_rate` (--sample-rate)")
    if known is None and header.unit:
        known = next((index for index in counters if not is_counter(columns.names[index])), None)
    return replace(columns, time=(known, unit)) if known is not None and unit else columns


def _has_time_for_the_setting(columns: Columns, table: Table, known: int | None) -> bool:
    """Whether `time_unit` has a column to apply to: a known one, or a first one that never steps back."""
    free = [index for index in columns.numeric if not is_counter(columns.names[index])]
    if known is not None or len(free) < 2:
        return known is not None
    steps = np.diff(_first_values(table, free[0]))
    return bool(steps.any() and (steps >= 0).all())


def timed_columns(table: Table, layout: Layout, usual_unit: float | None = None) -> Columns:
    """The table's columns, with what its header or a clock says of the time. Headings and settings come first.

    `usual_unit` is the unit, in seconds, that this format has for its header and for a column that is headed as time.
    """
    columns = Columns.of(table)
    clocks = table.clock_columns()
    chosen = replace(columns, numeric=sorted([*columns.numeric, *clocks])).chosen(layout.time_column, "time_column")
    named = next((index for index in columns.numeric if is_time(columns.names[index])), None)
    if named is None and not clocks:
        with_unit = (index for index in columns.numeric[:1] if seconds_per_unit(columns.names[index]))
        named = next((index for index in with_unit if runs_forward(_first_values(table, index))), None)
    known = named if chosen is None else chosen
    if known is not None and known not in clocks and (unit := seconds_per_unit(columns.names[known])):
        return replace(columns, time=(known, unit))

    running = _running_columns(columns, table)
    no_signals = [index for index in _evenly_stepping(running) if index != known]
    header = StatedClock(table.preamble, table.delimiter)
    own_unit = header.unit or usual_unit
    is_in_usual_unit = bool(usual_unit) and named is not None and known == named
    if chosen in clocks:
        return _with_clock_times(_without(columns, no_signals), table, chosen)
    if not is_in_usual_unit:
        if (layout.sample_rate and chosen is None) or (layout.seconds_per_unit and chosen is not None):
            return _without(columns, no_signals)
        if layout.seconds_per_unit and _has_time_for_the_setting(columns, table, known):
            return columns
    if chosen is not None and own_unit:
        return replace(_without(columns, no_signals), time=(chosen, own_unit))
    return _time_without_a_setting(columns, table, header, known, own_unit or layout.seconds_per_unit, running)
