"""Bytes to text, however the file was saved, and text made safe to show."""

import codecs
import re
from datetime import UTC, datetime
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EAST_ASIAN_PAGES = ("gbk", "cp950", "cp932", "cp949")  # Chinese of both kinds, Japanese and Korean
_HEADER_BYTES = 1 << 16  # that are searched for a sign of the code page
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,])\d{3})+(?!\1)[.,]\d+|[-+]?\d{1,3}(?:[ '’\xa0\u202f]\d{3})+(?:[.,]\d+)?")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even = content[:512:2]
    odd = content[1:512:2]
    if odd.count(0) > 0.6 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.6 * len(even) and not odd.count(0) else None


def _likely_code_page(content: bytes) -> str:
    """The East Asian code page whose bytes for ℃ are in the header, or else Windows-1252."""
    for page in _EAST_ASIAN_PAGES:
        if re.search(rb"[\d /(\[]" + re.escape("℃".encode(page)) + rb"(?![A-Za-z])", content[:_HEADER_BYTES]):
            return page
    return "cp1252"


def decode(content: bytes, code_page: str | None = None) -> str:
    """Text with `\\n` line ends. What is neither marked nor UTF-8 is read in `code_page`, or the likeliest one."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError as error:
        cut_mid_character = error.reason == "unexpected end of data" and not content[: error.start].isascii()
        text = content.decode("utf-8" if cut_mid_character else code_page or _likely_code_page(content), "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def ungrouped(number: str) -> str | None:
    """`1,234.5` or `1 234,5` without the marks between its thousands. None unless it surely has such marks."""
    grouped = _GROUPED.fullmatch(number)
    return re.sub(r"[ '’\xa0\u202f]", "", number.replace(grouped[1] or " ", "")) if grouped else None


def printable(text: str) -> str:
    """The text with control characters and stray surrogates escaped, so that it is safe in a log or a database."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def without_folders(text: str) -> str:
    """The text with each full path cut down to its file's name. A folder's name may have spaces in it."""
    return re.sub(r"(?<![^\s(])(?:[A-Za-z]:[\\/]|\\\\|/(?=[^\s/]+/))(?:[^\\/:;]{1,200}[\\/])+", "", text)


def path_of(source: str) -> Path:
    """The path of a stored source. It undoes what `printable` does to the bytes of a name that is not UTF-8."""
    return Path(re.sub(r"\\u(dc[89a-f][0-9a-f])", lambda escape: chr(int(escape[1], 16)), source))


def parse_date(text: str) -> datetime | None:
    """A moment in UTC; local time unless a zone is given. None if it is no date, or could be two (01/02/2024)."""
    from dateutil import parser

    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text.strip())[:80]
    if re.match(r"\d{4}", text):
        day_first = [False]
    elif re.match(r"\d\d?\.\d\d?\.", text):
        day_first = [True]
    else:
        day_first = [True, False]
    # Two different defaults expose any part of the date that the text leaves out.
    defaults = (datetime(2000, 1, 1), datetime(2001, 2, 2))
    try:
        readings = {
            parser.parse(text, default=default, dayfirst=first, tzinfos=_zone).astimezone(UTC)
            for first in day_first
            for default in defaults
        }
    except (ValueError, ArithmeticError, OSError):
        return None
    return readings.pop() if len(readings) == 1 else None


def _zone(_name: str | None, offset: int | None) -> int | None:
    """An offset is taken as given; a bare abbreviation such as CET is taken for local time."""
    return offset
