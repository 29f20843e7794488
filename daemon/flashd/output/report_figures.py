"""The figures of a report. They hold none of the user's text."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flashd.core import display
from flashd.core.measurement import Measurement
from flashd.core.result import Result
from flashd.core.units import ZERO_CELSIUS
from flashd.output.document import TEXT_WIDTH
from flashd.output.plot import BLUE, INK, PALE, draw_record
from flashd.series.curve import CurveRow
from flashd.series.setpoints import SetPoint

_WIDTH, _HEIGHT = TEXT_WIDTH / 25.4, 2.5  # inches
_COOLING = "#b4530a"
_Curves = Sequence[Sequence[CurveRow]]
_Value = tuple[float | None, float | None]  # with its expanded uncertainty


def _with_error_bars(
    groups: Sequence[SetPoint], value_of: Callable[[SetPoint], _Value], scale: float, label: str
) -> tuple[Figure, Axes] | None:
    """The set points against temperature. None unless there are two temperatures."""
    rows = [(each.temperature_k, *value_of(each), each.leg == "cooling") for each in groups]
    known = [
        (at - ZERO_CELSIUS, value * scale, (bar or 0.0) * scale, leg) for at, value, bar, leg in rows if at and value
    ]
    if len({round(row[0]) for row in known}) < 2:
        return None
    figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
    axes = figure.subplots()
    for is_cooling, colour, name in ((False, BLUE, "set point ± U"), (True, _COOLING, "on cooling")):
        if own := [row[:3] for row in known if row[3] == is_cooling]:
            celsius, values, bars = zip(*own, strict=True)
            axes.errorbar(celsius, values, bars, fmt="o", color=colour, markersize=4, capsize=3, label=name, zorder=3)
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel="temperature, °C", ylabel=label)
    return figure, axes


def _draw_bands(axes: Axes, curves: _Curves, value_of: Callable[[CurveRow], _Value], scale: float) -> None:
    for place, rows in enumerate(curves):
        celsius = [each.temperature_k - ZERO_CELSIUS for each in rows]
        values, bands = scale * np.array(list(map(value_of, rows)), dtype=float).T
        colour = _COOLING if rows[0].leg == "cooling" else BLUE
        axes.plot(celsius, values, color=colour, linewidth=1, label=None if place else "curve ± U")
        axes.fill_between(celsius, values - bands, values + bands, color=colour, alpha=0.13, linewidth=0)


def value_figure(used: Sequence[Result], groups: Sequence[SetPoint], curves: _Curves) -> Figure | None:
    label = f"{display.symbol_of(groups[0].unknown)}, {display.unit_of(groups[0].unknown)}"
    drawn = _with_error_bars(groups, lambda each: (each.value, each.expanded_uncertainty), 1e6, label)
    if drawn is None:
        return None
    figure, axes = drawn
    _draw_bands(axes, curves, lambda row: (row.diffusivity_m2_s, row.diffusivity_expanded_uncertainty_m2_s), 1e6)
    placed = sorted(
        ((each.temperature_k - ZERO_CELSIUS, each) for each in used if each.temperature_k), key=lambda e: e[0]
    )
    shots = [(celsius, value * 1e6) for celsius, each in placed if (value := display.measured(each)[0])]
    axes.plot(*zip(*shots, strict=True), ".", color=PALE, markersize=4, label="shots")
    if reference := [(celsius, each.reference.diffusivity_m2_s * 1e6) for celsius, each in placed if each.reference]:
        axes.plot(*zip(*reference, strict=True), "--", marker="_", color=INK, linewidth=0.9, label="reference")
    axes.legend(frameon=False)
    return figure


def _conductivity(of: SetPoint | CurveRow) -> _Value:
    return of.conductivity_w_m_k, of.conductivity_expanded_uncertainty_w_m_k


def conductivity_figure(groups: Sequence[SetPoint], curves: _Curves) -> Figure | None:
    drawn = _with_error_bars(groups, _conductivity, 1.0, "k, W/m/K")
    if drawn is None:
        return None
    figure, axes = drawn
    _draw_bands(axes, curves, _conductivity, 1.0)
    axes.legend(frameon=False)
    return figure


def record_figure(measurement: Measurement) -> Figure:
    figure = Figure(figsize=(_WIDTH, 1.2 * _HEIGHT), layout="constrained")
    record, residuals = figure.subplots(2, height_ratios=[2.4, 1])
    draw_record(record, residuals, measurement)
    # The flash's own light may be many times the rise, and is cut off.
    simulated, left_over = measurement.curves.simulation[1], measurement.curves.residuals[1]
    margin = 0.1 * np.ptp(simulated) + np.abs(left_over).max()
    record.set_ylim(simulated.min() - margin, simulated.max() + margin)
    return figure
