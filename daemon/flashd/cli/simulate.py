"""`flashd simulate`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common
from flashd.core.output_files import check_target, naming_the_file

if TYPE_CHECKING:
    from flashd.settings.sample import SampleSettings
    from flashd.simulation.plan import Trial

_ALUMINIUM = "91.77 mm2/s"


def _effect(text: str) -> object:
    return typer.Option(help=text, rich_help_panel="Effects that the analysis is not told of")


def _write(path: Path, trial: "Trial", settings: "SampleSettings") -> None:
    """Write the shot as a plain table. A stack still needs its --sample file when it is analysed."""
    from flashd.core.units import write_pulse
    from flashd.simulation.rig import write_csv

    used = trial.result.inputs
    stated = {
        key: f"{used[name].value!r} {unit}"
        for key, unit in (("thickness", "m"), ("diameter", "m"), ("temperature", "K"))
        if (name := f"{key}_{unit.lower()}") in used
    }
    if settings.stack[0].expansion:
        stated.pop("thickness", None)
    with naming_the_file(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    # Before the pulse is written, since a rig's shot of this name would take it for its own.
    check_target(path)
    if trial.pulse.trace:
        write_csv(path.with_suffix(f".pulse{path.suffix}"), trial.pulse.trace, {})
    write_csv(path, trial.trace, stated | ({} if trial.pulse.trace else {"pulse": write_pulse(trial.pulse)}))


def _publish(endpoint: str, rig: str, trial: "Trial", settings: "SampleSettings") -> None:
    from flashd.core.units import write_pulse
    from flashd.publisher import Publisher
    from flashd.simulation.rig import stream

    described = settings.written() | {
        "name": "simulated",
        "pulse": None if trial.pulse.trace else write_pulse(trial.pulse),
    }
    try:
        with Publisher(endpoint, rig) as publisher:
            stream(
                publisher, f"simulated-{datetime.now():%H%M%S}", trial.trace, trial.pulse.trace, 1.0, sample=described
            )
    except OSError as error:
        common.fail(str(error.strerror or error))


def simulate(
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Write the shot to this CSV file.")] = None,
    publish: Annotated[str | None, typer.Option(help="Stream it as a rig would, as in tcp://127.0.0.1:5556.")] = None,
    sample: common.SampleFile = None,
    thickness: Annotated[str | None, typer.Option(help="2mm unless the sample says.")] = None,
    diffusivity: Annotated[
        str | None, typer.Option(help="The unknown's true value. Aluminium's for one layer.")
    ] = None,
    contact_resistance: Annotated[str | None, typer.Option(help="The unknown's true value, as in 2e-5m2K/W.")] = None,
    through_diffusivity: Annotated[
        str | None, typer.Option(help="The true one, where the sample says `unknown`.")
    ] = None,
    pulse: common.PulseSpec = None,
    diameter: common.Diameter = None,
    temperature: common.Temperature = None,
    biot: Annotated[float, typer.Option(min=0, max=20, help="Heat loss, hL/k.")] = 0.0,
    exchange: Annotated[float | None, _effect("Radiation between the faces, GL/k.")] = None,
    penetration_depth: Annotated[str | None, _effect("How far the flash gets in, as in 0.1mm.")] = None,
    rear_absorption: Annotated[str | None, _effect("The share that heats the rear face, as in 2%.")] = None,
    detector_lag: Annotated[str | None, _effect("The detector's time constant, as in 1ms.")] = None,
    beam_unevenness: Annotated[float | None, _effect("How much brighter the centre is, as in 0.1 or -0.1.")] = None,
    trigger_delay: Annotated[str | None, _effect("How late the flash comes, as in 1ms.")] = None,
    noise: Annotated[str, typer.Option(help="As a part of the peak rise.")] = "0.3%",
    samples: Annotated[int, typer.Option(min=20, max=20_000_000, help="After the flash.")] = 1000,
    baseline_samples: Annotated[int, typer.Option(min=0, max=5_000_000, help="Before the flash.")] = 200,
    length: Annotated[str | None, typer.Option(help="Of the record; 12 half-times unless given.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="For the same noise every time.")] = None,
    rig: Annotated[str, typer.Option(help="The rig's name on the wire.")] = "simulated",
    as_json: common.AsJson = False,
) -> None:
    """Simulate a shot, and say how well it could be measured."""
    from flashd.cli.printing import print_brief, print_json, print_thickness_note
    from flashd.core import display, units
    from flashd.measure.evaluate import use_one_thread
    from flashd.settings.sample import SampleSettings
    from flashd.simulation.plan import try_sample
    from flashd.simulation.rig import Recording

    use_one_thread()
    thickness = thickness or (None if sample else "2 mm")
    settings = (
        common.sample_from(sample, thickness=thickness, pulse=pulse, diameter=diameter, temperature=temperature)
        or SampleSettings()
    )
    diffusivity = diffusivity or (_ALUMINIUM if len(settings.stack) == 1 else None)
    given = {
        "diffusivity": (diffusivity, units.DIFFUSIVITY),
        "through_diffusivity": (through_diffusivity, units.DIFFUSIVITY),
        "contact_resistance": (contact_resistance, units.RESISTANCE),
    }
    with common.usage():
        truths = {name: units.parse_quantity(text, dimension) for name, (text, dimension) in given.items() if text}
        seconds = None if length is None else units.parse_quantity(length, units.TIME)
        if min([*truths.values(), 1.0 if seconds is None else seconds]) <= 0:
            raise ValueError("the unknown's value and the record's length must be more than zero")
        level = 0.0 if noise == "0" else units.parse_quantity(noise, units.FRACTION)
        effects = {"exchange": exchange, "penetration_depth": penetration_depth, "rear_absorption": rear_absorption}
        effects |= {"detector_lag": detector_lag, "beam_unevenness": beam_unevenness, "trigger_delay": trigger_delay}
        hidden = SampleSettings.parse({name: each for name, each in effects.items() if each is not None}, "the options")
        trial = try_sample(settings, truths, biot, hidden, Recording(samples, baseline_samples, level, seconds), seed)
    if out:
        _write(out, trial, settings)
    if publish:
        _publish(publish, rig, trial, settings)
    if as_json:
        print_json(trial.result)
        return
    print_brief(trial.result)
    value, of_record, combined = display.measured(trial.result)
    print(f"True value {trial.truth * 1e6:.4g} {display.unit_of(trial.result.unknown)}. ", end="")
    print(f"The unknown accounts for {trial.sensitivity:.0%} of the time that heat takes to cross the sample.")
    if value and of_record and combined:
        print(f"Expect one such shot to measure it to {combined / value:.2%} (one standard uncertainty, combined).")
        print(f"The record alone gives {of_record / value:.2%}. The rest is from the rig and the stated inputs.")
        print_thickness_note([trial.result])
