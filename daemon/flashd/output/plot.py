"""One shot as a picture: record and simulation, residuals, and pulse."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flashd.core.budget import thickness_note
from flashd.core.display import one_line
from flashd.core.measurement import Measurement
from flashd.core.output_files import output_file

_TITLE_WIDTH = 105  # characters
BLUE, PALE, INK, RED = "#1d5fa8", "#6f9fd0", "#17212b", "#c02b2b"


@contextmanager
def plain_text(font_size: float = 10.0) -> Iterator[None]:
    """A name with dollar signs is not a formula, and a letter that the font lacks is not worth a warning."""
    style = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "pdf.fonttype": 42}
    with matplotlib.rc_context(style | {"font.size": font_size}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw_record(record: Axes, residuals: Axes, measurement: Measurement) -> None:
    """The record with its simulation, and under it what is left between the two."""
    result, curves = measurement
    scale, unit = (1.0, "s") if (result.half_time_s or 0.0) >= 1 else (1e3, "ms")
    record.plot(curves.record[0] * scale, curves.record[1], color=PALE, linewidth=0.7, label="record")
    record.plot(curves.simulation[0] * scale, curves.simulation[1], color=INK, label="simulation")
    if curves.masked.size:
        record.plot(curves.masked[0] * scale, curves.masked[1], "x", color=RED, markersize=4, label="masked")
    record.set_ylabel("signal")
    record.legend(frameon=False, loc="lower right")
    record.tick_params(labelbottom=False)
    residuals.sharex(record)
    residuals.plot(curves.residuals[0] * scale, curves.residuals[1], color=PALE, linewidth=0.7)
    residuals.axhline(0, color=INK, linewidth=0.8)
    residuals.set(xlabel=f"time, {unit}", ylabel="residual")
    if result.window_s:
        record.set_xlim(result.window_s[0] * scale, result.window_s[1] * scale)


def save(figure: Figure, path: Path) -> None:
    """Write it in the format that the name ends in, or else as PNG."""
    if not path.suffix:
        path = path.with_name(f"{path.name}.png")
    with output_file(path) as unfinished:
        figure.savefig(unfinished, dpi=120, format=path.suffix[1:].lower())


def plot_shot(measurement: Measurement, path: Path) -> None:
    result, curves = measurement
    with plain_text():
        figure = Figure(figsize=(11, 6.5), layout="constrained")
        axes = figure.subplot_mosaic(
            [["record", "pulse"], ["residuals", "."]], width_ratios=[3.5, 1], height_ratios=[3, 1]
        )
        draw_record(axes["record"], axes["residuals"], measurement)
        pulse = axes["pulse"]
        pulse.plot(curves.pulse[0] * 1e3, curves.pulse[1], color="#a86400")
        pulse.set(xlabel="time, ms", ylabel="pulse power" if curves.pulse.size else "no pulse given")
        pulse.locator_params(axis="x", nbins=3)  # the panel is too narrow for more labels
        # matplotlib's own wrapping would read dollar signs as a formula, whatever the style says.
        figure.suptitle(textwrap.fill(one_line(result), _TITLE_WIDTH), color=RED if result.verdict == "fail" else INK)
        if note := thickness_note([result]):
            figure.supxlabel(note, fontsize="small", x=0.99, horizontalalignment="right")
        save(figure, path)
