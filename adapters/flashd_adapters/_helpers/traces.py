"""Traces from rows of numbers."""

from collections.abc import Sequence

import numpy as np

from flashd.record import RecordError
from flashd.shot import Array, Trace
from flashd_adapters._helpers.text_table import Rows, Table


def traces(time: Array, signals: Sequence[Array], rows: Rows) -> tuple[list[Trace], list[int]]:
    """A trace for each signal, and every line dropped. A row that repeats the time before it is one of them."""
    if len(time) < 2:
        raise RecordError("it holds fewer than two rows of numbers. Check that the rig finished writing it")
    if not max(np.abs(each).max() for each in (time, *signals)) < 1e30:
        line = rows.lines[np.abs([time, *signals]).max(axis=0).argmax()]
        raise RecordError(f"line {line}: a value beyond 1e30 marks an overload, not a reading. Lower the gain")
    step = np.diff(time)
    if (step < 0).any():
        row = int((step < 0).argmax()) + 1
        raise RecordError(
            f"line {rows.lines[row]}: time runs backwards, from {time[row - 1]:g} s to {time[row]:g} s. "
            "Keep one shot a file in the order recorded, and check which column is the time"
        )
    if step.all():
        return [Trace(time, signal) for signal in signals], rows.dropped_lines
    is_new_time = np.append(True, step > 0)
    dropped = sorted([*rows.dropped_lines, *rows.lines[~is_new_time].tolist()])
    return [Trace(time[is_new_time], signal[is_new_time]) for signal in signals], dropped


def timed_trace(table: Table, unit: float) -> tuple[Trace, list[int]]:
    """The first two columns as a trace, and the lines that were dropped. `unit` is the time's, in seconds."""
    rows = table.read([0, 1])
    (trace,), dropped = traces(in_seconds(rows.values[0], unit), [rows.values[1]], rows)
    return trace, dropped


def in_seconds(time: Array, unit: float) -> Array:
    with np.errstate(over="ignore"):
        return time * unit


def _duty_cycle(signal: Array) -> float:
    """The share of samples away from where the signal starts: small for a pulse, large for a rise."""
    size = max(1, len(signal) // 500)
    means = signal[: len(signal) // size * size].reshape(-1, size).mean(axis=1)
    departure = np.abs(means - np.median(means[: max(1, len(means) // 50)]))
    return float((departure > 0.15 * departure.max()).mean())


def rear_and_pulse(two: Sequence[Trace]) -> list[Trace]:
    """The two traces with the rear face first, told apart by their duty cycles. Empty if neither is a pulse."""
    rear, pulse = sorted(two, key=lambda trace: -_duty_cycle(trace.signal))
    return [rear, pulse] if _duty_cycle(pulse.signal) <= _duty_cycle(rear.signal) / 3 else []
