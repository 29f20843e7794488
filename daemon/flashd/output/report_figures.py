"""The figures of a report."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from flashd.core import display
from flashd.core.measurement import Measurement
from flashd.core.units import ZERO_CELSIUS
from flashd.output.document import Document
from flashd.output.plot import BLUE, INK, PALE, draw_record
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint
from flashd.settings.properties import Property

_HEIGHT = 2.2  # inches
_Row = tuple[float | None, float | None, float | None]  # a temperature in K, a value and its expanded uncertainty


def _with_error_bars(document: Document, rows: Sequence[_Row], scale: float, label: str) -> Axes | None:
    """New axes with the values against temperature. None if there is nothing to draw."""
    known = [(at - ZERO_CELSIUS, value * scale, (bar or 0.0) * scale) for at, value, bar in rows if at and value]
    if not known:
        return None
    axes = document.axes(_HEIGHT)
    celsius, values, bars = zip(*known, strict=True)
    axes.errorbar(celsius, values, bars, fmt="o", color=BLUE, markersize=4, capsize=3, label="value ± U", zorder=3)
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel="temperature, °C", ylabel=label)
    return axes


def value_figure(
    document: Document, points: Sequence[Point], groups: Sequence[SetPoint], reference: Property | None
) -> None:
    rows = [(each.temperature_k, each.value, each.expanded_uncertainty) for each in groups]
    label = f"{display.symbol_of(groups[0].unknown)}, {display.unit_of(groups[0].unknown)}"
    axes = _with_error_bars(document, rows, 1e6, label)
    if axes is None:
        return
    shots = [
        (p.temperature_k - ZERO_CELSIUS, p.value * 1e6) for p in points if p.value and p.temperature_k and p.counts
    ]
    axes.plot(*zip(*shots, strict=True), ".", color=PALE, markersize=4, label="shots")
    if reference:
        kelvin = reference.temperatures or [each.temperature_k for each in groups if each.temperature_k]
        axes.set_xlim(axes.get_xlim())
        axes.plot(
            [each - ZERO_CELSIUS for each in kelvin],
            [reference.at(each) * 1e6 for each in kelvin],
            "--",
            color=INK,
            linewidth=0.9,
            label="reference",
        )
    axes.legend(frameon=False)


def conductivity_figure(document: Document, groups: Sequence[SetPoint]) -> None:
    rows = [(g.temperature_k, g.conductivity_w_m_k, g.conductivity_expanded_uncertainty_w_m_k) for g in groups]
    if axes := _with_error_bars(document, rows, 1.0, "conductivity, W/m/K"):
        axes.legend(frameon=False)


def record_figure(document: Document, measurement: Measurement) -> None:
    record, residuals = document.stacked_axes(1.9, 0.8)
    draw_record(record, residuals, measurement)
