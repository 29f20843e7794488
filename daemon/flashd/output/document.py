"""A plain A4 document that flows from page to page, drawn with matplotlib."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flashd.output.plot import BLUE, INK

# In inches.
_WIDTH, _HEIGHT, _MARGIN = 8.27, 11.69, 0.8
_TEXT_WIDTH = _WIDTH - 2 * _MARGIN
_LINE = 0.175
_KEPT_TOGETHER = 8  # rows of a table that stay on its heading's page
_ABOVE_AXES, _BELOW_AXES = 0.1, 0.5
_SIZE, _CHARACTERS_PER_INCH = 8.5, 15.2


class Document:
    def __init__(self, pdf: PdfPages, footer: str) -> None:
        self._pdf = pdf
        self._footer = footer
        self._page = Figure(figsize=(_WIDTH, _HEIGHT))
        self._top = _MARGIN

    def finish_page(self) -> None:
        self._put(f"{self._footer} · page {self._pdf.get_pagecount() + 1}", 0, _HEIGHT - 0.55, size=7, color="#5b6875")
        self._pdf.savefig(self._page)
        self._page = Figure(figsize=(_WIDTH, _HEIGHT))
        self._top = _MARGIN

    def _room_for(self, height: float) -> bool:
        """Turn the page if need be, and say whether it was."""
        turned = self._top + height > _HEIGHT - _MARGIN
        if turned:
            self.finish_page()
        return turned

    def _put(
        self, text: str, left: float, top: float, size: float = _SIZE, color: str = INK, bold: bool = False
    ) -> None:
        where = ((_MARGIN + left) / _WIDTH, 1 - (top + size / 72) / _HEIGHT)
        self._page.text(*where, text, size=size, color=color, weight="bold" if bold else "normal")

    def title(self, text: str) -> None:
        for line in textwrap.wrap(text, 48):
            self._put(line, 0, self._top, size=16, bold=True)
            self._top += 0.32

    def heading(self, text: str, keep: float = 1.0) -> None:
        """Add a heading. `keep` is the height in inches that must fit on the same page, the heading included."""
        self._room_for(keep)
        self._put(text, 0, self._top + 0.14, size=11, color=BLUE, bold=True)
        self._top += 0.38

    def paragraph(self, text: str) -> None:
        for line in textwrap.wrap(text, int(_TEXT_WIDTH * (_CHARACTERS_PER_INCH + 1))):
            self._row([line], [1.1])
        self._top += 0.05

    def _row(
        self, cells: Sequence[str], shares: Sequence[float], header: Sequence[str] = (), bold: bool = False
    ) -> None:
        widths = [share * _TEXT_WIDTH for share in shares]
        wrapped = [
            textwrap.wrap(cell, int((width - 0.08) * _CHARACTERS_PER_INCH))
            for cell, width in zip(cells, widths, strict=True)
        ]
        height = _LINE * max(1, *map(len, wrapped))
        if self._room_for(height) and header:
            self._header(header, shares)
        for column, lines in enumerate(wrapped):
            for position, line in enumerate(lines):
                self._put(line, sum(widths[:column]), self._top + position * _LINE, bold=bold)
        self._top += height

    def _header(self, header: Sequence[str], shares: Sequence[float]) -> None:
        self._row(header, shares, bold=True)
        level = 1 - (self._top + 0.01) / _HEIGHT
        self._page.add_artist(
            Line2D([_MARGIN / _WIDTH, 1 - _MARGIN / _WIDTH], [level, level], color=INK, linewidth=0.5)
        )
        self._top += 0.05

    def table(self, rows: Sequence[Sequence[str]], shares: Sequence[float], header: Sequence[str] = ()) -> None:
        """Add a table. `shares` are the columns' widths, as fractions of the page's."""
        if header:
            self._room_for((1.5 + min(len(rows), _KEPT_TOGETHER)) * _LINE)
            self._header(header, shares)
        for cells in rows:
            self._row(cells, shares, header)
        self._top += 0.07

    def _axes_at_top(self, height: float) -> Axes:
        box = (
            (_MARGIN + 0.6) / _WIDTH,
            1 - (self._top + _ABOVE_AXES + height) / _HEIGHT,
            (_TEXT_WIDTH - 0.6) / _WIDTH,
            height / _HEIGHT,
        )
        self._top += _ABOVE_AXES + height
        return self._page.add_axes(box)

    def stacked_axes(self, *heights: float) -> list[Axes]:
        """New axes of these heights in inches, one above the other on one page, with room for labels below."""
        self._room_for(sum(heights) + len(heights) * _ABOVE_AXES + _BELOW_AXES)
        made = [self._axes_at_top(height) for height in heights]
        self._top += _BELOW_AXES
        return made

    def axes(self, height: float) -> Axes:
        return self.stacked_axes(height)[0]
