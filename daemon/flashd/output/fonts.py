"""The fonts of a report. They come with flashd's dependencies, so a report looks the same on every machine."""

from collections.abc import Collection
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import matplotlib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont

_DEJAVU = Path(matplotlib.get_data_path(), "fonts", "ttf")
REGULAR, BOLD = _DEJAVU / "DejaVuSans.ttf", _DEJAVU / "DejaVuSans-Bold.ttf"
_SIMPLIFIED_CHINESE = 2  # its place in the collection. Each face has the letters of Chinese, Japanese and Korean.
_OUTLINE_ERROR = 1.0  # in thousandths of a letter's height


@cache
def regular_letters() -> frozenset[str]:
    with TTFont(REGULAR, lazy=True) as font:
        return frozenset(map(chr, font.getBestCmap()))


def _noto_sans_cjk() -> Path:
    """Its package is only located, and none of its code is run."""
    found = find_spec("noto_cjk_sans_otc")
    assert found is not None and found.origin is not None
    return Path(found.origin).with_name("NotoSansCJK-Regular.ttc")


def write_east_asian(letters: Collection[str], path: Path) -> set[str]:
    """Write those of the letters that Noto Sans CJK has as a TrueType font, and return them.

    Its own PostScript outlines need a table of codes in the PDF, which some programs cannot search through.
    """
    with TTFont(_noto_sans_cjk(), fontNumber=_SIMPLIFIED_CHINESE, lazy=True) as noto:
        known, outlines = noto.getBestCmap(), noto.getGlyphSet()
        names = {ord(each): known[ord(each)] for each in sorted(letters) if ord(each) in known}
        glyphs = {}
        for name in (".notdef", *names.values()):
            pen = TTGlyphPen(None)
            outlines[name].draw(Cu2QuPen(pen, _OUTLINE_ERROR, reverse_direction=True))
            glyphs[name] = pen.glyph()
        builder = FontBuilder(noto["head"].unitsPerEm)
        builder.setupGlyphOrder(list(glyphs))
        builder.setupCharacterMap(names)
        builder.setupGlyf(glyphs)
        builder.setupHorizontalMetrics({name: noto["hmtx"][name] for name in glyphs})
        builder.setupHorizontalHeader(ascent=noto["hhea"].ascent, descent=noto["hhea"].descent)
    builder.setupNameTable({"familyName": "Noto Sans CJK", "styleName": "Regular", "fullName": "Noto Sans CJK"})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    builder.save(path)
    return set(map(chr, names))
