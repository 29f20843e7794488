"""The work that the daemon and `reprocess` hand to a worker process: bytes in, summaries or results out."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from flashd.core import registry
from flashd.core.curves import Curves
from flashd.core.result import Result
from flashd.measure.description_change import moved_value, other_specimen, with_warning
from flashd.measure.input_updates import as_correction
from flashd.measure.inputs import Inputs
from flashd.measure.pairing import PartSummary
from flashd.measure.resolver import resolve
from flashd.measure.same_flash import has_grown, is_same_flash, resemblances
from flashd.measure.shot_record import NamedPart, Record
from flashd.measure.specimen import resolve_specimen
from flashd.measure.stated_record import StatedRecord
from flashd.record import Layout, NotAShot, Part, RecordError, Want
from flashd.settings.statement import Statement


class Inspection(NamedTuple):
    """`continues` gives, for a part that is an earlier version's shot grown or edited, its place in that version.

    `resembles` pairs the signature of one of its shots with that of the same flash in a file of a related name.
    """

    adapter: str
    parts: Sequence[PartSummary]
    continues: Mapping[int, int]
    resembles: Sequence[tuple[str, str]] = ()


class RawPart(NamedTuple):
    """A stored file, and which of its parts is meant."""

    name: str
    content: bytes
    position: int
    digest: str = ""


@dataclass(frozen=True)
class RawRecord:
    source: str
    modified_at: datetime
    rear: RawPart
    partners: Sequence[RawPart] = ()
    missing: Sequence[Want] = ()
    piece: str = ""


class Revision(NamedTuple):
    """A stored shot's new result, and the statements that its analysis has added."""

    result: Result
    curves: Curves
    statements: Sequence[Statement]


def _parts_if_readable(raw: RawPart, layout: Layout) -> Sequence[Part]:
    try:
        return registry.read(raw.name, raw.content, layout)[1]
    except RecordError:
        return ()


def inspect(
    name: str, content: bytes, layout: Layout, before: RawPart | None = None, relatives: Sequence[RawPart] = ()
) -> Inspection | None:
    """A summary of each part of a file, or None for an unrelated one.

    `before` is an earlier version of the file, and `relatives` are the files with names like its own.
    """
    try:
        adapter, parts = registry.read(name, content, layout)
    except NotAShot:
        return None
    continued = {}
    resembled = []
    if any(part.rear_trace for part in parts):
        earlier_parts = _parts_if_readable(before, layout) if before else ()
        for index, (earlier, part) in enumerate(zip(earlier_parts, parts, strict=False)):
            if has_grown(earlier, part) or is_same_flash(earlier, part):
                continued[index] = index
        if not continued:
            for relative in relatives:
                resembled += resemblances(parts, _parts_if_readable(relative, layout))
    return Inspection(adapter, [PartSummary.of(part) for part in parts], continued, resembled)


def named_part(raw: RawPart, layout: Layout) -> NamedPart:
    parts = registry.read(raw.name, raw.content, layout)[1]
    if raw.position >= len(parts):
        raise RecordError(f"{raw.name} no longer reads as it did. Check the adapters that are installed")
    return NamedPart(raw.name, parts[raw.position], raw.digest)


def parse_raw(raw: RawRecord, statements: Sequence[Statement]) -> StatedRecord:
    stated = resolve(statements)
    layout = stated.settings.source.layout
    rear = named_part(raw.rear, layout)
    partners = [named_part(each, layout) for each in raw.partners]
    return StatedRecord.of(Record(raw.source, raw.modified_at, rear, partners, raw.missing, raw.piece), stated)


def check_raw(raw: RawRecord, statements: Sequence[Statement]) -> None:
    """Raise RecordError if the record would be refused under these statements. Nothing is fitted."""
    record, stated, _ = parse_raw(raw, statements)
    inputs = Inputs(record, stated.analysis_settings)
    try:
        resolve_specimen(inputs)
        inputs.pulses()
        record.rear_trace(stated.settings.source)
    except ValueError as error:
        raise RecordError(str(error)) from None


def measure_raw(raw: RawRecord, statements: Sequence[Statement], provisional: bool = False) -> Revision:
    """A stored record's result and curves. It warns if its description has changed far, and nobody has said why."""
    from flashd.measure.evaluate import measure_record

    shot = parse_raw(raw, statements)
    result, curves = measure_record(shot.record, shot.stated.analysis_settings, provisional)
    before = shot.settled()
    if before is None:
        return Revision(result, curves, shot.heard)
    change = other_specimen(before.stated, shot.stated)
    if change is None and not before.has_inputs_of(shot):
        # If it had no result under the old description, it has none to lose.
        with suppress(RecordError):
            change = moved_value(measure_record(before.record, before.stated.analysis_settings).result, result)
    if change is None:
        return Revision(result, curves, [*shot.heard, *as_correction(shot.stated)])
    return Revision(with_warning(result, change), curves, shot.heard)
