"""One shot as its files give it: the rear trace, the partner files, and what they state."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from flashd.core.text import printable
from flashd.measure.recorded import FILE_NAME_ORIGIN, FileMetadata, stated_earlier
from flashd.record import Metadata, Part, RecordError, Want
from flashd.settings.config import Source
from flashd.settings.statement import Standing
from flashd.shot import Trace


class NamedPart(NamedTuple):
    """A part, and the name of the file that it came from. `digest` is of that file's bytes."""

    name: str
    part: Part
    digest: str = ""


@dataclass(frozen=True)
class Record:
    """A rear trace with its partners, most specific first, and the partners that did not come.

    `piece` is its key, if it was taken out of a file with many shots. `recorded` is what the files of a stored shot
    have stated before. `counted_in` names another file with the same flash, in which it has been counted.
    `position` is the rear trace's place among the parts of its file or piece.
    """

    source: str
    modified_at: datetime
    rear: NamedPart
    partners: Sequence[NamedPart] = ()
    missing: Sequence[Want] = ()
    piece: str = ""
    recorded: Standing = field(default_factory=dict)
    counted_in: str | None = None
    position: int = 0

    def metadata(self, source: Source) -> tuple[list[FileMetadata], list[FileMetadata]]:
        """What its files and its name state, most specific first; and what they once stated, which still stands."""
        now = [
            FileMetadata(printable(each.name), each.part.metadata, each.digest, is_partner=each is not self.rear)
            for each in (self.rear, *self.partners)
        ]
        name = printable(self.rear.name)
        in_name = Metadata()
        if source.name_pattern and not self.rear.part.metadata.rig:
            try:
                in_name = source.name_pattern.read(self.rear.name)
            except RecordError:
                earlier_names = [each.version for each in self.recorded.values() if each.origin == FILE_NAME_ORIGIN]
                if not earlier_names or name in earlier_names:
                    raise
        now.append(FileMetadata(FILE_NAME_ORIGIN, in_name, name))
        return now, stated_earlier(self.recorded, now)

    def stated(self, field_of_part: Literal["gain", "pulse_energy", "rig_settings"]) -> Any:
        """This field's value from the most specific file that states it, or None."""
        return next(filter(None, (getattr(each.part, field_of_part) for each in (self.rear, *self.partners))), None)

    def awaited(self) -> str:
        """A sentence that names the partner files which the shot lacks. It is empty if there are none."""
        wanted = [want.description for want in self.missing if want.if_missing]
        return f" It lacks {' and '.join(wanted)}." if wanted else ""

    def _timed(self, trace: Trace, counted: bool, source: Source) -> Trace:
        if not counted:
            return trace
        now, earlier = self.metadata(source)
        rates = (each.metadata.sample_rate for each in (*now, *earlier))
        rate = next(filter(None, rates), source.sample_rate)
        if rate is None:
            raise RecordError(f"it has no clock.{self.awaited()} Supply that, or set `sample_rate`")
        return Trace(trace.time / rate - source.trigger_time, trace.signal)

    def rear_trace(self, source: Source) -> Trace:
        assert self.rear.part.rear_trace is not None
        return self._timed(self.rear.part.rear_trace, self.rear.part.counted, source)

    def pulse_traces(self, source: Source) -> list[tuple[str, Trace]]:
        """Each measured pulse with the name of its file, with its times in seconds."""
        files = (self.rear, *self.partners)
        return [
            (name, self._timed(part.pulse_trace, part.counted, source)) for name, part, _ in files if part.pulse_trace
        ]
