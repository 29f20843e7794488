"""`flashd analyse`."""

import re
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from flashd.cli import common

_TABLES = "Home-built rigs"
_PICTURES = (".png", ".pdf", ".svg")


def _table_option(text: str) -> object:
    return typer.Option(help=text, rich_help_panel=_TABLES)


def _plot_path(target: Path, shot: str, used: set[Path]) -> Path:
    """Several shots each get a file of their own, whatever was asked for."""
    is_file = target.suffix.lower() in _PICTURES
    first = target if is_file else target / (re.sub(r"[^\w.-]", "_", shot).lstrip(".") + ".png")
    names = (first.with_stem(f"{first.stem}-{n}") if n > 1 else first for n in count(1))
    path = next(name for name in names if name not in used)
    used.add(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def analyse(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders to search.")],
    sample: common.SampleFile = None,
    thickness: common.Thickness = None,
    pulse: common.PulseSpec = None,
    diameter: common.Diameter = None,
    temperature: common.Temperature = None,
    method: common.Method = None,
    model: common.Model = None,
    as_json: common.AsJson = False,
    plot: Annotated[Path | None, typer.Option(help="Draw each shot: a .png, .pdf or .svg file, or a folder.")] = None,
    config: Annotated[Path | None, typer.Option("--config", "-c", help="Use this file's samples and layouts.")] = None,
    time_unit: Annotated[str | None, _table_option("Where the header gives none: s, ms or us.")] = None,
    time_column: Annotated[str | None, _table_option("By name, or by number from 1.")] = None,
    rear_column: Annotated[str | None, _table_option("By name, or by number from 1.")] = None,
    pulse_column: Annotated[str | None, _table_option("By name, or by number from 1.")] = None,
    skip_rows: Annotated[int | None, _table_option("Lines to ignore at the top.")] = None,
    sample_rate: Annotated[str | None, _table_option("Where there is no time column, as in 10kHz.")] = None,
    trigger_time: Annotated[str | None, _table_option("When the flash fired on the file's clock.")] = None,
    name_pattern: Annotated[str | None, _table_option("As in {sample}_{thickness}_{temperature}_*")] = None,
    encoding: Annotated[str | None, _table_option("A code page other than Windows-1252.")] = None,
) -> None:
    """Analyse files without the daemon. Nothing is stored."""
    from flashd.cli.printing import print_brief, print_full, print_json
    from flashd.measure.evaluate import measure_record, use_one_thread
    from flashd.measure.files import Refusal, gather
    from flashd.measure.recipe import Recipe
    from flashd.record import RecordError
    from flashd.settings.config import Config, Source

    layout = {
        "time_unit": time_unit,
        "time_column": time_column,
        "rear_column": rear_column,
        "pulse_column": pulse_column,
    }
    layout |= {"skip_rows": None if skip_rows is None else str(skip_rows), "sample_rate": sample_rate}
    layout |= {"trigger_time": trigger_time, "name_pattern": name_pattern, "encoding": encoding}
    with common.usage():
        flags = Source.parse({key: value for key, value in layout.items() if value is not None}, "the options")
    settings = common.load_config(config) if config else Config.defaults()
    override = common.sample_from(
        sample,
        flags.layout,
        thickness=thickness,
        pulse=pulse,
        diameter=diameter,
        temperature=temperature,
        method=method,
        model=model,
    )
    if override and not override.unknowns:
        common.fail(f"{sample}: leave out the `diffusivity` that is to be measured", common.USAGE)

    def source_of(path: Path) -> Source:
        own = next((each for each in settings.watch if path.absolute().is_relative_to(settings.folder_of(each))), flags)
        return own.model_copy(update={key: getattr(flags, key) for key in flags.model_fields_set})

    use_one_thread()
    show = print_json if as_json else print_full if len(paths) == 1 and paths[0].is_file() else print_brief
    refused, plots = False, set[Path]()
    for found in gather(paths, lambda path: source_of(path).layout, skip=Path(pulse) if pulse else None):
        try:
            if isinstance(found, Refusal):
                raise RecordError(found.cause)
            recipe = Recipe.of(settings, source_of(Path(found.source)))
            measurement = measure_record(
                found, replace(recipe, override=override, override_name=sample.stem if sample else None)
            )
        except RecordError as error:
            refused = True
            common.complain(f"{found.source}: {error}")
            continue
        show(measurement.result)
        if plot:
            from flashd.output.plot import plot_shot

            with common.writing(plot):
                plot_shot(measurement, path := _plot_path(plot, measurement.result.shot, plots))
            print(f"drew {path}", file=sys.stderr)
    raise typer.Exit(common.REFUSED if refused else 0)
