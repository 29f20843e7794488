"""`python -m benchmarks.scoreboard COMMIT`: the figures by which the analysis is judged, there and in the working tree.

Both get the same shots, through `flashd.analyse`. The real ones need FLASHD_DATA.
"""

import pickle
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import ROOT, check_out, environment_for
from flashd.shot import Layer, Pulse, Sample, Shot, Trace
from tests.support import real, rigs, series
from tests.support.shots import FATAL, MILD, REPAIRABLE, arguments_of, mild_shot, random_case, repeats, thermopile_shot

_SETS = {
    "glass": "netzsch-proteus/glass.db",
    "tungsten": "linseis-tungsten",
    "thick polymer": "netzsch-proteus/thick-polymer.db",
    "drilled": "netzsch-proteus/drilled.db",
    "copper": "netzsch-proteus/copper.db",
    "three layers": "netzsch-proteus/three-layers.db",
    "foil": "netzsch-proteus/in-plane-foil.db",
    "film": "netzsch-proteus/in-plane-film.db",
    "slit": "netzsch-proteus/in-plane-slit.db",
    "felt": "netzsch-access",
    "Pyroceram": "kvant-pyroceram",
    "sapphire": "kvant-sapphire",
    "molybdenum": "flashline-molybdenum",
}
# Thickness, pulse and the true α.
_RIG_CASES = {
    "slow_thermopile": (1.2e-3, Pulse(), 4e-6),
    "slow_thermopile_thin": (0.52e-3, Pulse(), 4.4e-6),
    "late_flash_12s": (2e-3, Pulse(), 4e-6),
    "coarse_solver": (1e-3, Pulse("rectangular", 1e-3), 3e-6),
}
_SAME_SET_POINT = 15  # K


class Board:
    """Runs shots through two source trees at once, and prints a row for each figure."""

    def __init__(self, sources, scratch):
        self.sources, self.scratch = sources, scratch

    def analyse(self, groups):
        """For each tree and each group of repeats, the results and the set point."""
        jobs = self.scratch / "jobs.pickle"
        jobs.write_bytes(pickle.dumps(groups))
        outputs = [self.scratch / f"{number}.pickle" for number in range(len(self.sources))]
        worker = [sys.executable, ROOT / "benchmarks" / "scoreboard_worker.py", jobs]
        running = [
            subprocess.Popen([*worker, output], env=environment_for(source))
            for source, output in zip(self.sources, outputs, strict=True)
        ]
        if any([each.wait() for each in running]):  # noqa: C419 - wait for both, even if the first fails
            sys.exit("a worker failed")
        return [pickle.loads(output.read_bytes()) for output in outputs]

    def analyse_singly(self, shots, **settings):
        """For each tree, the results."""
        return [results_of(side) for side in self.analyse([[arguments_of(each, **settings)] for each in shots])]

    def row(self, what, figure, sides, target=""):
        print(f"| {what} | {' | '.join(figure(side) for side in sides)} | {target} |", flush=True)


def results_of(groups):
    return [result for group in groups for result in group["results"]]


def value(result):
    return result["diffusivity_m2_s"] or np.nan


def passes(results):
    return np.array([each["verdict"] == "pass" for each in results])


def errors_of(results, truths):
    """Relative: how far each is off, and its stated uncertainty."""
    values = np.array([value(each) for each in results])
    return np.abs(values / truths - 1), np.array([each["uncertainty_m2_s"] or np.nan for each in results]) / truths


def mean_scatter(lists):
    scatters = [np.std(values, ddof=1) / np.mean(values) for values in lists if len(values) > 1]
    return f"{100 * np.mean(scatters):.2f}" if scatters else "–"


def counted(group):
    return [each for each in group["results"] if each["verdict"] != "fail"]


def scatters(groups):
    """With the effects shared, and of the shots alone."""
    alone = [[value(each) for each in counted(group)] for group in groups]
    pooled = [group["set_point"].get("pooled_values") or own for group, own in zip(groups, alone, strict=True)]
    return f"{mean_scatter(pooled)}; {mean_scatter(alone)}; {passes(results_of(groups)).sum()} pass"


def _real_repeats(name):
    groups = defaultdict(list)
    for sample, shot, settings in real.shots(name):
        kelvin = float(settings["temperature"].split()[0])
        near = (key for key in groups if key[0] == sample and abs(key[1] - kelvin) < _SAME_SET_POINT)
        groups[next(near, (sample, kelvin))].append((shot, settings))
    return [groups[key] for key in sorted(groups)]


def _strays(groups):
    count = 0
    for group in (each for each in groups if counted(each)):
        off, stated = errors_of(group["results"], np.median([value(each) for each in counted(group)]))
        count += (passes(group["results"]) & (off > 0.1) & (off > 3 * stated)).sum()
    return str(count)


def _apart_from_fit(groups):
    estimates = [each["estimates"] for group in groups for each in counted(group)]
    gaps = [abs(each["integral_loss"] / each["fit"] - 1) for each in estimates if each["integral_loss"] and each["fit"]]
    return f"{np.sum(np.array(gaps) > 0.05)} of {len(gaps)}; {len(estimates) - len(gaps)} have none"


