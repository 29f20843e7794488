"""`flashd specific-heat`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flashd.cli import common, sources

if TYPE_CHECKING:
    from flashd.core.height import Height
    from flashd.runtime.batch_analysis import Job

_AGAINST = "--against"
_COATINGS = "2.5%"  # so that U is the 5 % that the makers of rigs quote for the method


def with_each_reference_named(arguments: list[str]) -> list[str]:
    """`--against a b` as `--against a --against b`. Otherwise `b` would pass for one of the sample's shots."""
    spelled_out: list[str] = []
    is_listing = False
    for argument in arguments:
        if argument.startswith("-"):
            is_listing = argument.partition("=")[0] == _AGAINST
        elif is_listing and spelled_out[-1] != _AGAINST:
            spelled_out.append(_AGAINST)
        spelled_out.append(argument)
    return spelled_out


def _name_of(job: "Job") -> str | None:
    """Of its sample, as its own sources have it."""
    from flashd.measure.find_shots import Refusal
    from flashd.measure.inputs import Inputs
    from flashd.record import RecordError

    if isinstance(job, Refusal):
        return None
    try:
        return Inputs(job[0], replace(job[1], override_name=None)).sample_name
    except RecordError:
        return None


def _jobs(options: Mapping[str, Any]) -> tuple[Iterator["Job"], Iterator["Job"]]:
    """The sample's and the reference's."""
    paths, against = [Path(each) for each in options["paths"] or ()], options["against"]
    of_reference = {**options, "sample": options["reference"], "thickness": None, "density": None}
    if options["stored"]:
        if len(against) > 1:
            common.fail("with --stored, --against takes one sample's name", common.USAGE)
        return sources.stored_shots(options["stored"], options), sources.stored_shots(against[0], of_reference)
    if len(against) > 1 or Path(against[0]).exists():
        return sources.shots_in(paths, options), sources.shots_in([Path(each) for each in against], of_reference)
    # A rig with several positions keeps the reference in one database with the samples.
    return (
        (each for each in sources.shots_in(paths, options) if _name_of(each) != against[0]),
        (each for each in sources.shots_in(paths, of_reference) if _name_of(each) == against[0]),
    )


def _measured(jobs: Iterable["Job"], title: str, options: Mapping[str, Any]) -> tuple[list["Height"], bool]:
    """The shots, and whether any was refused."""
    from flashd.cli.printing import progress
    from flashd.measure.find_shots import Refusal
    from flashd.measure.rise_height import measure_height
    from flashd.runtime.batch_analysis import measure_all

    heights, is_any_refused = [], False
    with progress(title, lambda: 0, shown=not options["as_json"]) as advance:
        for found, _ in measure_all(measure_height, jobs, options["jobs"]):
            advance()
            if isinstance(found, Refusal):
                is_any_refused = True
                common.complain(f"{found.source}: {found.cause}")
            else:
                heights.append(found)
    return heights, is_any_refused


def _check_one_specimen(shots: Sequence["Height"], option: str) -> None:
    """What the options say of a specimen would otherwise be taken for true of every sample in a database."""
    if len(names := sorted({each.recorded_name for each in shots if each.recorded_name})) > 1:
        several = f"the records name several ({', '.join(names)})"
        common.fail(f"{option} describes one specimen, but {several}. Give one's files, or its name with --stored")


def _check_reference(reference: Sequence["Height"], options: Mapping[str, Any]) -> None:
    names, given = sorted({each.result.sample for each in reference}), options["against"][0]
    if len(names) > 1:
        common.fail(f"the reference's files hold several samples ({', '.join(names)}). Give --against one's name")
    if not names and not options["stored"] and not Path(given).exists():
        common.fail(f"{given} is neither a file, a folder, nor a sample that these shots are of")
    if not names:
        common.fail(f"there is no usable shot of the reference {given}")


def specific_heat(
    context: typer.Context,
    against: Annotated[
        list[str],
        typer.Option(metavar="PATH...", help="The reference's shots; or its name, with --stored or among the PATHs."),
    ],
    paths: Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="The sample's shots.")] = None,
    stored: sources.Stored = None,
    sample: common.SampleFile = None,
    reference: Annotated[Path | None, typer.Option(help="A YAML file that describes the reference.")] = None,
    thickness: Annotated[str | None, typer.Option(help="The sample's, as in 2mm.")] = None,
    density: Annotated[str | None, typer.Option(help="The sample's, as in 2700kg/m3.")] = None,
    pulse: common.PulseSpec = None,
    diameter: common.Diameter = None,
    temperature: common.Temperature = None,
    detector: common.Detector = None,
    coating_uncertainty: Annotated[
        str, typer.Option(help="How far the two coatings may differ, as a standard uncertainty.")
    ] = _COATINGS,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Write a .csv that `specific_heat` takes.")] = None,
    force: common.Force = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one set point a line, in SI units.")] = False,
    jobs: common.Jobs = None,
    rig: common.Rig = None,
    since: common.Since = None,
    until: common.Until = None,
    config: common.ConfigFile = None,
    time_unit: sources.TimeUnit = None,
    time_column: sources.TimeColumn = None,
    rear_column: sources.RearColumn = None,
    pulse_column: sources.PulseColumn = None,
    skip_rows: sources.SkipRows = None,
    sample_rate: sources.SampleRate = None,
    trigger_time: sources.TriggerTime = None,
    name_pattern: sources.NamePattern = None,
    encoding: sources.Encoding = None,
) -> None:
    """Get the specific heat, and so the conductivity, by comparing a sample's rise with a reference's."""
    from flashd.cli import specific_heat_output as output
    from flashd.core.units import FRACTION, parse_quantity
    from flashd.series.specific_heat import Refused, SpecificHeat, specific_heats

    sources.check_one_source(paths, stored)
    if not stored and (rig or since or until):
        common.fail("--rig, --since and --until choose among stored shots, so they need --stored", common.USAGE)
    with common.usage():
        coatings = parse_quantity(coating_uncertainty, FRACTION)
    if out:
        output.check_destination(out, force)
    of_sample, of_reference = _jobs(context.params)
    references, is_reference_refused = _measured(of_reference, "The reference", context.params)
    _check_reference(references, context.params)
    if reference and not stored:
        _check_one_specimen(references, "--reference")
    samples, is_sample_refused = _measured(of_sample, "The sample", context.params)
    if not samples:
        common.fail(f"there is no usable shot of the sample {stored or ''}".rstrip())
    if (sample or thickness or density) and not stored:
        _check_one_specimen(samples, "--sample" if sample else "--thickness" if thickness else "--density")
    outcomes = list(specific_heats(samples, references, coatings))
    found = [each for each in outcomes if isinstance(each, SpecificHeat)]
    output.complain_of([each for each in outcomes if isinstance(each, Refused)])
    if found:
        output.show(found, as_json)
        if out:
            output.write_table(found, out)
    is_any_refused = is_sample_refused or is_reference_refused or len(found) < len(outcomes)
    raise typer.Exit(common.REFUSED if is_any_refused else 0)
