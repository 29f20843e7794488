"""The work that the daemon and `reprocess` hand to a worker process: bytes in, summaries or results out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from flashd.core import registry
from flashd.core.curves import Curves
from flashd.core.result import Result
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.input_updates import Recorded, recorded_values
from flashd.measure.pairing import PartSummary
from flashd.measure.same_flash import has_grown, is_same_flash, resemblances
from flashd.measure.shot_record import NamedPart, Record
from flashd.record import Layout, NotAShot, Part, RecordError, Want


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
    recorded: Recorded = field(default_factory=dict)


class Revision(NamedTuple):
    """A stored shot's new result, and all that its files have stated so far."""

    result: Result
    curves: Curves
    recorded: Recorded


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


def _named(raw: RawPart, layout: Layout) -> NamedPart:
    parts = registry.read(raw.name, raw.content, layout)[1]
    if raw.position >= len(parts):
        raise RecordError(f"{raw.name} no longer reads as it did. Check the adapters that are installed")
    return NamedPart(raw.name, parts[raw.position], raw.digest)


def parse_raw(raw: RawRecord, layout: Layout) -> Record:
    rear = _named(raw.rear, layout)
    partners = [_named(each, layout) for each in raw.partners]
    return Record(raw.source, raw.modified_at, rear, partners, raw.missing, raw.piece, raw.recorded)


def measure_raw(raw: RawRecord, analysis_settings: AnalysisSettings, provisional: bool = False) -> Revision:
    """A stored record's result and curves, with all that its files have stated."""
    from flashd.measure.evaluate import measure_record

    record = parse_raw(raw, analysis_settings.source.layout)
    result, curves = measure_record(record, analysis_settings, provisional)
    now, earlier = record.statements(analysis_settings.source)
    return Revision(result, curves, recorded_values(now + earlier))