def _trimming(board, shots, whole):
    versions = [[arguments_of(each, **settings) for each in real.trimmed(shot)] for shot, settings in shots]

    def moved(side):
        pairs = [(one, group) for one, group in zip(*side, strict=True) if one["verdict"] != "fail"]
        jumps = [
            max(abs(value(each) - value(one)) for each in group["results"]) / one["uncertainty_m2_s"]
            for one, group in pairs
        ]
        return f"{sum(not jump <= 1 for jump in jumps)} of {len(jumps)}"

    board.row("Results that trimming moves beyond u", moved, zip(whole, board.analyse(versions), strict=True), "3 %")


def real_shots(board):
    every, by_set = [], {}
    for title, name in _SETS.items():
        groups = _real_repeats(name)
        every += [each for group in groups for each in group]
        by_set[title] = board.analyse([[arguments_of(shot, **more) for shot, more in group] for group in groups])
        most = {"glass": "0.6", "tungsten": "1.5", "thick polymer": "1.2"}.get(title, "–")
        what = f"Scatter of {title}, %: shared; alone ({sum(map(len, groups))} shots)"
        board.row(what, scatters, by_set[title], f"{most}; a fifth more")

    def joined(*titles):
        return [[group for title in titles for group in by_set[title][side]] for side in range(2)]

    def listed(results):
        return ", ".join(f"{value(each) * 1e6:.3g} {each['verdict']}" for each in results)

    def integral_scatter(groups):
        values = [[each["estimates"]["integral_loss"] for each in counted(group)] for group in groups]
        return mean_scatter([[each for each in own if each] for own in values])

    def milliseconds(groups):
        return f"{1e3 * np.median([each['seconds'] for each in results_of(groups)]):.0f}"

    board.row("The felt at 500 °C", lambda groups: listed(groups[1]["results"]), by_set["felt"], "10 %, or no pass")
    board.row("Passes beyond 10 % and 3 u of their repeats' median", _strays, joined(*_SETS), "0")
    _trimming(board, every, [results_of(side) for side in joined(*_SETS)])
    board.row("Scatter of `integral_loss` on glass, %", integral_scatter, by_set["glass"], "1.2")
    others = joined(*(title for title in _SETS if title != "felt"))
    board.row("`integral_loss` over 5 % from the fit, the felt aside", _apart_from_fit, others, "3 %")
    for title, ratio in (("glass", 0.4), ("tungsten", 0.8)):
        board.row(f"Median time for a shot of {title}, ms", milliseconds, by_set[title], f"a ratio of {ratio}")


def rig_cases(board):
    def described(results):
        (result,) = results
        concerns = ", ".join(each["code"] for each in result["reasons"] if each["severity"] != "note")
        return f"{value(result) * 1e6:.4g} ± {(result['uncertainty_m2_s'] or 0) * 1e6:.2g}, {concerns or 'pass'}"

    for name, (thickness, pulse, alpha) in _RIG_CASES.items():
        path = real.FOLDER.parent / "cases" / "rigs" / f"{name}.csv"
        if path.exists():
            trace = Trace(*np.loadtxt(path, delimiter=",", skiprows=1).T)
            sides = board.analyse_singly([Shot(trace, Sample((Layer(thickness),)), pulse)])
            board.row(f"`{name}`", described, sides, f"{alpha * 1e6:g}, or the cause")


def six_repeats(board):
    groups, truths = zip(*(repeats(seed) for seed in range(3000, 3100)), strict=True)

    def figures(side):
        points = [group["set_point"] for group in side]
        errors = np.array([each.get("value") or each["mean"] for each in points]) - truths
        covered = np.abs(errors) <= [each["expanded_uncertainty"] for each in points]
        return f"{100 * np.sqrt(np.mean((errors / truths) ** 2)):.2f}; {100 * covered.mean():.0f}"

    sides = board.analyse([[arguments_of(each) for each in group] for group in groups])
    board.row("100 sets of six repeats, %: rms error; U covers", figures, sides, "a ratio of 0.8; 90")


def _set_point_figures(side, truths):
    """How many pass with the truth outside U, are flagged, are covered, and are sure of a penetration."""
    misled = flagged = covered = sure = 0
    for group, alpha in zip(side, truths, strict=True):
        point = group["set_point"]
        holds = bool(point["count"]) and abs(point["value"] - alpha) <= point["expanded_uncertainty"]
        passed = passes(group["results"]).mean() > 1 / 2
        misled, flagged, covered = misled + (passed and not holds), flagged + (not passed), covered + holds
        sure += point["effects"].get("penetration_depth", {}).get("probability", 0.0) > 0.9
    return f"{misled}; {flagged}; {covered}; {sure}"


