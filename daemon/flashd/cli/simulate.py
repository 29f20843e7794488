"""`flashd simulate`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common
from flashd.cli.simulated_options import SimulatedOptions
from flashd.core.output_files import check_target, naming_the_file

if TYPE_CHECKING:
    from flashd.core.result import Result
    from flashd.shot import Trace
    from flashd.simulation.specimen import SimulatedSpecimen


def _write(path: Path, specimen: "SimulatedSpecimen", trace: "Trace", result: "Result") -> None:
    """Write the shot as a plain table. A stack still needs its --sample file when it is analysed."""
    from flashd.core.units import write_pulse
    from flashd.simulation.rig import write_csv

    used = result.inputs
    stated = {
        key: f"{used[name].value!r} {unit}"
        for key, unit in (("thickness", "m"), ("diameter", "m"), ("temperature", "K"))
        if (name := f"{key}_{unit.lower()}") in used
    }
    if specimen.settings.stack[0].expansion:
        stated.pop("thickness", None)
    with naming_the_file(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    # Before the pulse is written, since a rig's shot of this name would take it for its own.
    check_target(path)
    if specimen.pulse.trace:
        write_csv(path.with_suffix(f".pulse{path.suffix}"), specimen.pulse.trace, {})
    write_csv(path, trace, stated | ({} if specimen.pulse.trace else {"pulse": write_pulse(specimen.pulse)}))


def _publish(endpoint: str, rig: str, specimen: "SimulatedSpecimen", trace: "Trace") -> None:
    from flashd.core.units import write_pulse
    from flashd.publisher import Publisher
    from flashd.simulation.rig import stream

    described = specimen.settings.written() | {
        "name": "simulated",
        "pulse": None if specimen.pulse.trace else write_pulse(specimen.pulse),
    }
    try:
        with Publisher(endpoint, rig) as publisher:
            stream(publisher, f"simulated-{datetime.now():%H%M%S}", trace, specimen.pulse.trace, 1.0, sample=described)
    except OSError as error:
        common.fail(str(error.strerror or error))


def simulate(
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Write the shot to this CSV file.")] = None,
    publish: Annotated[str | None, typer.Option(help="Stream it as a rig would, as in tcp://127.0.0.1:5556.")] = None,
    *,
    options: SimulatedOptions,
    seed: Annotated[int | None, typer.Option(min=0, help="For the same noise every time.")] = None,
    rig: Annotated[str, typer.Option(help="The rig's name on the wire.")] = "simulated",
    as_json: common.AsJson = False,
) -> None:
    """Simulate a shot, and analyse it."""
    import numpy as np

    from flashd.cli.printing import print_brief, print_json, print_thickness_note
    from flashd.core import display
    from flashd.measure.evaluate import measurement_of, use_one_thread
    from flashd.simulation.rig import simulate_trace

    use_one_thread()
    with common.usage():
        specimen = options.specimen()
        stack = specimen.with_loss(options.biot or 0.0)
        trace = simulate_trace(stack, specimen.pulse, options.recording(), np.random.default_rng(seed))
        trace = specimen.as_recorded(trace)
        result = measurement_of(specimen.analysed(trace)).result
    if out:
        _write(out, specimen, trace, result)
    if publish:
        _publish(publish, rig, specimen, trace)
    if as_json:
        print_json(result)
        return
    print_brief(result)
    value, of_record, combined = display.measured(result)
    print(f"True value {specimen.truth * 1e6:.4g} {display.unit_of(result.unknown)}. ", end="")
    print(f"The unknown accounts for {specimen.sensitivity:.0%} of the time that heat takes to cross the sample.")
    if value and of_record and combined:
        print(f"Expect one such shot to measure it to {combined / value:.2%} (one standard uncertainty, combined).")
        print(f"The record alone gives {of_record / value:.2%}. The rest is from the rig and the stated inputs.")
        print("Those figures vary with the noise that was drawn. `flashd plan` gives them without a draw.")
        print_thickness_note([result])
