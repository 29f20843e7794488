"""A plan as a picture: U against the thickness."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from flashd.output.plot import BLUE, INK, PALE, RED, plain_text, save

_WIDEST_LINEAR = 10.0  # the largest U over the least, beyond which the low ones could not be read


class Panel(NamedTuple):
    """`lines` has the relative U at each of the `thicknesses` (m) of `what`, by the number of shots."""

    what: str
    given: float
    thicknesses: Sequence[float]
    is_sound: Sequence[bool]
    lines: Mapping[int, Sequence[float]]


def _label_plainly(logarithmic: Axis) -> None:
    logarithmic.set_major_locator(LogLocator(subs=(1, 2, 5)))
    logarithmic.set_major_formatter(FormatStrFormatter("%g"))
    logarithmic.set_minor_formatter(NullFormatter())


def _draw(axes: Axes, panel: Panel, target: float | None) -> None:
    millimetres, is_sound = 1e3 * np.array(panel.thicknesses), np.array(panel.is_sound, dtype=bool)
    for (repeats, expanded), colour in zip(panel.lines.items(), (PALE, BLUE), strict=True):
        per_cent = 100 * np.array(expanded)
        axes.plot(millimetres, per_cent, "o-", color=colour, label=f"{repeats} shot{'s' if repeats > 1 else ''}")
        axes.plot(millimetres[~is_sound], per_cent[~is_sound], "o", color=colour, markerfacecolor="white")
    if not is_sound.all():
        axes.plot([], [], "o", color=INK, markerfacecolor="white", label="with a warning")
    if not len(millimetres):
        axes.text(0.5, 0.7, "every shot fails", transform=axes.transAxes, horizontalalignment="center")
    if target:
        axes.axhline(100 * target, color=RED, linestyle="--", linewidth=1, label="target")
    axes.axvline(1e3 * panel.given, color=INK, linestyle=":", linewidth=1, label="as given")
    axes.set(xscale="log", xlabel=f"thickness of the {panel.what}, mm", ylabel="U (95 %), %")
    _label_plainly(axes.xaxis)
    axes.legend(frameon=False)


def plot_plan(panels: Sequence[Panel], target: float | None, path: Path) -> None:
    with plain_text():
        figure = Figure(figsize=(1.5 + 5.5 * len(panels), 4.5), layout="constrained")
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, panel in zip(row, panels, strict=True):
            _draw(axes, panel, target)
        shown = [each for panel in panels for line in panel.lines.values() for each in line]
        if shown and max(shown) > _WIDEST_LINEAR * min(shown):
            row[0].set_yscale("log")
            _label_plainly(row[0].yaxis)
        else:
            row[0].set_ylim(0, 1.1 * 100 * max([*shown, target or 0.01]))
        save(figure, path)
