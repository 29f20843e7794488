"""The work that the daemon and `reprocess` hand to a worker process: bytes in, summaries or results out."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from flashd.core import registry
from flashd.measure.pairing import Summary
from flashd.measure.recipe import Measurement, Named, Recipe, Record
from flashd.measure.sameness import is_same_flash
from flashd.record import Layout, NotAShot, RecordError, Want


class Inspection(NamedTuple):
    """`continues` gives, for a part that is an earlier version's shot grown or rounded, its place in that version."""

    adapter: str
    parts: Sequence[Summary]
    continues: Mapping[int, int]


class RawPart(NamedTuple):
    """A stored file, and which of its parts is meant."""

    name: str
    content: bytes
    position: int


@dataclass(frozen=True)
class RawRecord:
    source: str
    modified_at: datetime
    rear: RawPart
    partners: Sequence[RawPart] = ()
    missing: Sequence[Want] = ()
    piece: str = ""


def inspect(name: str, content: bytes, layout: Layout, before: RawPart | None = None) -> Inspection | None:
    """None for an unrelated file. `before` is an earlier version of it."""
    try:
        adapter, parts = registry.read(name, content, layout)
    except NotAShot:
        return None
    continued = {}
    if before is not None:
        with suppress(RecordError):
            pairs = zip(registry.read(before.name, before.content, layout)[1], parts, strict=False)
            continued = {index: index for index, pair in enumerate(pairs) if is_same_flash(*pair)}
    return Inspection(adapter, [Summary.of(part) for part in parts], continued)


def _named(raw: RawPart, layout: Layout) -> Named:
    parts = registry.read(raw.name, raw.content, layout)[1]
    if raw.position >= len(parts):
        raise RecordError(f"{raw.name} no longer reads as it did. Check the adapters that are installed")
    return Named(raw.name, parts[raw.position])


def parse_raw(raw: RawRecord, layout: Layout) -> Record:
    rear, *partners = (_named(each, layout) for each in (raw.rear, *raw.partners))
    return Record(raw.source, raw.modified_at, rear, partners, raw.missing, raw.piece)


def measure_raw(raw: RawRecord, recipe: Recipe, provisional: bool = False) -> Measurement:
    from flashd.measure.evaluate import measure_record

    return measure_record(parse_raw(raw, recipe.source.layout), recipe, provisional)
