"""What the pages ask of whoever makes their edits. An edit may take minutes, so it is begun and then watched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from flashd.core.result import Result
from flashd.settings.correction import Correction

_MOST_NAMED = 8  # shots that the page links to after an edit


class Busy(Exception):
    """Another edit is still being made."""


class Refusal(NamedTuple):
    subject: str
    cause: str


class Chosen(NamedTuple):
    """The shots to edit: these, or a whole run with its later shots."""

    ids: Sequence[int] = ()
    run: int | None = None


class Preview(NamedTuple):
    """A shot's result now, and what it would be. If it would have none, `refusal` says why."""

    source: str
    before: Result | None
    after: Result | None
    refusal: str | None


@dataclass
class Edit:
    """One edit as far as it has come. Only its own thread writes to it.

    `changed` counts the shots that got a revision, and `first_changed` has a few of their results. A preview stores
    nothing. It has some of the `affected` shots in `previews`, one of each kind first.
    `failure` says why the edit stopped short, if it did.
    """

    id: int
    title: str
    total: int
    is_preview: bool = False
    done: int = 0
    changed: int = 0
    first_changed: list[Result] = field(default_factory=list)
    is_stored: bool = False
    previews: list[Preview] = field(default_factory=list)
    affected: int = 0
    kinds_not_shown: int = 0
    refusals: list[Refusal] = field(default_factory=list)
    failure: str | None = None
    is_finished: bool = False

    def count(self, revised: Result) -> None:
        self.changed += 1
        if len(self.first_changed) < _MOST_NAMED:
            self.first_changed.append(revised)


class Editor(Protocol):
    """Each method begins an edit, or raises Busy."""

    latest: Edit | None

    def exclude(self, chosen: Chosen, why: str | None) -> Edit:
        """Leave the shots out of means, or with no reason take them back in."""

    def label(self, chosen: Chosen, labels: Mapping[str, str]) -> Edit:
        """Set labels, and take off those with an empty value."""

    def correct(self, chosen: Chosen, correction: Correction | None, preview: bool) -> Edit:
        """Correct the shots, or with no correction reset the earlier ones."""

    def confirm(self, run: int, is_next_specimen: bool) -> Edit:
        """Say whether a run's new description is a correction or the next specimen's."""

    def retry(self, record_ids: Sequence[int], correction: Correction, is_for_later_shots: bool, preview: bool) -> Edit:
        """Read and analyse refused records, with what they lacked."""

    def dismiss(self, record_ids: Sequence[int]) -> Edit:
        """Take refused records off the list."""

    def forget_given(self, record_ids: Sequence[int]) -> Edit:
        """Reset what was given for records that are still refused."""
