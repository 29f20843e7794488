"""Traces from rows of numbers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flashd.record import RecordError
from flashd.shot import Array, Trace
from flashd_adapters._helpers.text_table import Rows, Table

# SCPI instruments write 9.9e37 for an overload, and no reading comes near that.
_OVERLOAD = 1e30


def is_reading(values: Array) -> NDArray[np.bool_]:
    """For each value, whether it is one, and not the mark of an overload."""
    return np.abs(values) < _OVERLOAD


def runs_forward(values: Array) -> bool:
    """Whether the values could be times. Noise steps back as often as forward, and a quiet signal mostly stays."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
    forward = (steps > 0).sum()
    return bool(forward > 9 * (steps < 0).sum() and 3 * forward > len(steps))


def _trace(time: Array, signal: Array) -> Trace:
    is_overload = ~is_reading(signal)
    if (~is_overload).sum() < 2:
        raise RecordError("every sample is marked as an overload. Lower the gain")
    return Trace(time[~is_overload], signal[~is_overload], overload_times=time[is_overload])


def traces(time: Array, signals: Sequence[Array], rows: Rows) -> tuple[list[Trace], list[int]]:
    """A trace for each signal, and every line dropped: those that repeat a time, or have an overload in any signal."""
    is_kept = is_reading(time)
    if is_kept.sum() < 2:
        raise RecordError("it holds fewer than two rows of numbers. Check that the rig finished writing it")
    is_whole = np.logical_and.reduce([is_reading(signal) for signal in signals])
    known = time if is_kept.all() else time[is_kept]
    step = np.diff(known)
    if (step < 0).any():
        row = int((step < 0).argmax()) + 1
        raise RecordError(
            f"line {rows.lines[is_kept][row]}: time runs backwards, from {known[row - 1]:g} s to {known[row]:g} s. "
            "Keep one shot a file in the order recorded, and check which column is the time"
        )
    is_kept[is_kept] = np.append(True, step > 0)
    is_whole &= is_kept
    if is_whole.all():
        return [Trace(time, signal) for signal in signals], rows.dropped_lines
    dropped = sorted([*rows.dropped_lines, *rows.lines[~is_whole].tolist()])
    return [_trace(time[is_kept], signal[is_kept]) for signal in signals], dropped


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
