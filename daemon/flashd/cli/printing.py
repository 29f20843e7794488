"""Results on the terminal. Everything is passed to Rich as plain text, never as markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from flashd.core import display
from flashd.core.budget import HasBudget, thickness_note
from flashd.core.input_text import input_row
from flashd.core.labels import in_words
from flashd.core.reasons import ADVICE
from flashd.core.result import Result
from flashd.output.facts import facts
from flashd.series import set_point_text
from flashd.series.hints import calibration_hints
from flashd.series.setpoints import SetPoint

if TYPE_CHECKING:
    from flashd.series.curve import CurveRow, PropertyCurve
    from flashd.store.run_queries import Run

_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red", "note": "dim"}


def _console() -> Console:
    console = Console(markup=False, emoji=False, highlight=False)
    # In a pipe there is no width to keep to, and a wrapped row would only hinder grep.
    return console if console.is_terminal else Console(markup=False, emoji=False, highlight=False, width=400)


def print_json(result: Result) -> None:
    print(result.to_json(), flush=True)


@contextmanager
def progress(title: str, total: Callable[[], int], shown: bool = True) -> Iterator[Callable[[], None]]:
    """A progress bar, on a terminal only. It yields the function that adds one shot. `total` gives 0 while unknown."""
    console = Console(stderr=True)
    columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    hidden = not (shown and console.is_terminal)
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda: bar.update(task, advance=1, total=total() or None)


def print_brief(result: Result, advised: set[str] | None = None) -> None:
    """Print one line for the result and one for each concern. `advised` has the codes whose advice was given."""
    console = _console()
    if advised is None:
        advised = set()
    console.print(Text(display.one_line(result), _STYLES[result.verdict]), soft_wrap=True)
    for each in result.reasons:
        if each.severity != "note":
            message = each.message.removesuffix(f" {ADVICE[each.code]}") if each.code in advised else each.message
            console.print(f"  {each.code}: {message}", soft_wrap=True)
            advised.add(each.code)


def print_full(result: Result) -> None:
    estimates = (f"{name} {display.estimate(result, name)}" for name, value in result.estimates.items() if value)
    rows = [
        ("Source", f"{result.source} ({result.rig}, {display.local_time(result.acquired_at)})"),
        *facts(result),
    ]
    rows.append(("Estimates", ", ".join(estimates) or display.NOTHING))
    rows += [
        ("Input", "{} {} (from {})".format(*input_row(name, used.value), used.origin))
        for name, used in result.inputs.items()
    ]
    rows += [("Repair", each.message) for each in result.repairs]
    rows += [(each.severity.capitalize(), f"{each.code}: {each.message}") for each in result.reasons]
    console = _console()
    console.print(Text(display.one_line(result), _STYLES[result.verdict]), soft_wrap=True)
    for label, text in rows:
        console.print(f"  {label:<21} {text}", soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(str(cell)) for cell in row))
    _console().print(table)


def print_thickness_note(shown: Iterable[HasBudget]) -> None:
    """The footnote to these values' U, if it needs one. It is kept out of a table that is piped."""
    if note := thickness_note(shown):
        print(f"{note} Set `thickness_uncertainty` to add it.", file=sys.stderr)


def print_history(results: Sequence[Result]) -> None:
    header = ["id", "run", "acquired", "shot", "sample", "temp.", "value ± U"]
    has_conductivity = any(result.conductivity_w_m_k for result in results)
    if has_conductivity:
        header.append("W/m/K")
    rows = []
    for each in results:
        row: list[object] = [each.id, each.run_number, display.local_time(each.acquired_at), each.shot, each.sample]
        row += [display.celsius(each.temperature_k), display.value_with_unit(each)]
        if has_conductivity:
            row.append(display.conductivity(each))
        verdict = " ".join([each.verdict, *display.concerns(each), *display.marks(each)])
        rows.append([*row, Text(verdict, _STYLES[each.verdict])])
    print_table([*header, "verdict"], rows)
    print_thickness_note(results)


def print_runs(runs: Sequence["Run"]) -> None:
    rows = (
        [
            each.run_number,
            each.days,
            each.sample,
            each.shots,
            len(each.set_points),
            each.temperatures,
            Text(display.words(each.state), _STYLES["warn"] if each.to_confirm else ""),
            in_words(each.labels),
        ]
        for each in runs
    )
    print_table(["run", "measured", "sample", "shots", "set points", "temp.", "state", "labels"], rows)


def print_set_points(groups: Sequence[SetPoint], as_json: bool = False) -> None:
    if as_json:
        for group in groups:
            print(json.dumps(asdict(group)))
        return
    rows = (
        [
            each.sample,
            display.celsius(each.temperature_k),
            set_point_text.value_with_unit(each),
            set_point_text.conductivity(each),
            set_point_text.scatter(each),
            str(each.count),
            str(each.left_out),
            set_point_text.remarks(each),
        ]
        for each in groups
    )
    print_table(["sample", "temp.", "value ± U (95 %)", "W/m/K", "scatter", "shots", "left out", ""], rows)
    print_thickness_note(groups)


def print_curves(tables: Sequence[tuple["PropertyCurve", Sequence["CurveRow"]]]) -> None:
    from flashd.output.curve_text import columns

    for curve, rows in tables:
        _console().print(Text(curve.name, "bold"))
        cells = columns(rows)
        print_table(list(cells), zip(*cells.values(), strict=True))
    print_thickness_note(each for curve, _ in tables for each in curve.set_points)


def print_hints(results: Iterable[Result]) -> None:
    for hint in calibration_hints(results):
        print(hint, file=sys.stderr)
