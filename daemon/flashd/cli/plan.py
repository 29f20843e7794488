"""`flashd plan`."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common
from flashd.cli.simulated_options import SimulatedOptions
from flashd.core.output_files import check_target

if TYPE_CHECKING:
    from collections.abc import Sequence

    from flashd.simulation.design import Search
    from flashd.simulation.forecast import Rig
    from flashd.simulation.like import Example
    from flashd.simulation.specimen import SimulatedSpecimen


def _example(shot_id: int, config_file: Path | None) -> "Example":
    from flashd.measure.evaluate import analyse_record
    from flashd.runtime.stored_shots import stored_job
    from flashd.simulation.like import example_of
    from flashd.store import queries

    config = common.load_config(config_file)
    with common.open_database(config) as database, database.reading() as connection:
        if queries.one(connection, shot_id) is None:
            common.fail(f"there is no shot {shot_id}. `flashd history` lists the ids")
        try:
            return example_of(analyse_record(*stored_job(connection, config, shot_id)))
        except ValueError as error:
            common.fail(f"shot {shot_id} cannot stand for the rig: {error}")


def _specimen_like(example: "Example", options: SimulatedOptions) -> "SimulatedSpecimen":
    """The example's own specimen with the options laid over it, or with --sample another one on its rig."""
    settings, truths = options.settings(), options.truths()
    own, other = example.specimen, example.on_this_rig(settings)
    specimen = other if options.sample else replace(own, settings=own.settings.overlaid(settings))
    # What a stored shot has shown of its material does not hold for another.
    effects = other.effects if truths else specimen.effects
    return replace(specimen, truths={**specimen.truths, **truths}, effects=effects.overlaid(options.effects()))


def _rig(specimen: "SimulatedSpecimen", example: "Example | None", options: SimulatedOptions) -> "Rig":
    """The example's rig or the usual one, with what the options say of it. Those hold for the given specimen."""
    from flashd.simulation.forecast import Rig
    from flashd.simulation.rig import USUAL_HALF_TIMES

    recording = options.recording()
    rig = Rig(0.0, 0.0, recording.samples, recording.baseline_samples, USUAL_HALF_TIMES)
    if example:
        rig = example.rig_for(specimen)
    if options.samples is not None:
        rig = replace(rig, samples=options.samples, fastest_rate=Rig.fastest_rate)
    if options.baseline_samples is not None:
        rig = replace(rig, baseline_samples=options.baseline_samples)
    if options.biot is not None:
        rig = rig.with_biot(specimen, options.biot)
    if recording.length is not None:
        rig = rig.with_length(specimen, recording.length)
    if options.noise is not None or example is None:
        rig = rig.with_noise(specimen, recording.noise)
    return rig


def _notes(specimen: "SimulatedSpecimen", example: "Example | None", options: SimulatedOptions) -> list[str]:
    """What was assumed, and may flatter the plan."""
    notes = []
    if specimen.settings.pulse is None:
        notes.append("The pulse is taken to be instantaneous, which flatters a thin specimen. Give --pulse or --like.")
    if example is None and options.biot is None:
        notes.append("No heat is taken to be lost, which flatters a thick specimen. Give --biot or --like.")
    is_other_material = options.sample or options.truths()
    if example and is_other_material and not example.knows_heat_capacities(specimen):
        notes.append("ρ·c is taken to be that of the stored shot's specimen, since it is not stated for both.")
    if example and options.temperature:
        notes.append("The noise and the heat loss are those at the stored shot's own temperature.")
    return notes


def _plot(searches: "Sequence[Search]", target: float | None, path: Path) -> None:
    from flashd.output.plan_plot import Panel, plot_plan
    from flashd.simulation.design import MOST_REPEATS

    panels = []
    for search in searches:
        shown = [each for each in search.candidates if each.forecast.after(1)]
        lines = {
            repeats: [found.expanded for each in shown if (found := each.forecast.after(repeats))]
            for repeats in (1, MOST_REPEATS)
        }
        thicknesses, sound = [each.thickness for each in shown], [each.is_sound for each in shown]
        panels.append(Panel(search.what, search.given.thickness, thicknesses, sound, lines))
    plot_plan(panels, target, path)


def plan(
    *,
    options: SimulatedOptions,
    like: Annotated[
        int | None,
        typer.Option(metavar="SHOT", help="Take the rig, and the specimen, from the stored shot with this id."),
    ] = None,
    target: Annotated[str | None, typer.Option(help="The U that a set point is to reach, as in 3%.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw U against the thickness: a .png, .pdf or .svg file.")] = None,
    # So that a command line of `simulate` can be used as it is. The answer rests on no random draw.
    seed: Annotated[int | None, typer.Option(hidden=True)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as one line, in SI units.")] = False,
    config: common.ConfigFile = None,
) -> None:
    """Say how well a specimen could be measured, and what it takes to reach a target."""
    from flashd.cli.plan_text import plan_in_words
    from flashd.core.budget import thickness_note
    from flashd.measure.evaluate import use_one_thread
    from flashd.settings.sample import SampleSettings
    from flashd.simulation import design
    from flashd.simulation.forecast import foresee
    from flashd.simulation.plan import advice_for, plan_of

    use_one_thread()
    if plot:
        check_target(plot)
    example = None if like is None else _example(like, config)
    with common.usage():
        specimen = _specimen_like(example, options) if example else options.specimen()
        given = SampleSettings.parse({"target_uncertainty": target}, "--target")
        wanted = given.target_uncertainty or specimen.settings.target_uncertainty
        rig = _rig(specimen, example, options)
        forecast = foresee(specimen, rig)
        advice = None
        if wanted or plot:
            rig = design.with_full_record(rig)
            thickness = design.thickness_search(specimen, rig)
            substrates = design.substrate_searches(specimen, rig, wanted)
            advice = advice_for(wanted, thickness, substrates) if wanted else None
            if plot:
                _plot([thickness, *substrates], wanted, plot)
    notes = [*_notes(specimen, example, options), *filter(None, [thickness_note([forecast.result])])]
    found = plan_of(forecast, notes, advice)
    print(json.dumps(asdict(found)) if as_json else "\n".join(plan_in_words(found)))
