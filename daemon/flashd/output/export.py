"""Results as a table for a spreadsheet, or as JSON Lines."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from typing import IO, Any, Protocol

from flashd.core.choices import ESTIMATES
from flashd.core.display import concerns
from flashd.core.labels import as_json
from flashd.core.result import Result
from flashd.series.curve import CurveRow
from flashd.series.setpoints import SetPoint
from flashd.shot import Trace

Traces = Callable[[Result], dict[str, Trace]]
FOR_EXCEL = "utf-8-sig"  # it takes a CSV file for UTF-8 only if that starts with the mark
_FIELDS = (
    "id",
    "revision",
    "rig",
    "shot",
    "sample",
    "acquired_at",
    "temperature_k",
    "verdict",
    "diffusivity_m2_s",
    "uncertainty_m2_s",
    "combined_uncertainty_m2_s",
    "conductivity_w_m_k",
    "conductivity_uncertainty_w_m_k",
    "contact_resistance_m2k_w",
    "contact_resistance_uncertainty_m2k_w",
    "method",
    "model",
    "t_inf",
    "half_time_s",
    "biot",
    "source",
    "version",
)
_METHODS = (*ESTIMATES, "vendor")
HEADER = (*_FIELDS, "thickness_m", "reasons", "repairs", *(f"{name}_m2_s" for name in _METHODS))
# Later columns go at the end, for those who read by position.
HEADER += ("direction", "run", "excluded", "shared_uncertainty", "effective_temperature_k")
HEADER += ("reference_deviation", "normalised_error", *(f"{name}_uncertainty_m2_s" for name in ESTIMATES), "gain")
HEADER += ("run_number", "labels")


def _as_text(cell: Any) -> Any:
    """The cell, with an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon, a spreadsheet starts a new cell there.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part for part in cell.split(";")
    )


class Table(Protocol):
    def writerows(self, rows: Iterable[Iterable[Any]], /) -> None: ...


class CsvTable:
    def __init__(self, file: IO[str]) -> None:
        self._writer = csv.writer(file)

    def writerows(self, rows: Iterable[Iterable[Any]]) -> None:
        self._writer.writerows(map(_as_text, row) for row in rows)


def write_csv(write: Callable[[Table], object], file: IO[bytes]) -> None:
    """What `write` puts into a table, as CSV. The file stays open."""
    text = io.TextIOWrapper(file, encoding=FOR_EXCEL, newline="")
    write(CsvTable(text))
    text.detach()


def row_of(result: Result) -> list[Any]:
    document = result.model_dump(mode="json", include=set(_FIELDS))
    estimates = result.estimates if result.unknown == "diffusivity" else {}
    cells = [*(document[name] for name in _FIELDS), result.thickness, " ".join(concerns(result))]
    cells += [" ".join(each.code for each in result.repairs), *map(estimates.get, _METHODS)]
    cells += [result.direction, result.run, result.excluded, result.shared_uncertainty, result.effective_temperature_k]
    cells += [result.reference.deviation, result.reference.normalised_error] if result.reference else [None, None]
    cells += [result.estimate_uncertainties.get(name) if estimates else None for name in ESTIMATES]
    cells += [result.gain, result.run_number, as_json(result.labels)]
    return cells


def _samples(result: Result, traces: Traces) -> Iterator[tuple[Any, ...]]:
    for name, trace in traces(result).items():
        yield from (
            (result.id, name, *sample) for sample in zip(trace.time.tolist(), trace.signal.tolist(), strict=True)
        )


def write_table(results: Iterable[Result], table: Table, traces: tuple[Traces, Table] | None = None) -> int:
    """Write a row for each result, and return their count. Any samples go in a second table, a row each."""
    table.writerows([HEADER])
    if traces:
        traces[1].writerows([("id", "trace", "time_s", "signal")])
    count = 0
    for result in results:
        table.writerows([row_of(result)])
        if traces:
            traces[1].writerows(_samples(result, traces[0]))
        count += 1
    return count


def write_json_lines(results: Iterable[Result], file: IO[str], traces: Traces | None = None) -> int:
    count = 0
    for result in results:
        document = json.loads(result.model_dump_json())
        if traces:
            found = traces(result).items()
            document["traces"] = {
                name: {"time_s": each.time.tolist(), "signal": each.signal.tolist()} for name, each in found
            }
        file.write(json.dumps(document) + "\n")
        count += 1
    return count


def _in_one_cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value


def write_set_points(groups: Sequence[SetPoint], table: Table) -> int:
    table.writerows([[each.name for each in fields(SetPoint)]])
    table.writerows(map(_in_one_cell, asdict(group).values()) for group in groups)
    return len(groups)


def write_set_points_as_json_lines(groups: Sequence[SetPoint], file: IO[str]) -> int:
    file.writelines(json.dumps(asdict(group)) + "\n" for group in groups)
    return len(groups)


def write_curves(curves: Sequence[Sequence[CurveRow]], table: Table) -> None:
    """A row for each temperature. A curve's notes stand in its first row."""
    table.writerows([[each.name for each in fields(CurveRow)]])
    for first, *others in curves:
        rows = [first, *(replace(each, notes=[]) for each in others)]
        table.writerows(map(_in_one_cell, asdict(row).values()) for row in rows)
