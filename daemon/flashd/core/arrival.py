"""A raw record on its way from intake to the store."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal


@dataclass(frozen=True)
class Arrival:
    """Where and when some bytes came from. Times are seconds since the epoch.

    `source` is a file's path or a stream's address, and `origin` the watched path or endpoint as configured.
    `earlier_source` is the path that a renamed file had. A `refusal` is given where intake already knows the cause.
    `settings` are those in force when it came, and `description` is what `sample.yaml` said, both as text. Only an
    earlier release sets `is_described`: it kept the two in one.
    `piece` is the key of one shot out of a file with many. A deletion has no bytes, and says that the piece is gone.
    """

    route: Literal["file", "stream"]
    source: str
    origin: str
    modified: float
    received: float
    sample: str | None = None
    earlier_source: str | None = None
    refusal: str | None = None
    settings: str | None = None
    piece: str | None = None
    is_described: bool = False
    is_deletion: bool = False
    description: str | None = None

    @property
    def name(self) -> str:
        """The name that adapters see."""
        return PurePath(self.source).name if self.route == "file" else "stream.flash"
