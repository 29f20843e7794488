"""Whose report it is, of what, and who signs it: the particulars of ISO/IEC 17025, 7.8.2. None is ever made up."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from flashd.core.digest import digest_of
from flashd.core.result import Result
from flashd.core.version import VERSION
from flashd.settings.config import Laboratory
from flashd.store.selection import Selection

Row = tuple[str, str]
NOT_STATED = "not stated"
_FINGERPRINT = 12  # hexadecimal figures, of which a laboratory will never see two alike


class Particular(NamedTuple):
    """A line of the report, and the key of its label. One that is not needed is left out if it is empty."""

    title: str
    key: str
    is_needed: bool = True


NUMBER = Particular("Report number", "report_number")
MEASURED = Particular("Measured", "measured")
AUTHORISED_BY = Particular("Authorised by", "authorised_by")
DEVIATIONS = Particular("Deviations from the method", "deviations", is_needed=False)
REFERENCE_SOURCE = Particular("Source of the reference", "reference_source")
_OF_CUSTOMER = (
    Particular("Customer", "customer"),
    Particular("Customer's address", "customer_address"),
    Particular("Order", "order", is_needed=False),
)
_OF_ITEM = (
    Particular("Description", "item"),
    Particular("Batch", "batch", is_needed=False),
    Particular("Condition", "condition", is_needed=False),
    Particular("Sampling", "sampling", is_needed=False),
    Particular("Received", "received"),
)
_OF_TEST = (
    Particular("Atmosphere", "atmosphere"),
    Particular("Coating", "coating"),
    Particular("Operator", "operator", is_needed=False),
    Particular("Stated by the customer", "from_customer", is_needed=False),
)
_PLACED = (NUMBER, MEASURED, AUTHORISED_BY, DEVIATIONS, REFERENCE_SOURCE, *_OF_CUSTOMER, *_OF_ITEM, *_OF_TEST)
NEEDED_KEYS = tuple(each.key for each in (NUMBER, *_OF_CUSTOMER, *_OF_ITEM, *_OF_TEST) if each.is_needed)


def _tidy(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.lower()).replace("authorized", "authorised")


def _counted(results: Iterable[Result], key: str) -> Counter[str]:
    return Counter(value for each in results for own, value in each.labels.items() if _tidy(own) == key)


def stated(results: Sequence[Result], particular: Particular) -> str:
    """The label's text. Where the shots differ, each text has its count. It is empty if no shot has the label."""
    counts = _counted(results, particular.key)
    if len(counts) == 1 and counts.total() >= len(results):
        return next(iter(counts))
    return "; ".join(f"{value} ({count} of {len(results)} shots)" for value, count in counts.items())


def _rows(results: Sequence[Result], particulars: Iterable[Particular]) -> list[Row]:
    found = ((each, stated(results, each)) for each in particulars)
    return [(each.title, text or NOT_STATED) for each, text in found if text or each.is_needed]


class Identity(NamedTuple):
    """`number` is the laboratory's. `fingerprint` differs between any two reports that say anything different."""

    number: str
    fingerprint: str
    issued: date

    @classmethod
    def of(cls, selection: Selection, laboratory: Laboratory, by_run: bool) -> "Identity":
        issued = date.today()
        said = [
            repr((VERSION, selection.filters, len(selection.removed), by_run, issued)),
            laboratory.model_dump_json(),
        ]
        said += [digest_of(each.model_dump_json().encode()) for each in selection.results]
        fingerprint = digest_of("\n".join(said).encode())[:_FINGERPRINT].upper()
        return cls(", ".join(_counted(selection.results, NUMBER.key)), fingerprint, issued)

    def rows(self) -> list[Row]:
        number = (NUMBER.title, self.number or NOT_STATED)
        return [number, ("Unique identifier", self.fingerprint), ("Date of issue", self.issued.isoformat())]

    def footer(self) -> list[str]:
        return [f"Test report {self.number}".strip(), self.fingerprint, f"flashd {VERSION}"]


def parties(laboratory: Laboratory, results: Sequence[Result]) -> list[Row]:
    rows = [("Laboratory", laboratory.name or NOT_STATED), ("Laboratory's address", laboratory.address or NOT_STATED)]
    if laboratory.contact:
        rows.append(("Laboratory's contact", laboratory.contact))
    if laboratory.location:
        rows.append(("Place of testing", laboratory.location))
    return rows + _rows(results, _OF_CUSTOMER)


def authoriser(laboratory: Laboratory, results: Sequence[Result]) -> str:
    return "; ".join(_counted(results, AUTHORISED_BY.key)) or laboratory.authorised_by or ""


def _measured(results: Sequence[Result], undated: set[int]) -> str:
    """The label, or else the days that the records state. A file's own time may be that of a copy, and is not used."""
    if labelled := stated(results, MEASURED):
        return labelled
    days = sorted(f"{each.acquired_at.astimezone():%Y-%m-%d}" for each in results if each.id not in undated)
    text = " to ".join(dict.fromkeys(days[:1] + days[-1:]))
    return f"{text} ({len(days)} of {len(results)} shots)" if 0 < len(days) < len(results) else text


def item(results: Sequence[Result], undated: set[int]) -> list[Row]:
    """What was tested and when. Any label that has no place of its own follows."""
    rows = [("Sample", results[0].sample), *_rows(results, _OF_ITEM)]
    rows += [(MEASURED.title, _measured(results, undated) or NOT_STATED), *_rows(results, _OF_TEST)]
    placed = {each.key for each in _PLACED}
    others = {_tidy(key): key for each in results for key in each.labels if _tidy(key) not in placed}
    return rows + _rows(results, (Particular(title, key) for key, title in others.items()))


def _lacking_labels(results: Sequence[Result], undated: set[int]) -> Iterator[str]:
    yield from (each.key for each in (NUMBER, *_OF_CUSTOMER) if each.is_needed and not stated(results, each))
    for sample in sorted({each.sample for each in results}):
        own = [each for each in results if each.sample == sample]
        yield from (each.key for each in (*_OF_ITEM, *_OF_TEST) if each.is_needed and not stated(own, each))
        if not _measured(own, undated):
            yield MEASURED.key
        if any(each.reference and not each.reference.name for each in own) and not stated(own, REFERENCE_SOURCE):
            yield REFERENCE_SOURCE.key


def notices(laboratory: Laboratory, results: Sequence[Result], undated: set[int]) -> list[str]:
    """What the operator should know before the report is handed over."""
    found = []
    settings = {
        "name": laboratory.name,
        "address": laboratory.address,
        AUTHORISED_BY.key: authoriser(laboratory, results),
    }
    if lacking := [key for key, value in settings.items() if not value]:
        found.append(
            f"The report lacks the laboratory's {', '.join(lacking)}. State them under `laboratory` in flashd.yaml."
        )
    if lacking := list(dict.fromkeys(_lacking_labels(results, undated))):
        found.append(f"The report lacks the labels {', '.join(lacking)}. Label the run on its page, or in sample.yaml.")
    customers = dict.fromkeys(each.labels.get("customer", "none named") for each in results)
    if len(customers) > 1:
        found.append(f"The shots are not all of one customer: {', '.join(customers)}. Filter by that label.")
    if doubtful := sum(each.is_to_confirm for each in results):
        found.append(f"{doubtful} shot(s) may be another specimen's. Confirm their run first.")
    return found
