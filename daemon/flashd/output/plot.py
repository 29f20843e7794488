"""One shot as a picture: record and simulation, residuals, and pulse."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from flashd.core.display import one_line
from flashd.measure.recipe import Measurement

_TITLE_WIDTH = 105  # characters
BLUE, PALE, INK, RED = "#1d5fa8", "#6f9fd0", "#17212b", "#c02b2b"


@contextmanager
def plain_text() -> Iterator[None]:
    """A name with dollar signs is not a formula, and a letter that the font lacks is not worth a warning."""
    style = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "pdf.fonttype": 42}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def plot_shot(measurement: Measurement, path: Path) -> None:
    result, curves = measurement
    with plain_text():
        figure = Figure(figsize=(11, 6.5), layout="constrained")
        axes = figure.subplot_mosaic(
            [["record", "pulse"], ["residuals", "."]], width_ratios=[3.5, 1], height_ratios=[3, 1]
        )
        record, residuals, pulse = axes["record"], axes["residuals"], axes["pulse"]
        record.plot(curves.record[0] * 1e3, curves.record[1], color=PALE, linewidth=0.7, label="record")
        record.plot(curves.simulation[0] * 1e3, curves.simulation[1], color=INK, label="simulation")
        record.plot(curves.masked[0] * 1e3, curves.masked[1], "x", color=RED, markersize=4, label="masked")
        record.set_ylabel("signal")
        record.legend(frameon=False, loc="lower right")
        residuals.sharex(record)
        residuals.plot(curves.residuals[0] * 1e3, curves.residuals[1], color=PALE, linewidth=0.7)
        residuals.axhline(0, color=INK, linewidth=0.8)
        residuals.set(xlabel="time, ms", ylabel="residual")
        if result.window_s:
            record.set_xlim(result.window_s[0] * 1e3, result.window_s[1] * 1e3)
        pulse.plot(curves.pulse[0] * 1e3, curves.pulse[1], color="#a86400")
        pulse.set(xlabel="time, ms", ylabel="pulse power" if curves.pulse.size else "no pulse given")
        # matplotlib's own wrapping would read dollar signs as a formula, whatever the style says.
        figure.suptitle(textwrap.fill(one_line(result), _TITLE_WIDTH), color=RED if result.verdict == "fail" else INK)
        figure.savefig(path, dpi=120)
