"""`flashd calibrate`."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import calibration_file, common, sources
from flashd.cli.option_groups import FilterOptions, LayoutOptions, SampleOptions

if TYPE_CHECKING:
    from flashd.core.summary import Summary
    from flashd.series.calibration import Calibration

# A record that is ruined in these ways says nothing of the rig. One that fails for a late or slow rise says the most.
_USELESS = {"clipped", "two_flashes", "no_rise", "record_too_short", "undersampled", "fit_failed"}


def _print(found: "Calibration", count: int) -> None:
    from flashd.cli.printing import print_table
    from flashd.core.display import effect_unit, with_uncertainty, words

    rows = []
    for name, (value, uncertainty, chance) in found.constants.items():
        scale, unit = effect_unit(name)
        size = with_uncertainty(value, uncertainty, scale) + unit
        rows.append([words(name), size, f"{chance:.0%}", "found" if name in found.found else "not found"])
    print_table([f"from {count} shots", "size ± standard uncertainty, if it is there", "chance", ""], rows)
    for one, other in found.entangled:
        print(f"These shots cannot separate {words(one)} from {words(other)}. If you know either, state it.")
    if not found.found:
        print("The shots show no effect in common.")


def calibrate(
    *,
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH]...", help="Shots of one specimen on one rig.")
    ] = None,
    stored: sources.Stored = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Write the settings to this YAML file.")] = None,
    force: common.Force = False,
    sample: common.SampleFile = None,
    sample_options: SampleOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as one object, in SI units.")] = False,
    run: common.RunNumber = None,
    label: common.Labels = None,
    config: common.ConfigFile = None,
    layout: LayoutOptions,
) -> None:
    """Fit many shots together, to find the lag and the other constants that one shot cannot show."""
    import numpy as np

    from flashd.analysis.no_fit import NoFit
    from flashd.cli.printing import progress
    from flashd.measure.evaluate import analyse_record, use_one_thread
    from flashd.measure.find_shots import Progress, Refusal, attempt
    from flashd.series import calibration

    if (run or label) and not stored:
        stored = "*"
    sources.check_one_source(paths, stored)
    replaces = calibration_file.check_destination(out, sample, force) if out else "nothing"
    use_one_thread()
    shots: list[Summary] = []
    refused = False
    rigs: set[str] = set()
    description = calibration_file.SharedDescription()
    expected = Progress()
    with progress("Fitting each shot", lambda: expected.total) as advance:
        finder = sources.ShotFinder(config, layout, sample, asdict(sample_options))
        jobs = (
            finder.in_history(FilterOptions(stored, run=run, label=label))
            if stored
            else finder.in_files(paths or [], expected)
        )
        for job in jobs:
            advance()
            if not isinstance(job, Refusal) and job[0].counted_in:
                continue
            outcome = attempt(analyse_record, job)
            if isinstance(outcome, Refusal):
                refused = True
                common.complain(f"{outcome.source}: {outcome.cause}")
                continue
            inputs, analysis = outcome.inputs, outcome.analysis
            rigs.add(inputs.stated_value("rig") or inputs.settings.rig)
            if out:
                description.add(inputs)
            if analysis.inference and not any(r.code in _USELESS and r.severity == "fail" for r in analysis.reasons):
                # Only the summary is kept, so that a run of any length fits in memory.
                with suppress(NoFit), np.errstate(all="ignore"):
                    shots.append(calibration.summary_of(analysis, shots, inputs.sample.trigger_delay is None))
    if len(rigs) > 1:
        common.complain(f"these shots come from {len(rigs)} rigs, and are taken to share one rig's constants")
    if len(shots) < 2:
        common.fail(f"a calibration needs at least two usable shots, and there are {len(shots)}")
    try:
        found = calibration.calibrate(shots)
    except NoFit:
        common.fail("no constants fit all of these shots. Check that they are of one specimen on one rig")
    if as_json:
        constants = {name: each._asdict() for name, each in found.constants.items()}
        print(
            json.dumps({"shots": len(shots), "effects": constants, "found": found.found, "entangled": found.entangled})
        )
    else:
        _print(found, len(shots))
    if out:
        description.write(out, replaces, found, len(shots))
    raise typer.Exit(common.REFUSED if refused else 0)
