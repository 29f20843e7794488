"""Counting each flash once among files that are analysed together, since a copy would shrink the uncertainty."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from flashd.core import registry
from flashd.core.rig_files import read_shared
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.inputs import Inputs
from flashd.measure.same_flash import signature
from flashd.measure.shot_record import Record
from flashd.measure.specimen import resolve_specimen

_log = logging.getLogger(__name__)


def _state_of_database(path: Path) -> tuple[int, set[str]] | None:
    """A database's change counter and its shots' keys. None for any other file, or an unreadable one."""
    # Whatever is wrong with the file is reported when it is read.
    with suppress(Exception):
        adapter: Any = registry.adapter_of(path)
        if hasattr(adapter, "change_count") and (count := adapter.change_count(path)) is not None:
            return count, {piece.key for piece in adapter.pieces_of(path)}
    return None


def before_their_backups(paths: Sequence[Path]) -> Iterator[Path]:
    """The paths in their order, but with each database ahead of its earlier states. One may come twice."""
    states = {path: state for path in paths if len(paths) > 1 and (state := _state_of_database(path))}
    for path in paths:
        if path in states:
            count, keys = states[path]
            later = [other for other, state in states.items() if state[0] > count and state[1] & keys]
            yield from sorted(later, key=lambda other: -states[other][0])
        yield path


def _have_same_bytes(one: str, other: str) -> bool:
    return Path(one).stat().st_size == Path(other).stat().st_size and read_shared(one) == read_shared(other)


class _Counted(NamedTuple):
    source: str
    inputs: dict[str, Any]


class DuplicateFilter:
    def __init__(self) -> None:
        self._counted: dict[object, _Counted] = {}
        self._reported: set[str] = set()

    def deduplicate(self, record: Record, analysis_settings: AnalysisSettings) -> Record | None:
        """The record, or None for a mere copy. The same samples in another form are left out of means."""
        part = record.rear.part
        try:
            inputs = Inputs(record, analysis_settings)
            temperature = resolve_specimen(inputs).temperature
            inputs.pulses()
        except ValueError:
            return record
        samples = signature(part)
        if samples is None and part.identity is None:
            return record
        flash = (part.identity, samples) if part.identity else (samples, inputs.sample_name, temperature)
        own = _Counted(record.source, {name: each.value for name, each in inputs.used.items()})
        first = self._counted.setdefault(flash, own)
        if first is own:
            return record
        if part.identity or (first.inputs == own.inputs and _have_same_bytes(first.source, own.source)):
            self._report(first, own)
            return None
        return replace(record, counted_in=first.source)

    def _report(self, first: _Counted, copy: _Counted) -> None:
        differing = [name for name in first.inputs | copy.inputs if first.inputs.get(name) != copy.inputs.get(name)]
        message = f"{copy.source} holds shots of {first.source}, which are counted once"
        if differing:
            message += f". The two differ in {', '.join(differing)}, and the values of {first.source} are used"
        if message not in self._reported:
            self._reported.add(message)
            _log.warning("%s", message)
