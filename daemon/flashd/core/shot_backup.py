"""What the state folder keeps of a shot, in case the database is put back to an earlier time or made anew."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple


class ShotBackup(NamedTuple):
    """The columns of those names in `shots` and its record. `settings` is the text of its settings."""

    rig: str
    identity: str
    signature: str | None
    origin: str
    settings: str
    recorded: Mapping[str, Any] | None
    deletion: str | None
    changed_at: datetime | None
