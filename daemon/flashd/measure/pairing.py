"""Which partner files belong to a rear trace. The daemon and `analyse` both decide it here."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from fnmatch import fnmatch
from functools import lru_cache
from typing import TypeVar

from flashd.measure.recorded import described_thickness
from flashd.measure.same_flash import signature
from flashd.record import Metadata, Part, Want

T = TypeVar("T")


@dataclass(frozen=True)
class PartSummary:
    """What pairing needs to know of a part. `fingerprint` changes whenever a partner's content does.

    `scale` is what it states of the gain, the energy and the rig's settings. It is not in the fingerprint: it
    moves no diffusivity, and stored shots would be revised merely because release 0.2 did not read it.
    """

    key: str | None
    wants: tuple[Want, ...]
    tags: Mapping[str, str]
    samples: int
    is_shot: bool
    fingerprint: str
    rig: str | None
    identity: str | None
    complete: bool
    states_pulse: bool
    signature: str | None
    metadata: Metadata
    is_deleted: bool
    scale: str
    run: str | None
    run_id: str | None

    @classmethod
    def of(cls, part: Part) -> "PartSummary":
        digest = hashlib.sha256((repr(part.metadata) + "".join(part.unread)).encode(errors="replace"))
        if part.rear_trace is None and part.pulse_trace is not None:
            digest.update(part.pulse_trace.time.data)
            digest.update(part.pulse_trace.signal.data)
        scale = (part.gain, part.pulse_energy, part.rig_settings)
        thickness = described_thickness(part.metadata.sample_settings)
        return cls(
            key=part.key,
            wants=part.wants,
            tags=part.tags,
            samples=len(part.rear_trace or part.pulse_trace or ()),
            is_shot=part.is_shot,
            fingerprint=digest.hexdigest(),
            rig=part.metadata.rig,
            identity=part.identity,
            complete=part.missing is None,
            states_pulse=part.metadata.pulse is not None,
            signature=signature(part),
            # Of the description only the thickness is kept, since its tables are large and nothing here needs them.
            metadata=replace(part.metadata, sample_settings={"thickness": f"{thickness!r} m"} if thickness else None),
            is_deleted=part.deleted,
            scale=repr(scale) if any(scale) else "",
            run=part.run,
            run_id=part.run_id,
        )


@dataclass(frozen=True)
class Candidate:
    """One version of a file that wants or offers a key. `ref` is the caller's own number for it, rising with time."""

    ref: int
    name: str
    modified: float
    tags: Mapping[str, str] = field(compare=False)
    is_trace: bool


@lru_cache(maxsize=4096)
def _name_similarity(one: str, other: str) -> float:
    return SequenceMatcher(None, one.lower(), other.lower()).ratio()


def _nearest_first(to: Candidate, others: Sequence[Candidate]) -> list[Candidate]:
    agreeing = [each for each in others if all(each.tags.get(key, value) == value for key, value in to.tags.items())]
    if len(agreeing) < 2:
        return agreeing
    return sorted(
        agreeing, key=lambda each: (-_name_similarity(to.name, each.name), abs(each.modified - to.modified), -each.ref)
    )


def owner(offer: Candidate, rears: Sequence[Candidate]) -> Candidate | None:
    """The rear trace that a pulse trace belongs to: the one most like it in name, and then nearest in time."""
    return next(iter(_nearest_first(offer, rears)), None)


def partners(rear: Candidate, rears: Sequence[Candidate], offers: Sequence[Candidate]) -> list[Candidate]:
    """The offers that belong to `rear`. All `rears` want one key, and all `offers` have it.

    A sheet serves many shots, each by its newest version. Once a rig has reused a shot's file name, though, newer
    sheets speak of the newer shot, and the old one keeps the version nearest to it in time.
    """
    ranked = _nearest_first(rear, offers)
    traces = [each for each in ranked[:3] if each.is_trace and owner(each, rears) == rear]
    sheets = [each for each in ranked if not each.is_trace]
    if not any(each.name == rear.name and each.ref > rear.ref for each in rears):
        sheets.sort(key=lambda each: -each.ref)
    one_for_each_name = {each.name: each for each in reversed(sheets)}
    return traces[:1] + list(reversed(one_for_each_name.values()))


def find_partners(wants: Sequence[Want], look_up: Callable[[Want], list[T]]) -> tuple[list[T], list[Want]]:
    """The partners found and the wants left open. An optional want only stands in for others of its pattern."""
    found: list[T] = []
    missing = []
    served = set()
    for want in wants:
        if want.if_missing is None and want.pattern in served:
            continue
        if chosen := look_up(want):
            found += chosen
            served.add(want.pattern)
        else:
            missing.append(want)
    return found, missing


def may_be_partner(name: str, want: Want, rear_name: str) -> bool:
    """Whether a file that cannot be read is, by its name, the partner that a rear trace wants."""
    named_alike = name.lower().startswith(f"{rear_name.rpartition('.')[0] or rear_name}.".lower())
    return name != rear_name and fnmatch(name.lower(), want.pattern) and (want.shared or named_alike)


def with_refusals(missing: Sequence[Want], rear_name: str, refused: Mapping[str, str]) -> list[Want]:
    """The missing partners, with a warning for each that is there but was refused. `refused` has causes by name."""
    wants = []
    told = set()
    for want in missing:
        name = next((name for name in refused if name not in told and may_be_partner(name, want, rear_name)), None)
        if name:
            told.add(name)
            description = f"{want.description}, since {name} was refused ({refused[name].partition('. ')[0]})"
            want = replace(want, description=description, if_missing="warn", is_only_the_pulse=False)
        wants.append(want)
    return wants
