"""What the pages ask of whoever makes their edits. An edit may take minutes, so it is begun and then watched."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from flashd.core.result import Result
from flashd.settings.config import Source
from flashd.settings.correction import Correction


class Busy(Exception):
    """Another edit is still being made."""


class Refusal(NamedTuple):
    subject: str
    cause: str


@dataclass
class Edit:
    """One edit as far as it has come. Only its own thread writes to it.

    `changed` counts the shots that got a revision. A preview stores none, and has its results in `previews`, each
    after the one that it would revise. `failure` says why the edit stopped short, if it did.
    """

    id: int
    title: str
    total: int
    is_preview: bool = False
    done: int = 0
    changed: int = 0
    previews: list[tuple[Result, Result]] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    failure: str | None = None
    is_finished: bool = False


class Editor(Protocol):
    """Each method begins an edit, or raises Busy."""

    latest: Edit | None

    def exclude(self, shot_ids: Sequence[int], why: str | None) -> Edit:
        """Leave the shots out of means, or with no reason take them back in."""

    def correct(self, shot_ids: Sequence[int], correction: Correction | None, preview: bool) -> Edit:
        """Correct the shots, or with no correction reset the earlier ones."""

    def retry(self, record_ids: Sequence[int], correction: Correction, layout: Source) -> Edit:
        """Read and analyse refused records, with what they lacked."""
