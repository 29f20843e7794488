"""`make validate`: recompute the tables of docs/validation.md, in place. The real shots need FLASHD_DATA."""

import json
import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import specific_heat as comparison
from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from flashd.core.result import Result, normalised_error
from flashd.measure.evaluate import use_one_thread
from flashd.series.calibration import calibrate, summary_of
from flashd.series.point import Point
from flashd.series.setpoints import set_points
from flashd.settings.references import REFERENCES
from flashd.shot import Layer, Pulse, Sample, Shot, Trace
from tests.support import curves, paper, plans, real
from tests.support import series as runs
from tests.support.shots import FATAL, MILD, REPAIRABLE, mild_figures, random_case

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


def _on_every_core(function, *arguments):
    with ProcessPoolExecutor(initializer=use_one_thread) as pool:
        return list(pool.map(function, *arguments))


def _fault_row(name):
    cases = [(REPAIRABLE | FATAL)[name](random_case(seed)) for seed in range(5000, 5000 + _CASES)]
    analyses = [analyse_shot(case.shot()) for case in cases]
    errors = np.array(
        [abs((each.value or np.inf) / case.alpha - 1) for each, case in zip(analyses, cases, strict=True)]
    )
    passed = np.array([verdict(each.reasons) == "pass" for each in analyses])
    close = (errors <= 0.015).sum() if name in REPAIRABLE else "–"
    return name.replace("_", " "), close, passed.sum(), (passed & (errors > 0.015)).sum()


def faults():
    header = (f"Fault, in {_CASES} shots", "Within 1.5 %", "Pass", "Pass, and off by over 1.5 %")
    return table(header, _on_every_core(_fault_row, REPAIRABLE | FATAL))


def effects():
    kinds = [*MILD, "ripple", "none"]
    figures = np.array(_on_every_core(partial(mild_figures, seeds=range(7000, 7000 + _CASES)), kinds))
    pooled = np.sqrt(np.mean(figures[:-1, 0] ** 2)), *figures[:-1, 1:].mean(axis=0)
    named = [*zip(kinds[:-1], figures, strict=False), ("all five", pooled), ("none", figures[-1])]
    rows = [
        (
            name.replace("_", " "),
            *(f"{100 * each:.2f}" if i == 0 else f"{100 * each:.1f}" for i, each in enumerate(row)),
        )
        for name, row in named
    ]
    return table((f"Unstated, in {_CASES} shots", "Rms error, %", "Pass, %", "Pass with a wrong value, %"), rows)


@cache
def _analysed(name):
    command = [sys.executable, "-m", "flashd", "analyse", real.FOLDER / name, "--json", *real.OPTIONS.get(name, [])]
    return [json.loads(line) for line in subprocess.run(command, capture_output=True, check=True).stdout.splitlines()]


def _verdicts(shots):
    return ", ".join(f"{count} {name}" for name, count in sorted(Counter(each["verdict"] for each in shots).items()))


def _real_row(sample, celsius, shots, reference):
    ours = real.median(shots) * 1e6
    by_integral = real.median([each for each in shots if each["estimates"]["integral_loss"]], "integral_loss") * 1e6
    scatter = f"{100 * real.scatter(shots):.1f}" if len(shots) > 1 else "–"
    apart = [f"{100 * (each / reference - 1):+.1f}" if reference else "–" for each in (ours, by_integral)]
    stated = f"{100 * real.stated(shots):.1f}"
    return sample, celsius, f"{ours:.4g}", reference or "–", *apart, scatter, stated, _verdicts(shots)


