"""Logging: one line an event, as text or JSON, with no secret in it."""

import json
import logging
import re
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from urllib.parse import quote

from flashd.core.text import printable

_IN_URL = re.compile(r"(://[^/\s:@]*:)\S+(?=@)")
# Shorter ones would blank ordinary words, and so give themselves away; they are still taken out of URLs.
_SHORTEST_SECRET = 4


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = {
            form for each in secrets if len(each) >= _SHORTEST_SECRET for form in (each, quote(each, safe=""))
        }

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage() + (f"\n{self.formatException(record.exc_info)}" if record.exc_info else "")
        for secret in self._secrets:
            message = message.replace(secret, "***")
        message = _IN_URL.sub(r"\1***", message)
        when = datetime.fromtimestamp(record.created, UTC)
        if self._as_json:
            line = {"time": when.isoformat(), "level": record.levelname.lower(), "message": message}
            return json.dumps(line | getattr(record, "fields", {}))
        return f"{when.astimezone():%Y-%m-%d %H:%M:%S} {record.levelname:<7} {printable(message)}"


def set_up_logging(as_json: bool = False, secrets: Iterable[str] = (), to_stdout: bool = False) -> None:
    handler = logging.StreamHandler(sys.stdout if to_stdout else sys.stderr)
    handler.setFormatter(Formatter(as_json, secrets))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("flashd").setLevel(logging.INFO)
    logging.captureWarnings(True)