def imperfect_rigs(board):
    def analysed(kinds, **settings):
        points = [rigs.set_point(kind, seed) for kind in kinds for seed in range(10)]
        sides = board.analyse([[arguments_of(shot, **settings) for shot in each.shots] for each in points])
        return sides, np.array([each.alpha for each in points])

    for kinds, title, target in ((rigs.EVERYDAY, "everyday", "5; 20; –; 7"), (rigs.OTHERS, "other", "–")):
        sides, truths = analysed(kinds)
        what = f"{len(truths)} set points, {title} imperfections: pass outside U; flagged; covered; sure of penetration"
        board.row(what, partial(_set_point_figures, truths=truths), sides, target)
    for stated, target in ((None, "0.4; 4"), ("0 %", "0.4; 1")):
        sides, truths = analysed([rigs.SOUND], rig_uncertainty=stated)

        def figures(side, truths=truths):
            values, expanded = ([each["set_point"][key] for each in side] for key in ("value", "expanded_uncertainty"))
            return f"{100 * np.sqrt(np.mean((values / truths - 1) ** 2)):.2f}; {100 * np.median(expanded / truths):.1f}"

        board.row(
            f"A sound rig, `rig_uncertainty` {stated or 'absent'}, %: rms error; median U", figures, sides, target
        )


def two_speeds(board):
    shots, truths = zip(*map(rigs.two_speeds, range(60)), strict=True)

    def figures(results):
        off, _ = errors_of(results, np.array(truths))
        counts = np.array([each["verdict"] != "fail" for each in results])
        return f"{counts.sum()}; {(counts & (off > 0.2)).sum()}"

    board.row("60 foams with two speeds: count; count beyond 20 %", figures, board.analyse_singly(shots), "–; 0")


def thermopiles(board):
    for detector, noises in (("thermal", np.geomspace(0.002, 0.03, 100)), (None, np.full(100, 0.005))):
        shots, truths = zip(*(thermopile_shot(4000 + seed, noise) for seed, noise in enumerate(noises)), strict=True)

        def figures(results, truths=truths):
            off, stated = errors_of(results, np.array(truths))
            return f"{passes(results).sum()}; {(passes(results) & (off > 0.03) & (off > 3 * stated)).sum()}"

        what = f"100 long lags, `detector` {detector or 'absent'}: pass; pass beyond 3 % and 3 u"
        board.row(what, figures, board.analyse_singly(shots, detector=detector), "–; 0")


def unstated_effects(board):
    cases = [mild_shot(seed, kind) for kind in (*MILD, "ripple") for seed in range(7000, 7080)]

    def figures(results):
        off, stated = errors_of(results, np.array([alpha for _, alpha, _ in cases]))
        misled = passes(results) & (off > 0.01) & (off > 2.5 * stated)
        return f"{100 * np.sqrt(np.mean(off**2)):.2f}; {100 * passes(results).mean():.1f}; {100 * misled.mean():.1f}"

    what = f"{len(cases)} unstated effects, %: rms error; pass; pass and mislead"
    board.row(what, figures, board.analyse_singly([shot for shot, _, _ in cases]), "no worse")


def faults(board):
    subtle = ("lingering_flash", "wrong_model")
    kinds = {"repairable faults": (REPAIRABLE, 30)}
    kinds |= {f"shots with a {name.replace('_', ' ')}": ({name: FATAL[name]}, 200) for name in subtle}
    kinds["other faults"] = ({name: each for name, each in FATAL.items() if name not in subtle}, 30)
    for title, (makers, count) in kinds.items():
        cases = [make(random_case(seed)) for make in makers.values() for seed in range(5000, 5000 + count)]

        def figures(results, cases=cases):
            off, _ = errors_of(results, np.array([case.alpha for case in cases]))
            return f"{passes(results).sum()}; {(passes(results) & (off > 0.015)).sum()}"

        sides = board.analyse_singly([case.shot() for case in cases])
        board.row(f"{len(cases)} {title}: pass; pass beyond 1.5 %", figures, sides, "–; 0")


def memory(board):
    folder = series.write(board.scratch / "run", series.noisy_run(400, 0.07, seed=1))

    def megabytes(source):
        command = [sys.executable, "-m", "flashd", "calibrate", folder, *series.KNOWN]
        peak = 0
        with psutil.Popen(command, env=environment_for(source), stdout=subprocess.DEVNULL) as running:
            while running.poll() is None:
                peak = max(peak, running.memory_info().rss)
                time.sleep(0.02)
        return f"{peak / 1e6:.0f}"

    board.row("Peak memory of `calibrate` on 400 shots, MB", megabytes, board.sources, "500")


if __name__ == "__main__":
    commit, *chosen = sys.argv[1:]
    sections = [imperfect_rigs, two_speeds, six_repeats, thermopiles, unstated_effects, faults, memory]
    if real.FOLDER:
        sections = [real_shots, rig_cases, *sections]
    with tempfile.TemporaryDirectory() as scratch:
        check_out(commit, Path(scratch, "source"))
        print(f"| Figure | {commit} | Working tree | Target |\n| --- | --- | --- | --- |")
        for section in sections:
            if section.__name__ in chosen or not chosen:
                section(Board([Path(scratch, "source"), ROOT], Path(scratch)))