def netzsch():
    groups = real.by_set_point(_analysed("netzsch-proteus"))
    groups = dict(sorted(groups.items()))

    def row(sample, shots):
        celsius = round(np.median([each["temperature_k"] for each in shots]) - 273.15)
        medians = (f"{real.median(shots, whose) * 1e6:.4g}" for whose in (None, "vendor"))
        spreads = (
            f"{100 * each:.2f}" for each in (real.scatter(shots), real.scatter(shots, "vendor"), real.stated(shots))
        )
        chances = {
            name: np.median([each["effects"][name]["probability"] for each in shots]) for name in shots[0]["effects"]
        }
        found = ", ".join(name.replace("_", " ") for name, chance in chances.items() if chance > 0.5)
        return sample, celsius, *medians, *spreads, found or "–", _verdicts(shots)

    header = (
        "Sample",
        "°C",
        "Median, mm²/s",
        "Vendor's",
        "Scatter, %",
        "Vendor's",
        "Stated u, %",
        "Effects",
        "Verdicts",
    )
    glass = [shots for (sample, _), shots in groups.items() if sample.startswith("Glass")]
    ours, theirs = (100 * np.mean([real.scatter(shots, whose) for shots in glass]) for whose in (None, "vendor"))
    stated = 100 * np.mean([real.stated(shots) for shots in glass])
    summary = f"On glass the mean scatter is {ours:.2f} %, the vendor's {theirs:.2f} % and the stated u {stated:.2f} %."
    return f"{table(header, [row(sample, shots) for (sample, _), shots in groups.items()])}\n\n{summary}"


def _set_points(shots):
    return set_points(Point.of(Result.model_validate(each)) for each in shots)


def _shared_scatter(point):
    """The relative standard deviation of a set point's shots, once they share their effects."""
    return np.std(point.pooled_values, ddof=1) / point.value


def shared():
    rows = []
    glass = []
    for (sample, _), shots in sorted(real.by_set_point(_analysed("netzsch-proteus")).items()):
        (point,) = _set_points(shots)
        vendor = np.mean([each["estimates"]["vendor"] for each in shots])
        values = [f"{each * 1e6:.4g}" for each in (point.value, vendor)]
        expanded = f"{100 * point.expanded_uncertainty / point.value:.1f}"
        scatters = [f"{100 * each:.2f}" for each in (_shared_scatter(point), real.scatter(shots, "vendor"))]
        rows.append((sample, round(point.temperature_k - 273.15), point.count, *values, expanded, *scatters))
        if sample.startswith("Glass"):
            glass.append(_shared_scatter(point))
    tungsten = [_shared_scatter(each) for each in _set_points(_analysed("linseis-tungsten"))]
    header = ("Sample", "°C", "Shots", "Value, mm²/s", "Vendor's mean", "U, %", "Scatter, %", "Vendor's")
    summary = f"The mean scatter is {100 * np.mean(glass):.2f} % on glass. "
    summary += f"On the Linseis rig's tungsten it is {100 * np.mean(tungsten):.2f} %."
    return f"{table(header, rows)}\n\n{summary}"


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


def _calibrated(seed, lag):
    """The constants found in 40 shots, and how far the set point then is from the truth."""
    shots = [
        Shot(Trace(runs.CLOCK, y), Sample((Layer(2e-3),)), Pulse("rectangular", 1e-3))
        for y in runs.noisy_run(40, lag, seed)
    ]
    summaries = []
    for each in shots:
        summaries.append(summary_of(analyse_shot(each), summaries))
    found = calibrate(summaries)
    stated = {name: found.constants[name].value for name in found.found}
    return found.found, np.mean(
        [analyse_shot(each, stated=stated).value for each in shots]
    ) / runs.ALPHA - 1 if lag else 0


def calibration():
    lagged = _on_every_core(_calibrated, range(100, 110), [0.07] * 10)
    plain = _on_every_core(_calibrated, range(200, 240), [0.0] * 40)
    errors = np.abs([error for _, error in lagged])
    return (
        f"With a lag of 0.07 t½, an effect is found in {sum(bool(found) for found, _ in lagged)} of 10 runs, and the "
        f"set point is then off by {errors.mean():.1%} on average and {errors.max():.1%} at most. With no effect, "
        f"none is found in {sum(not found for found, _ in plain)} of 40 runs."
    )


def references():
    copper = _analysed("netzsch-proteus/copper.db")
    tungsten = [each for each in _analysed("linseis-tungsten") if real.number(each) not in real.CLIPPED]
    sets = {"tungsten": tungsten, "pyroceram-9606": _analysed("kvant-pyroceram")}
    sets |= {"molybdenum": _analysed("flashline-molybdenum"), "copper": copper}
    rows = []
    for name, shots in sets.items():
        known = REFERENCES[name]
        for group in _set_points(shots):
            apart = group.value / known.at(group.temperature_k) - 1
            error = normalised_error(
                apart, group.combined_uncertainty / group.value, known.uncertainty, group.coverage_factor
            )
            values = (f"{each * 1e6:.4g}" for each in (group.value, known.at(group.temperature_k)))
            sizes = (f"{100 * group.expanded_uncertainty / group.value:.1f}", f"{100 * apart:+.1f}", f"{error:+.2f}")
            rows.append((name, round(group.temperature_k - 273.15), *values, *sizes))
    return table(("Material", "°C", "Value, mm²/s", "Table's", "U, %", "Apart, %", "Eₙ"), rows)


