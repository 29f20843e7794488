"""The copies among files that are analysed together. To count one would shrink the uncertainty of a mean."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from flashd.core import registry
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.inputs import Inputs
from flashd.measure.pairing import PartSummary
from flashd.measure.recognition import (
    Arriving,
    KnownShot,
    Version,
    identities,
    identity_of_samples,
    reading_order,
    recognise,
    shorter_names,
)
from flashd.measure.rig_databases import change_count
from flashd.measure.same_flash import resemblances
from flashd.measure.shot_record import Record
from flashd.measure.specimen import resolve_specimen
from flashd.record import Layout, Part, RecordError

_log = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where a shot is: its file, its key if the file is a database, and its position among the parts."""

    source: str
    piece: str
    position: int

    @classmethod
    def of(cls, record: Record) -> "Place":
        return cls(record.source, record.piece, record.position)


class Copy(NamedTuple):
    """The file in which a copy's flash is counted. A copy that holds nothing else of its own is not worth listing."""

    original: str
    is_listed: bool


@dataclass(frozen=True)
class _Found:
    """What is kept of a shot in place of its samples."""

    place: Place
    part: PartSummary
    digest: str
    modified: float
    rig: str
    layout: Layout
    inputs: dict[str, Any]

    def version(self, sequence: int, change_count: int | None) -> Version:
        return Version(
            source=self.place.source,
            digest=self.digest,
            position=self.place.position,
            signature=self.part.signature,
            samples=self.part.samples,
            complete=self.part.complete,
            modified=self.modified,
            sequence=sequence,
            change_count=change_count,
        )


class CopyFinder:
    """Is told of every shot of a batch, and then says which are copies."""

    def __init__(self) -> None:
        self._found: list[_Found] = []

    def add(self, record: Record, settings: AnalysisSettings) -> None:
        try:
            inputs = Inputs(record, settings)
            resolve_specimen(inputs)
            inputs.pulses()
        except ValueError:
            # It will be refused with this cause, and so is not counted in any case.
            return
        part = PartSummary.of(record.rear.part)
        self._found.append(
            _Found(
                Place.of(record),
                part,
                record.rear.digest,
                record.modified_at.timestamp(),
                part.rig or settings.rig,
                settings.source.layout,
                {name: each.value for name, each in inputs.used.items()},
            )
        )

    def copies(self) -> dict[Place, Copy]:
        count_of = cache(lambda source: change_count(Path(source)))
        in_order = sorted(self._found, key=lambda each: reading_order(each.place.source, count_of(each.place.source)))
        relatives = _Relatives({each.place.source for each in in_order if not each.place.piece})
        known = _KnownShots()
        shot_numbers: list[int] = []
        for _, group in groupby(in_order, lambda each: (each.place.source, each.place.piece)):
            of_record = list(group)
            first = of_record[0]
            resembled = relatives.resemblances(first.place.source, first.layout)
            own_identities = identities([each.part for each in of_record], first.digest)
            for each, identity in zip(of_record, own_identities, strict=True):
                version = each.version(len(shot_numbers), count_of(each.place.source))
                resembles = frozenset(other for own, other in resembled if own == version.signature)
                arriving = Arriving(version, identity, bool(each.part.identity), each.rig, resembles)
                shot_numbers.append(known.take(arriving))
        originals = [in_order[known.shots[number].version.sequence] for number in shot_numbers]
        return _reported([pair for pair in zip(in_order, originals, strict=True) if pair[0] is not pair[1]])


class _Relatives:
    """Compares a file with those of the batch that it may have been saved from."""

    def __init__(self, sources: set[str]) -> None:
        self._sources = sources
        # Many files in a row may be named after one.
        self._parts = lru_cache(maxsize=2)(lambda source, layout: registry.read_file(Path(source), layout)[1])

    def _read(self, source: str, layout: Layout) -> Sequence[Part]:
        try:
            return self._parts(source, layout)
        except RecordError:
            return ()

    def resemblances(self, source: str, layout: Layout) -> list[tuple[str, str]]:
        if source not in self._sources:
            return []
        found = []
        for other in shorter_names(source):
            if other in self._sources:
                found += resemblances(self._read(source, layout), self._read(other, layout))
        return found


class _KnownShots:
    """The batch's shots so far, which stand in for the store's."""

    def __init__(self) -> None:
        self.shots: list[KnownShot] = []
        self._numbers_by_mark: dict[object, set[int]] = defaultdict(set)

    def take(self, arriving: Arriving) -> int:
        """Add or revise a shot, as `recognise` says, and return its number."""
        version = arriving.version
        marks = {(version.digest, version.position), arriving.identity, version.signature} - {None}
        wanted = {*marks, *arriving.resembles, identity_of_samples(version.signature)}
        numbers = {number for mark in wanted for number in self._numbers_by_mark[mark]}
        kind, shot = recognise(arriving, [self.shots[number] for number in numbers])
        if shot is None:
            shot = KnownShot(len(self.shots), arriving.identity, arriving.rig, version, is_found_together=True)
            self.shots.append(shot)
        signatures = shot.other_signatures.union(filter(None, [version.signature]))
        in_use = version if kind == "revision" else shot.version
        self.shots[shot.number] = replace(shot, version=in_use, other_signatures=signatures)
        for mark in marks:
            self._numbers_by_mark[mark].add(shot.number)
        return shot.number


def _reported(pairs: Sequence[tuple[_Found, _Found]]) -> dict[Place, Copy]:
    """The copies, from each one's pair with its original. Those that are not listed are named in the log."""
    copies = {}
    messages = []
    for copy, original in pairs:
        source = original.place.source
        names = original.inputs | copy.inputs
        differing = [name for name in names if original.inputs.get(name) != copy.inputs.get(name)]
        is_same_file = copy.digest == original.digest and not differing
        is_same_entry = bool(copy.part.identity) and copy.part.signature == original.part.signature
        copies[copy.place] = Copy(source, is_listed=not (is_same_file or is_same_entry))
        if is_same_file or is_same_entry:
            message = f"{copy.place.source} holds shots of {source}, which are counted once"
            if differing:
                message += f". The two differ in {', '.join(differing)}, and the values of {source} are used"
            messages.append(message)
    for message in dict.fromkeys(messages):
        _log.warning("%s", message)
    return copies
