"""Checking an archive: its sums, each result against a new analysis of its records, and its tables."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence

from flashd.core import display
from flashd.core.input_text import change_text, number
from flashd.core.measurement import Measurement
from flashd.core.result import Result
from flashd.core.version import VERSION
from flashd.measure.evaluate import measure_record
from flashd.measure.find_shots import Job, Refusal
from flashd.measure.resolver import resolve
from flashd.measure.shot_record import NamedPart, Record
from flashd.measure.stated_record import StatedRecord
from flashd.measure.worker_tasks import RawPart, named_part
from flashd.output.archive import parsed_parts, statements
from flashd.output.archive.layout import RESULTS, ArchivedFile, ArchivedShot, ArchiveError, Manifest, statements_path
from flashd.output.archive.read import Archive
from flashd.output.archive.tables import derived_tables
from flashd.record import Layout
from flashd.runtime.batch_analysis import measure_all

# Processors round differently, and that moves a result by less than this share of its uncertainty from the record.
_ROUNDING_OF_VALUE = 0.01
_ROUNDING_OF_UNCERTAINTY = 0.01  # relative
_ROUNDING_IN_TABLES = 1e-5  # relative. They follow from the stored results, with no fit in between.
_NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?|-?\d+e[-+]?\d+)")


def _named(archive: Archive, file: ArchivedFile, layout: Layout) -> NamedPart:
    content = archive.read(file.path)
    if file.is_parsed:
        return NamedPart(file.name, parsed_parts.from_json(content), file.sha256_of_record)
    return named_part(RawPart(file.name, content, file.part, file.sha256_of_record), layout)


def _job(archive: Archive, result: Result) -> Job:
    try:
        shot = archive.parsed(statements_path(result.id), ArchivedShot)
        stated = resolve(statements.restored(shot.statements))
        rear, *partners = (_named(archive, each, stated.settings.source.layout) for each in (shot.rear, *shot.partners))
        if rear.part.rear_trace is None:
            raise ArchiveError(f"{shot.rear.path} holds no shot")
        record, stated, _ = StatedRecord.of(
            Record(result.source, shot.modified_at, rear, partners, shot.missing, shot.piece), stated
        )
        return record, stated.analysis_settings
    except (ArchiveError, ValueError) as error:
        return Refusal(result.source, str(error))
    except (KeyError, TypeError, AttributeError):
        return Refusal(result.source, "its statements or extracts are not as flashd writes them")


def _is_close(one: float | None, other: float | None, tolerance: float) -> bool:
    """The tolerance is relative."""
    return one == other or (one is not None and other is not None and math.isclose(one, other, rel_tol=tolerance))


def _numbers_that_differ(archived: Result, now: Result) -> Iterator[tuple[str, str, str]]:
    """Each with its name, and its two values as text."""
    (value, _, combined), (new_value, noise, new_combined) = display.measured(archived), display.measured(now)
    rounding = _ROUNDING_OF_VALUE * (noise or 0.0) / (new_value or 1.0)
    unit = display.unit_of(archived.unknown)
    of_conductivity = (archived.conductivity_uncertainty_w_m_k, now.conductivity_uncertainty_w_m_k)
    for name, pair, tolerance, scale, shown_in in (
        (display.words(archived.unknown), (value, new_value), rounding, 1e6, unit),
        ("standard uncertainty", (combined, new_combined), _ROUNDING_OF_UNCERTAINTY, 1e6, unit),
        ("conductivity", (archived.conductivity_w_m_k, now.conductivity_w_m_k), rounding, 1, "W/m/K"),
        ("conductivity's uncertainty", of_conductivity, _ROUNDING_OF_UNCERTAINTY, 1, "W/m/K"),
        ("temperature", (archived.temperature_k, now.temperature_k), 1e-9, 1, "K"),
    ):
        if not _is_close(*pair, tolerance):
            before, after = ("none" if each is None else f"{number(each * scale, 7)} {shown_in}" for each in pair)
            yield name, before, after


def _in_words(what: str, before: str, after: str, version: str) -> str:
    return f"{what} is {before} in the archive (flashd {version}), and {after} now (flashd {VERSION})"


def _differences(archived: Result, found: Measurement | Refusal) -> Iterator[str]:
    if isinstance(found, Refusal):
        if "input_withdrawn" not in display.concerns(archived):
            value = display.value_with_unit(archived)
            yield f"flashd {archived.version} gave {value}, and flashd {VERSION} cannot analyse it: {found.cause}"
        return
    now = found.result
    differing: list[tuple[str, str, str]] = []
    # That warning comes from earlier descriptions, which an archive does not hold.
    verdict = "warn" if archived.is_to_confirm and now.verdict == "pass" else now.verdict
    if verdict != archived.verdict:
        differing.append(("verdict", archived.verdict, verdict))
    # The number of a failed shot is no result, and a fit that has not settled does not repeat.
    if (archived.verdict, now.verdict) != ("fail", "fail"):
        differing += _numbers_that_differ(archived, now)
    for name, before, after in differing:
        yield _in_words(f"the {name}", before, after, archived.version)
    changes = now.changes_since(archived)
    if archived.version != VERSION and not differing:
        # Releases note different inputs, and that matters only where it has moved the result.
        changes = [each for each in changes if each.before is not None and each.after is not None]
    if changes:
        yield f"its inputs differ, from flashd {archived.version} to {VERSION}: {', '.join(map(change_text, changes))}"


def compared_shots(archive: Archive, results: Sequence[Result], cores: int | None) -> Iterator[list[str]]:
    """For each shot in turn, a line for each way in which a new analysis differs."""
    outcomes = measure_all(measure_record, (_job(archive, each) for each in results), cores)
    for archived, (found, _) in zip(results, outcomes, strict=True):
        yield [f"shot {archived.id} ({archived.shot}): {each}" for each in _differences(archived, found)]


def _cells_agree(one: str, other: str) -> bool:
    """A cell may hold several numbers, as a budget does. Splitting leaves them at the odd places."""
    ones, others = _NUMBER.split(one), _NUMBER.split(other)
    pairs = zip(ones[1::2], others[1::2], strict=True)
    return ones[::2] == others[::2] and all(
        math.isclose(float(a), float(b), rel_tol=_ROUNDING_IN_TABLES, abs_tol=1e-15) for a, b in pairs
    )


def _rows(content: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig", "replace"), newline=""), restval=""))


def _first_difference(archived: bytes, now: bytes) -> tuple[str, str, str] | None:
    """What differs, and its two values. Columns that only one release writes are passed over."""
    old_rows, new_rows = _rows(archived), _rows(now)
    if len(old_rows) != len(new_rows):
        return "the number of rows", str(len(old_rows)), str(len(new_rows))
    for line, (old, new) in enumerate(zip(old_rows, new_rows, strict=True), 2):
        for heading in (each for each in new if each in old):
            if not _cells_agree(old[heading], new[heading]):
                return f"`{heading}` in line {line}", old[heading][:60] or "empty", new[heading][:60] or "empty"
    return None


def compared_tables(archive: Archive, manifest: Manifest, results: Sequence[Result]) -> Iterator[str]:
    """A line for each table that does not follow from the archived results."""
    try:
        tables = derived_tables(results, manifest.by_run)
    except (ValueError, KeyError, TypeError, ArithmeticError):
        raise ArchiveError(f"{RESULTS} is not as flashd writes it, and gives no tables") from None
    for path, table in tables.items():
        try:
            difference = _first_difference(archive.read(path) if path in archive else b"", table.content)
        except csv.Error:
            raise ArchiveError(f"{path} is not as flashd writes it") from None
        if difference:
            yield f"{path}: {_in_words(*difference, manifest.version)}"
