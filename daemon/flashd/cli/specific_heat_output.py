"""What `flashd specific-heat` prints, and the table that it writes."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from flashd.cli import common
from flashd.cli.printing import print_table
from flashd.core.display import NOTHING, celsius, per_cent, with_uncertainty
from flashd.core.height import SAME_TEMPERATURE
from flashd.core.output_files import Replaces, check_target, output_file
from flashd.core.protected_files import SPECIFIC_HEAT_TABLE
from flashd.core.text import printable
from flashd.series.specific_heat import Refused, SpecificHeat


def _gathered(remarks: Iterable[tuple[str, SpecificHeat | Refused]]) -> dict[tuple[str, str], list[str]]:
    """The temperatures at which each sample has each remark."""
    places = defaultdict(list)
    for text, point in remarks:
        places[point.sample, text].append(celsius(point.temperature_k) if point.temperature_k else "")
    return places


def _where(sample: str, temperatures: Sequence[str]) -> str:
    return f"{sample} at {', '.join(temperatures)}" if all(temperatures) else sample


def complain_of(refused: Sequence[Refused]) -> None:
    for (sample, cause), temperatures in _gathered((each.cause, each) for each in refused).items():
        common.complain(f"{_where(sample, temperatures)}: {cause}")


def _span(shares: Sequence[float]) -> str:
    if not any(shares):
        return NOTHING
    return " to ".join(dict.fromkeys(per_cent(each) if each else "0" for each in (min(shares), max(shares))))


def show(found: Sequence[SpecificHeat], as_json: bool) -> None:
    if as_json:
        for each in found:
            print(json.dumps(asdict(each)))
        return
    rows = (
        [
            each.sample,
            celsius(each.temperature_k),
            with_uncertainty(each.specific_heat_j_kg_k, each.specific_heat_expanded_uncertainty_j_kg_k),
            with_uncertainty(each.conductivity_w_m_k, each.conductivity_expanded_uncertainty_w_m_k),
            f"{each.count} against {each.reference_count}",
        ]
        for each in found
    )
    print_table(["sample", "temp.", "J/kg/K ± U (95 %)", "W/m/K ± U", "shots"], rows)
    print()
    budget = ([name.replace("_", " "), _span([each.budget[name] for each in found])] for name in found[0].budget)
    print_table([f"budget against {found[0].reference}", "standard uncertainty"], budget)
    notes = _gathered((note, each) for each in found for note in each.notes)
    for (sample, note), temperatures in notes.items():
        print(printable(note if len(temperatures) == len(found) else f"{_where(sample, temperatures)}: {note}"))


def check_destination(out: Path, force: bool) -> Replaces:
    """Fail unless `out` may be written, and return what it may replace. An earlier table is brought up to date."""
    if out.suffix.lower() != ".csv":
        common.fail(f"{out} must end in .csv", common.USAGE)
    is_earlier_table = out.is_file() and common.starts_with(out, SPECIFIC_HEAT_TABLE)
    if out.exists() and not force and not is_earlier_table:
        common.refuse_to_replace(out)
    replaces: Replaces = "updated" if is_earlier_table else "forced"
    check_target(out, replaces)
    return replaces


def write_table(found: Sequence[SpecificHeat], out: Path, replaces: Replaces) -> None:
    if len({each.sample for each in found}) > 1:
        common.fail(f"{out} is not written, since a table is of one sample and these shots are of several")
    rows = [
        (each.temperature_k, each.specific_heat_j_kg_k, each.specific_heat_uncertainty_j_kg_k)
        for each in found
        if each.temperature_k
    ]
    if not rows:
        common.fail(f"{out} is not written, since the shots state no temperature. Give --temperature")
    first = rows[0]
    last = rows[-1]
    rows = [(first[0] * (1 - SAME_TEMPERATURE), *first[1:]), *rows, (last[0] * (1 + SAME_TEMPERATURE), *last[1:])]
    lines = [
        f"{SPECIFIC_HEAT_TABLE}. The first and the last row repeat their neighbours "
        "so that the table covers every shot.",
        "T (K),specific heat (J/kg/K),standard uncertainty (%)",
        *(f"{kelvin:.2f},{value:.2f},{100 * uncertainty / value:.2f}" for kelvin, value, uncertainty in rows),
    ]
    with output_file(out, replaces) as unfinished:
        unfinished.write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(f"Wrote {out}.", file=sys.stderr)
