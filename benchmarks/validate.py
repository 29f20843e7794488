"""`make validate`: recompute the tables of docs/validation.md, in place. The real shots need FLASHD_DATA."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from tests.support import paper, real
from tests.support.shots import FATAL, REPAIRABLE, random_case

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
_DRAWS, _CASES = 1000, 200


def table(header, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def table_2():
    rows = [(name, *(f"{error:.4e}" for error in errors)) for name, errors in paper.table_2().items()]
    low, high = paper.noise_quantiles()
    header = ("Pulse", "Homogeneous, %", "Layer 1, %", "Layer 2, %")
    summary = f"With σ = 0.02 K and T∞ known, 99 % of α₁'s errors lie in [{low:+.2f}, {high:+.2f}] %."
    return f"{table(header, rows)}\n\n{summary}"


def noise():
    analyses = paper.noisy_analyses(_DRAWS)
    errors = {method: paper.errors_of(analyses, method) for method in ("fit", "integral", "integral_loss")}
    rows = [(f"`{method}`", f"{each.std():.2f}", f"{each.mean():+.2f}") for method, each in errors.items()]
    passed = np.mean([verdict(each.reasons) == "pass" for each in analyses])
    glowing = np.mean([each.model != "opaque" for each in analyses])
    summary = f"Of {_DRAWS} draws, ±1.96 u covers the truth in {paper.coverage(analyses):.1%}, {passed:.1%} pass, "
    return (
        f"{table(('Method', 'Scatter, %', 'Bias, %'), rows)}\n\n{summary}and {glowing:.1%} are taken for translucent."
    )


def faults():
    rows = []
    for name, add in (REPAIRABLE | FATAL).items():
        cases = [add(random_case(seed)) for seed in range(5000, 5000 + _CASES)]
        analyses = [analyse_shot(case.shot()) for case in cases]
        errors = np.array(
            [abs((each.value or np.inf) / case.alpha - 1) for each, case in zip(analyses, cases, strict=True)]
        )
        passed = np.array([verdict(each.reasons) == "pass" for each in analyses])
        close = (errors <= 0.015).sum() if name in REPAIRABLE else "–"
        rows.append((name.replace("_", " "), close, passed.sum(), (passed & (errors > 0.015)).sum()))
    return table((f"Fault, in {_CASES} shots", "Within 1.5 %", "Pass", "Pass, and off by over 1.5 %"), rows)


def _analysed(name):
    command = [sys.executable, "-m", "flashd", "analyse", real.FOLDER / name, "--json", *real.OPTIONS[name]]
    return [json.loads(line) for line in subprocess.run(command, capture_output=True, check=True).stdout.splitlines()]


def _real_row(sample, celsius, shots, reference):
    values = np.array([each["diffusivity_m2_s"] for each in shots]) * 1e6
    by_integral = np.median([each["estimates"]["integral_loss"] or np.nan for each in shots]) * 1e6
    stated = np.median([each["uncertainty_m2_s"] / each["diffusivity_m2_s"] for each in shots])
    scatter = f"{100 * values.std(ddof=1) / values.mean():.1f}" if len(values) > 1 else "–"
    apart = [f"{100 * (each / reference - 1):+.1f}" if reference else "–" for each in (np.median(values), by_integral)]
    verdicts = ", ".join(
        f"{count} {name}" for name, count in sorted(Counter(each["verdict"] for each in shots).items())
    )
    return (
        sample,
        celsius,
        f"{np.median(values):.4g}",
        reference or "–",
        *apart,
        scatter,
        f"{100 * stated:.1f}",
        verdicts,
    )


def real_shots():
    tungsten = _analysed("linseis-tungsten")
    series = {
        "Tungsten": ([each for each in tungsten if real.number(each) not in real.CLIPPED], real.TUNGSTEN),
        "Pyroceram": (_analysed("kvant-pyroceram"), real.PYROCERAM),
        "Sapphire": (_analysed("kvant-sapphire"), real.SAPPHIRE | {1213: None}),
        "Molybdenum": (_analysed("flashline-molybdenum"), {383: real.MOLYBDENUM}),
    }
    rows = [
        _real_row(sample, celsius, real.near(shots, celsius), reference)
        for sample, (shots, references) in series.items()
        for celsius, reference in references.items()
    ]
    header = (
        "Sample",
        "°C",
        "Median, mm²/s",
        "Reference",
        "Apart, %",
        "`integral_loss`, %",
        "Scatter, %",
        "Stated u, %",
        "Verdicts",
    )
    scatter, stated = (np.mean([float(row[column]) for row in rows if row[0] == "Tungsten"]) for column in (6, 7))
    clipped = [
        str(real.number(each)) for each in tungsten if each["reasons"] and each["reasons"][0]["code"] == "clipped"
    ]
    summary = f"On tungsten the mean scatter is {scatter:.1f} % and the mean stated uncertainty {stated:.1f} %. "
    return f"{table(header, rows)}\n\n{summary}Flagged `clipped`, and left out of the table: {', '.join(clipped)}."


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    for section in (table_2, noise, faults, *([real_shots] if real.FOLDER else [])):
        print(fresh := section(), end="\n\n", flush=True)
        marks = f"<!-- {section.__name__} -->", "<!-- end -->"
        text = re.sub(
            "{}.*?{}".format(*marks), lambda _, m=marks, t=fresh: f"{m[0]}\n{t}\n{m[1]}", text, flags=re.DOTALL
        )
    PAGE.write_text(text, encoding="utf-8")
    print(f"Wrote {PAGE.name}." + ("" if real.FOLDER else " The real shots' table is as it was: set FLASHD_DATA."))
