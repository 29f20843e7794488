"""A raw record on its way from intake to the store."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Arrival:
    """Where and when some bytes came from. Times are seconds since the epoch.

    `source` is a file's path or a stream's address, and `origin` the watched path or endpoint as configured.
    `earlier_source` is the path that a renamed file had. A `refusal` is given where intake already knows the cause.
    """

    route: Literal["file", "stream"]
    source: str
    origin: str
    modified: float
    received: float
    sample: str | None = None
    earlier_source: str | None = None
    refusal: str | None = None

    @property
    def name(self) -> str:
        return file_name(self.route, self.source)


def file_name(route: str, source: str) -> str:
    """The name that adapters see. The path may have been stored by a PC with the other kind of slash."""
    return source.replace("\\", "/").rpartition("/")[2] if route == "file" else "stream.flash"
