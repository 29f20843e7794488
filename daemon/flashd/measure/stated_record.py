"""A stored shot's record together with all that has been stated about it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from flashd.measure.recorded import RECORDED_KEYS, changes_to, statements_in
from flashd.measure.resolver import Stated
from flashd.measure.shot_record import NamedPart, Record
from flashd.settings.statement import Statement


class StatedRecord(NamedTuple):
    """`heard` are the statements that its files make now, and that were not stored yet. `stated` includes them."""

    record: Record
    stated: Stated
    heard: Sequence[Statement]

    @classmethod
    def of(cls, record: Record, stated: Stated) -> "StatedRecord":
        record = replace(record, recorded=stated.recorded)
        now, earlier = record.metadata(stated.settings.source)
        heard = changes_to(stated.recorded, statements_in(now + earlier))
        return cls(record, stated.with_added(heard), heard)

    def settled(self) -> "StatedRecord | None":
        """The shot as it was before its description changed by itself. None unless such a change is still open."""
        before = self.stated.settled
        if before is None:
            return None
        # A sheet can only fill the gaps in what was stated then.
        blanks: dict[str, Any] = dict.fromkeys(before.recorded.keys() & RECORDED_KEYS)
        partners = [
            NamedPart(name, replace(part, metadata=replace(part.metadata, **blanks)))
            for name, part, _ in self.record.partners
        ]
        return StatedRecord.of(replace(self.record, partners=partners), before)

    def has_inputs_of(self, other: "StatedRecord") -> bool:
        return self.stated.values() == other.stated.values()
