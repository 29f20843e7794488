"""`flashd specific-heat`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common, sources
from flashd.cli.option_groups import FilterOptions, LayoutOptions
from flashd.cli.sources import ShotFinder

if TYPE_CHECKING:
    from flashd.core.height import Height
    from flashd.measure.find_shots import Job

_AGAINST = "--against"
_COATINGS = "2.5%"  # so that U is the 5 % that the makers of rigs quote for the method


def with_each_reference_named(arguments: list[str]) -> list[str]:
    """The arguments with `--against a b` as `--against a --against b`, so that `b` is no PATH."""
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
    """The name of the shot's sample, as its own files give it. None for a refused one."""
    from flashd.measure.find_shots import Refusal
    from flashd.measure.inputs import Inputs
    from flashd.record import RecordError

    if isinstance(job, Refusal):
        return None
    try:
        return Inputs(job[0], replace(job[1], override_name=None)).sample_name
    except RecordError:
        return None


def _jobs_in_files(
    paths: Sequence[Path], against: Sequence[str], of_sample: ShotFinder, of_reference: ShotFinder
) -> tuple[Iterator["Job"], Iterator["Job"]]:
    """The sample's shots and the reference's. `against` has the reference's paths, or its name among `paths`."""
    if len(against) > 1 or Path(against[0]).exists():
        return of_sample.in_files(paths), of_reference.in_files([Path(each) for each in against])
    # A rig with several positions keeps the reference in one database with the samples.
    return (
        (each for each in of_sample.in_files(paths) if _name_of(each) != against[0]),
        (each for each in of_reference.in_files(paths) if _name_of(each) == against[0]),
    )


def _measured(jobs: Iterable["Job"], title: str, cores: int | None, as_json: bool) -> tuple[list["Height"], bool]:
    """The shots, and whether any was refused."""
    from flashd.cli.printing import progress
    from flashd.measure.rise_height import measure_height

    return sources.measured(measure_height, jobs, cores, progress(title, lambda: 0, shown=not as_json))


def _check_one_specimen(shots: Sequence["Height"], option: str) -> None:
    """Fail if the records name several samples, since the option describes only one."""
    if len(names := sorted({each.recorded_name for each in shots if each.recorded_name})) > 1:
        several = f"the records name several ({', '.join(names)})"
        common.fail(f"{option} describes one specimen, but {several}. Give one's files, or its name with --stored")


def _check_reference(reference: Sequence["Height"], given: str, is_stored: bool) -> None:
    names = sorted({each.result.sample for each in reference})
    if len(names) > 1:
        common.fail(f"the reference's files hold several samples ({', '.join(names)}). Give --against one's name")
    if not names and not is_stored and not Path(given).exists():
        common.fail(f"{given} is neither a file, a folder, nor a sample that these shots are of")
    if not names:
        common.fail(f"there is no usable shot of the reference {given}")


def specific_heat(
    *,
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
    run: common.RunNumber = None,
    label: common.Labels = None,
    config: common.ConfigFile = None,
    layout: LayoutOptions,
) -> None:
    """Get the specific heat, and so the conductivity, by comparing a sample's rise with a reference's."""
    from flashd.cli import specific_heat_output as output
    from flashd.core.units import FRACTION, parse_quantity
    from flashd.series.specific_heat import Refused, SpecificHeat, specific_heats

    sources.check_one_source(paths, stored)
    if not stored and (rig or since or until or run or label):
        common.fail("the filters choose among stored shots, so they need --stored", common.USAGE)
    with common.usage():
        coatings = parse_quantity(coating_uncertainty, FRACTION)
    replaces = output.check_destination(out, force) if out else "nothing"
    of_both = {"pulse": pulse, "diameter": diameter, "temperature": temperature, "detector": detector}
    sample_finder = ShotFinder(config, layout, sample, of_both | {"thickness": thickness, "density": density})
    reference_finder = ShotFinder(config, layout, reference, of_both)
    if stored:
        if len(against) > 1:
            common.fail("with --stored, --against takes one sample's name", common.USAGE)
        # The reference is another run, and no customer's.
        of_sample = sample_finder.in_history(FilterOptions(stored, rig, since, until, run=run, label=label))
        of_reference = reference_finder.in_history(FilterOptions(against[0], rig, since, until))
    else:
        of_sample, of_reference = _jobs_in_files(paths or [], against, sample_finder, reference_finder)
    references, is_reference_refused = _measured(of_reference, "The reference", jobs, as_json)
    _check_reference(references, against[0], bool(stored))
    if reference and not stored:
        _check_one_specimen(references, "--reference")
    samples, is_sample_refused = _measured(of_sample, "The sample", jobs, as_json)
    if not samples:
        common.fail(f"there is no usable shot of the sample {stored or ''}".rstrip())
    describing = {"--sample": sample, "--thickness": thickness, "--density": density}
    given = [option for option, value in describing.items() if value]
    if given and not stored:
        _check_one_specimen(samples, given[0])
    outcomes = list(specific_heats(samples, references, coatings))
    found = [each for each in outcomes if isinstance(each, SpecificHeat)]
    output.complain_of([each for each in outcomes if isinstance(each, Refused)])
    if found:
        output.show(found, as_json)
        if out:
            output.write_table(found, out, replaces)
    is_any_refused = is_sample_refused or is_reference_refused or len(found) < len(outcomes)
    raise typer.Exit(common.REFUSED if is_any_refused else 0)
