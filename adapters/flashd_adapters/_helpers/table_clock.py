"""Finding the time in a text table whose headings do not give it: in the header, or in a column of clock times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flashd.core.units import TIME
from flashd.record import Layout, RecordError
from flashd.shot import Array
from flashd_adapters._helpers.columns import Columns
from flashd_adapters._helpers.headings import is_counter, is_time, seconds_per_unit
from flashd_adapters._helpers.stated_clock import stated_start_and_step, stated_unit
from flashd_adapters._helpers.text_table import Rows, Table
from flashd_adapters._helpers.traces import runs_forward

# Seconds, after which the hands of a clock start over. A clock that shows only minutes does so every hour.
_HALF_A_DAY, _HOUR = 43_200.0, 3_600.0
_SAME_STEP = 0.1  # relative; times are rounded when they are written


def _with_clock_times(columns: Columns, table: Table, index: int) -> Columns:
    """The columns, with that of the clock's times read as seconds since the first row."""
    period = _HALF_A_DAY if table.first_row()[index].count(":") > 1 else _HOUR

    def read(chosen: Sequence[int]) -> Rows:
        rows = table.read(chosen, clock_column=index)
        if index in chosen and len(rows.lines):
            time = rows.values[list(chosen).index(index)]
            time[:] = np.round(np.unwrap(time, period=period) - time[0], 9)
        return rows

    return replace(columns, read=read, time=(index, 1.0))


def _is_too_coarse(table: Table, index: int) -> bool:
    """Whether the clock gives most rows the time of the row before, as one that shows only whole seconds does."""
    time = table.first_rows().read([index], clock_column=index).values[0]
    return len(time) > 1 and np.mean(np.diff(time) == 0) >= 1 / 2


def _counts_rows(values: Array) -> bool:
    return len(values) > 1 and bool((np.diff(values) == 1).all())


def _unit_by_step(values: Array, step: float) -> float | None:
    """The unit in which these times advance by the header's step, in seconds. None if there is no such unit."""
    own_step = (values[-1] - values[0]) / (len(values) - 1)
    return next((unit for unit in TIME.units.values() if abs(own_step * unit / step - 1) < _SAME_STEP), None)


def _without(columns: Columns, indices: Sequence[int]) -> Columns:
    return replace(columns, numeric=[index for index in columns.numeric if index not in indices])


def _running_columns(columns: Columns, table: Table) -> dict[int, Array]:
    """The first values of each column that runs forward, as times and row numbers do."""
    found = {}
    for index in columns.numeric if len(columns.numeric) > 1 else ():
        try:
            values = table.first_rows().read([index]).values[0]
        except RecordError:
            continue
        if runs_forward(values):
            found[index] = values
    return found


def _timed_by_header(columns: Columns, running: dict[int, Array], start: float | None, step: float) -> Columns:
    """With the header's step, a running column holds times in some unit, or numbers the rows, or is a signal."""
    units = {index: unit for index, values in running.items() if (unit := _unit_by_step(values, step))}
    counters = [index for index, values in running.items() if _counts_rows(values)]
    columns = _without(columns, [*units, *counters])
    for index, unit in units.items():
        if index not in counters or start is None or running[index][0] < 0:
            return replace(columns, time=(index, unit))
    # Rows are numbered from 0 or 1. A higher number says that the file holds only a later part of the record.
    first_number = running[counters[0]][0] if counters else 0.0
    rows_before = first_number if first_number > 1 or (first_number < 0 and start is None) else 0.0
    return replace(columns, clock=((start or 0.0) + rows_before * step, step))


def timed_columns(table: Table, layout: Layout, usual_unit: float | None = None) -> Columns:
    """The table's columns, with what its header or a clock says of the time. Settings and headings come first.

    `usual_unit` is the unit of time, in seconds, that this format has if nothing gives another.
    """
    columns = Columns.of(table)
    clocks = table.clock_columns()
    stated = replace(columns, numeric=sorted([*columns.numeric, *clocks])).chosen(layout.time_column, "time_column")
    named = next((index for index in columns.numeric if is_time(columns.names[index])), None)
    known = named if stated is None else stated
    if known is not None and known not in clocks and seconds_per_unit(columns.names[known]):
        return columns
    unit = layout.seconds_per_unit or stated_unit(table.preamble, table.delimiter) or usual_unit
    if layout.sample_rate and stated is None:
        return replace(columns, time=(named, usual_unit)) if named is not None and usual_unit else columns

    running = _running_columns(columns, table)
    counters = [index for index, values in running.items() if _counts_rows(values)]
    if stated in clocks:
        return _with_clock_times(_without(columns, counters), table, stated)
    if known is None:
        not_counting = [index for index in running if index not in counters and not is_counter(columns.names[index])]
        known = next(iter(not_counting), None)
    if clocks and (known is None or not unit) and stated is None and not _is_too_coarse(table, clocks[0]):
        return _with_clock_times(_without(columns, counters if known is None else [known, *counters]), table, clocks[0])

    is_in_a_column = known is not None and (known == stated or known not in counters)
    if not (is_in_a_column and layout.seconds_per_unit) and (
        header := stated_start_and_step(table.preamble, table.delimiter, unit)
    ):
        timed = _timed_by_header(columns, running, *header)
        if not is_in_a_column or (timed.time and timed.time[0] == known):
            return timed
    if known is None and clocks:
        raise RecordError("its clock gives many rows the same time. Set `sample_rate` (--sample-rate)")
    return replace(columns, time=(known, unit)) if known is not None and unit else columns