def specific_heat():
    setups = [(name, biot) for name in comparison.SETUPS for biot in (0.1, 1.0)]
    rows = _on_every_core(comparison.simulated_row, *zip(*setups, strict=True))
    header = (f"{comparison.PAIRS} pairs", "Bi", "Rms error, %", "Worst", "Within 1.5 %", "Within U", "Of k, rms")
    return table(header, rows)


def curve():
    found = _on_every_core(curves.errors_between, *zip(*product(curves.MATERIALS, range(100, 120)), strict=True))
    rows = []
    for name, runs_of_material in zip(
        curves.MATERIALS, np.reshape(found, (len(curves.MATERIALS), 20, 3, -1)), strict=True
    ):
        errors, bands, joined = runs_of_material.transpose(1, 0, 2)
        rms = np.sqrt(np.mean(errors**2, axis=1))
        sizes = (np.sqrt(np.mean(rms**2)), rms.max(), np.sqrt(np.mean(joined**2)), np.median(bands))
        rows.append((name, *(f"{100 * each:.2f}" for each in sizes), f"{np.mean(abs(errors) < bands):.1%}"))
    return table(("20 runs", "Rms error, %", "Worst run", "Straight lines", "U, %", "Within U"), rows)


def heights():
    files = [f"netzsch-proteus/{name}.db" for name in ("copper", "drilled", "glass", "thick-polymer")]
    found = [row for name in (*files, "linseis-tungsten") for row in comparison.real_scatters(name)]
    rows = [(*row[:3], *(f"{each:.1f}" for each in row[3:])) for row in found]
    plain, compared = np.median([row[3:] for row in found], axis=0)
    header = ("Sample", "°C", "Shots", "Scatter of T∞/gain, %", "As compared, %")
    return f"{table(header, rows)}\n\nThe medians are {plain:.1f} % and {compared:.1f} %."


def _plan_row(name):
    pairs = [plans.foretold_and_found(name, noise, 300) for noise in (0.003, 0.02)]
    return name, *(f"{100 * each:.3f}" for pair in pairs for each in pair)


def plan():
    header = ("Scatter, %", "Foretold at 0.3 % noise", "Found", "Foretold at 2 % noise", "Found")
    return table(header, _on_every_core(_plan_row, plans.CASES))


def plan_like():
    rows = []
    for name, celsius in (("linseis-tungsten", 700), ("netzsch-proteus/glass.db", 25)):
        for each in plans.from_one_shot(name, celsius):
            where = f"{each.celsius:.0f}" + (" (has that shot)" if each.has_the_example else "")
            scatters = (f"{100 * x:.2f}" for x in (each.scatter, each.foretold_scatter, each.foretold_from_own))
            expanded = (f"{100 * x:.1f}" for x in (each.expanded, each.foretold_expanded))
            rows.append((each.sample, where, each.count, *scatters, *expanded))
    return table(
        ("Sample", "°C", "Shots", "Scatter, %", "Foretold", "From its own first shot", "U, %", "Foretold"), rows
    )


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    use_one_thread()
    sections = (
        table_2,
        noise,
        effects,
        faults,
        calibration,
        curve,
        specific_heat,
        plan,
        *([netzsch, shared, real_shots, references, heights, plan_like] if real.FOLDER else []),
    )
    for section in (each for each in sections if each.__name__ in sys.argv or len(sys.argv) == 1):
        print(fresh := section(), end="\n\n", flush=True)
        marks = f"<!-- {section.__name__} -->", "<!-- end -->"
        text = re.sub(
            "{}.*?{}".format(*marks), lambda _, m=marks, t=fresh: f"{m[0]}\n{t}\n{m[1]}", text, flags=re.DOTALL
        )
    PAGE.write_text(text, encoding="utf-8")
    print(f"Wrote {PAGE.name}." + ("" if real.FOLDER else " The real shots' table is as it was: set FLASHD_DATA."))
