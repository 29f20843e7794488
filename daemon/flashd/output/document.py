"""A plain A4 document that flows from page to page. Its text is only ever text, and never markup."""

import io
import logging
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO

from fpdf import FPDF, FontFace
from matplotlib.figure import Figure

from flashd.core.version import VERSION
from flashd.output import fonts
from flashd.output.plot import BLUE, INK

# In mm.
_MARGIN = 20.0
TEXT_WIDTH = 210 - 2 * _MARGIN
_LINE = 4.3
_KEPT_TOGETHER = 6  # rows of a table that stay on one page with its headings
_SIZE = 8.5  # points
_GREY, _RULE = "#5b6875", "#d5dbe1"
_DOTS_PER_INCH = 220
_WIDEST_LETTER, _PADDING = 3.4, 2.0  # mm
_MOST_LINES = 45  # A table's row cannot be longer than a page.
_MOST_OWN_LINES = 8  # of an address
_LONGEST_FOOTER = 40  # letters
_PAGE_COUNT = "\ue000\ue001"  # a stand-in from Unicode's private range, which `_printable` lets no text have
_LABEL_AND_VALUE = (0.27, 0.73)

# It logs each table of a font that it leaves out.
logging.getLogger("fontTools").setLevel(logging.ERROR)


class _Pages(FPDF):
    identity = ""

    def footer(self) -> None:
        self.set_y(-14)
        self.set_font(style="", size=7)
        self.set_text_color(_GREY)
        self.cell(TEXT_WIDTH - 24, text=self.identity)
        self.cell(text=f"Page {self.page_no()} of {_PAGE_COUNT}")


class Document:
    """`identity` stands at the foot of each page. `unprintable` gathers the letters that no font has."""

    def __init__(self, title: str, identity: Sequence[str], letters: Iterable[str], scratch: Path) -> None:
        """`letters` are those that the user's text may have. A font for them is written into the folder `scratch`."""
        self.unprintable: set[str] = set()
        self._pdf = pdf = _Pages(format="A4")
        pdf.add_font("text", "", fonts.REGULAR)
        pdf.add_font("text", "B", fonts.BOLD)
        self._letters = fonts.regular_letters()
        if others := set(letters) - self._letters - {"\n"}:
            self._letters |= fonts.write_east_asian(others, scratch / "letters.ttf")
            pdf.add_font("east asian", "", scratch / "letters.ttf")
            pdf.set_fallback_fonts(["east asian"], exact_match=False)
        pdf.set_font("text", size=_SIZE)
        pdf.set_margins(_MARGIN, _MARGIN)
        pdf.set_auto_page_break(True, _MARGIN)
        pdf.c_margin = 0
        pdf.alias_nb_pages(_PAGE_COUNT)
        pdf.set_title(title)
        pdf.set_creator(f"flashd {VERSION}")
        pdf.identity = " · ".join(self._printable(each, _LONGEST_FOOTER) for each in identity)
        pdf.add_page()

    def _letter(self, letter: str) -> str:
        if letter == "\n" or (letter in self._letters and not unicodedata.category(letter).startswith("C")):
            return letter
        self.unprintable.add(letter)
        return f"[U+{ord(letter):04X}]"

    def _printable(self, text: str, longest: int | None = None) -> str:
        """The text with each letter that no font has as its code, and cut short if it is longer than this."""
        if not (text.isascii() and text.isprintable()):
            text = "".join(map(self._letter, text))
        # Lines of its own would make it longer still.
        text = " ".join(text.split("\n")) if text.count("\n") > _MOST_OWN_LINES else text
        return text if longest is None or len(text) <= longest else f"{text[:longest]}…"

    def _keep(self, height: float) -> None:
        """Turn the page unless this height in mm fits on it."""
        if self._pdf.will_page_break(height):
            self._pdf.add_page()

    def _write(self, text: str, size: float = _SIZE, colour: str = INK, style: str = "", after: float = 1.5) -> None:
        text = self._printable(text)
        self._pdf.set_font(style=style, size=size)
        self._pdf.set_text_color(colour)
        self._pdf.multi_cell(0, _LINE * size / _SIZE, text, align="L", new_x="LMARGIN", new_y="NEXT")
        self._pdf.ln(after)

    def new_page(self) -> None:
        self._pdf.add_page()

    def title(self, text: str, size: float) -> None:
        self._write(text, size, style="B")

    def heading(self, text: str, keep: float = 32.0) -> None:
        """`keep` is the height in mm that must fit on the same page, the heading included."""
        self._keep(keep)
        self._pdf.ln(2.5)
        self._write(text, 11, BLUE, "B", after=1)

    def paragraph(self, text: str) -> None:
        if text:
            self._write(text)

    def table(self, rows: Sequence[Sequence[str]], shares: Sequence[float], header: Sequence[str] = ()) -> None:
        """`shares` are the columns' widths, relative to each other."""
        pdf = self._pdf
        self._keep((1 + min(len(rows), _KEPT_TOGETHER)) * (_LINE + 1) if header else 0)
        widths = (TEXT_WIDTH * share / sum(shares) - _PADDING for share in shares)
        longest = [_MOST_LINES * max(int(width / _WIDEST_LETTER), 1) for width in widths]
        cells = [list(map(self._printable, row, longest)) for row in ([header, *rows] if header else rows)]
        pdf.set_font(style="", size=_SIZE)
        pdf.set_text_color(INK)
        pdf.set_draw_color(_RULE)
        with pdf.table(
            cells,
            col_widths=tuple(shares),
            first_row_as_headings=bool(header),
            headings_style=FontFace(emphasis="BOLD"),
            borders_layout="HORIZONTAL_LINES",
            text_align="LEFT",
            v_align="TOP",
            line_height=_LINE,
            padding=(0.4, _PADDING, 0.4, 0),
        ):
            pass
        pdf.ln(2.5)

    def particulars(self, rows: Sequence[Sequence[str]]) -> None:
        """Rows of a label and its value."""
        self.table(rows, _LABEL_AND_VALUE)

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH)
        self._keep(TEXT_WIDTH * figure.get_figheight() / figure.get_figwidth() + 2 * _LINE)
        self._pdf.image(picture, w=TEXT_WIDTH)
        self._write(caption, 7.5, _GREY, after=2.5)

    def save(self, target: IO[bytes]) -> None:
        target.write(self._pdf.output())
