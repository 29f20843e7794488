"""Text in a PostgreSQL database whose encoding lacks some characters. Those are stored as JSON's \\uXXXX escapes."""

import codecs
import json
import re

from sqlalchemy import Dialect, Text, TypeDecorator

_ESCAPES = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\u[0-9a-f]{4}")


def _escape(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


codecs.register_error("flashd-escape", _escape)


def narrow_encoding(server_encoding: str) -> str | None:
    """Python's name for it, or None if it holds any text. SQL_ASCII takes whatever bytes it is given."""
    if server_encoding in ("UTF8", "SQL_ASCII"):
        return None
    try:
        return codecs.lookup(server_encoding.replace("WIN", "cp").replace("KOI8", "koi8_")).name
    except LookupError:
        return "ascii"


def _storable(text: str, dialect: Dialect) -> str:
    """The text with escapes for the characters that the server's encoding lacks. `Database` tells the dialect which."""
    encoding = getattr(dialect, "narrow_encoding", None)
    return text.encode(encoding, "flashd-escape").decode(encoding) if encoding else text


class Document(TypeDecorator[str]):
    """JSON, whose reader undoes the escapes by itself."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and _storable(value, dialect)


class Words(Document):
    cache_ok = True

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        def restored(escape: re.Match[str]) -> str:
            # Control characters are escaped on purpose, in every database, and stay so.
            character: str = json.loads(f'"{escape[0]}"')
            return character if character.isprintable() and _storable(character, dialect) == escape[0] else escape[0]

        return _ESCAPES.sub(restored, value) if value and getattr(dialect, "narrow_encoding", None) else value
