"""Logging: one line an event, as text or JSON, with no secret in it."""

import io
import json
import logging
import re
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path
from urllib.parse import quote

from flashd.core.text import printable

_IN_URL = re.compile(r"(://[^/\s:@]*:)\S+(?=@)")
# Shorter ones would blank ordinary words, and so give themselves away; they are still taken out of URLs.
_SHORTEST_SECRET = 4
_FILE_BYTES, _OLDER_FILES = 10 << 20, 5  # each holds the lines of some 80,000 shots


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


class _LogFile(RotatingFileHandler):
    def doRollover(self) -> None:
        """Start a new file. On Windows a viewer can block the rename, and the log then grows until it works."""
        if self.stream:
            self.stream.close()
        path = Path(self.baseFilename)
        try:
            # Tried first, since the older files would otherwise be pushed out one by one for nothing.
            path.replace(f"{path}.0").replace(path)
            super().doRollover()
        except OSError:
            self.stream = self._open()


def set_up_logging(
    as_json: bool = False, secrets: Iterable[str] = (), to_stdout: bool = False, file: Path | None = None
) -> None:
    """Send the log to the terminal, and to `file` too if given. Raises OSError if that cannot be written."""
    stream = sys.stdout if to_stdout else sys.stderr
    # On Windows, a log that is sent on to a file would be in the PC's code page.
    if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    handlers: list[logging.Handler] = [logging.StreamHandler(stream)]
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        handlers.append(_LogFile(file, maxBytes=_FILE_BYTES, backupCount=_OLDER_FILES, encoding="utf-8"))
    formatter = Formatter(as_json, secrets)
    for handler in handlers:
        handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=handlers, force=True)
    logging.getLogger("flashd").setLevel(logging.INFO)
    logging.captureWarnings(True)
