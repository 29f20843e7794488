"""Whether a rear trace is a new shot, a revision of a known one, or a copy. Every road decides it here.

The callers only gather facts: the store from its tables, and `analyse` from the files that it is given.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal, NamedTuple

from flashd.core.text import printable
from flashd.measure.pairing import PartSummary


@dataclass(frozen=True)
class Version:
    """A shot as one record holds it.

    `digest` is of the record's bytes, and `position` is the shot's place among the record's parts. `sequence` rises in
    the order in which records were taken in. `change_count` is a rig's database's own count of its commits.
    """

    source: str
    digest: str
    position: int
    signature: str | None
    samples: int
    complete: bool
    modified: float
    sequence: int
    is_stream: bool = False
    station: str = ""
    change_count: int | None = None


@dataclass(frozen=True)
class Arriving:
    """The version to be recognised, and the `identity` that it gets if it is a new shot.

    `is_named_by_rig` is whether that identity is the rig's own name for the shot. `resembles` has the signatures of
    the shots in files of related names whose noise it shares.
    """

    version: Version
    identity: str
    is_named_by_rig: bool
    rig: str
    resembles: frozenset[str] = frozenset()


@dataclass(frozen=True)
class KnownShot:
    """A shot that may be the arriving one, with the `version` that it is read from."""

    number: int
    identity: str
    rig: str
    version: Version
    # Of its earlier versions and its edited copies.
    other_signatures: frozenset[str] = frozenset()
    # Of the records that its results have rested on.
    used_digests: frozenset[str] = frozenset()
    # The arriving record is the same file or stream as its own, grown or edited.
    is_continued: bool = False
    # A statement, which outlasts a restore, has the arriving samples as this shot's.
    is_remembered: bool = False
    is_deleted: bool = False
    # Its file is still there, and still holds it.
    is_in_place: bool = True
    # The arriving file was there already when this shot was first read, so the order of reading means nothing.
    is_found_together: bool = False


class Recognition(NamedTuple):
    """After a revision the `shot` is read from the arriving version. A copy changes nothing."""

    kind: Literal["new", "revision", "copy"]
    shot: KnownShot | None = None


def recognise(arriving: Arriving, known: Sequence[KnownShot]) -> Recognition:
    """What the arriving version is to the `known` shots, which may include any number of unrelated ones."""
    shot = _same_flash(arriving, sorted(known, key=lambda each: each.number))
    if shot is None:
        return Recognition("new")
    return Recognition("revision" if _takes_over(arriving.version, shot) else "copy", shot)


def identities(parts: Iterable[PartSummary], digest: str) -> list[str]:
    """The identity that each of a record's shots gets if it is new. `digest` is of the record's bytes."""
    occurrences = Counter[str]()
    found = []
    for part in parts:
        # A flat line has no signature, so its bytes have to do.
        own = part.identity or part.signature or digest
        found.append(identity_of_samples(own) if own == part.signature else identity_of_name(own, occurrences[own]))
        occurrences[own] += 1
    return found


def identity_of_name(name: str, occurrence: int = 0) -> str:
    """The identity of a shot that its record names, after so many others of that name."""
    return printable(f"{name}:{occurrence}")


def identity_of_samples(signature: str | None) -> str:
    """The identity of a shot that was first read with these samples, from a record that gives it no name."""
    return f"{signature}:0"


def shorter_names(source: str) -> list[str]:
    """The files that this one may have been saved from, by its name: `a.csv` for `a_clean.csv`."""
    path = PurePath(source)
    folder = source.removesuffix(path.name)
    # Not within a number, since `shot_12` is no copy of `shot_1`.
    ends = [end for end in range(1, len(path.stem)) if not path.stem[end - 1 : end + 1].isdigit()]
    return [f"{folder}{path.stem[:end]}{path.suffix}" for end in ends]


def reading_order(source: str, change_count: int | None = None) -> tuple[int, int, str, str]:
    """The key by which files that are found together are read. Of copies that nothing tells apart, the first counts.

    A database comes before its earlier states, and `a.csv` before `a - Copy.csv`.
    """
    suffix = PurePath(source).suffix
    if change_count is None:
        return 0, 0, source.removesuffix(suffix), suffix
    return -1 - change_count, len(source), source, suffix


def is_same_file(one: Version, other: Version) -> bool:
    return not one.is_stream and (one.station, one.source) == (other.station, other.source)


def _same_flash(arriving: Arriving, known: Sequence[KnownShot]) -> KnownShot | None:
    """The known shot that matches by the strongest evidence."""
    version = arriving.version

    def has_same_bytes(shot: KnownShot) -> bool:
        return (shot.version.digest, shot.version.position) == (version.digest, version.position)

    def has_same_samples(shot: KnownShot) -> bool:
        return version.signature is not None and shot.version.signature == version.signature

    def has_same_name(shot: KnownShot) -> bool:
        # What one rig calls a shot may be another rig's name for another.
        return shot.identity == arriving.identity and (shot.rig == arriving.rig or has_same_samples(shot))

    def began_with_these_samples(shot: KnownShot) -> bool:
        return shot.identity == identity_of_samples(version.signature)

    def is_resembled(shot: KnownShot) -> bool:
        return not arriving.resembles.isdisjoint({shot.version.signature, *shot.other_signatures})

    # The bytes come first: they are the same whichever column is read, and where release 0.1 has doubled a shot, each
    # file stays with its own.
    evidence: list[Callable[[KnownShot], bool]] = [has_same_bytes]
    if arriving.is_named_by_rig:
        evidence += [has_same_name, began_with_these_samples]
    else:
        evidence.append(lambda shot: shot.identity == arriving.identity or has_same_samples(shot))
        evidence.append(lambda shot: version.signature in shot.other_signatures)
    evidence += [lambda shot: shot.is_remembered, lambda shot: shot.is_continued, is_resembled]
    return next((shot for matches in evidence for shot in known if matches(shot)), None)


def _takes_over(version: Version, shot: KnownShot) -> bool:
    """Whether the shot is to be read from this version from now on."""
    current = shot.version
    if version.is_stream and shot.is_continued:
        return True
    if is_same_file(current, version):
        return version.sequence > current.sequence
    # A record that lacks some of its messages is no original, and gives way to any fuller one.
    is_fuller = (version.complete, version.samples) > (current.complete, current.samples)
    if version.is_stream or current.is_stream or version.complete != current.complete:
        return is_fuller
    if is_fuller and not current.complete:
        return True
    if shot.is_deleted:
        return False
    if version.digest == current.digest:
        return not shot.is_in_place
    if version.digest in shot.used_digests:
        # It is the file as it was before a correction.
        return False
    if shot.is_in_place:
        return _is_the_original(version, shot)
    return version.modified >= current.modified


def _file_name(version: Version) -> str:
    return PurePath(version.source).name


def _is_the_original(version: Version, shot: KnownShot) -> bool:
    """Of two files that differ and are both in place, whether the one that was read second is the original."""
    current = shot.version
    if current.source in shorter_names(version.source):
        return False
    if version.signature != current.signature and _file_name(current) in shorter_names(_file_name(version)):
        # It was saved from a copy of the original, in another folder.
        return False
    if version.source in shorter_names(current.source):
        return shot.is_found_together or version.signature != current.signature
    if not shot.is_found_together:
        return False
    if version.change_count is None or current.change_count is None:
        return version.modified > current.modified
    return (version.change_count, version.modified) > (current.change_count, current.modified)
