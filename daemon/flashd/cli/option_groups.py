"""Options that several commands share, each group declared once as a dataclass.

Typer reads a command's options from its signature. `with_option_groups` shows it each field of such an argument as an
option, and gives the command the filled-in dataclass.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flashd.cli import common

if TYPE_CHECKING:
    from flashd.core.filters import Filters
    from flashd.settings.config import Source


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with a signature in which each dataclass argument is replaced by its fields."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**options: Any) -> None:
        for name, group in groups.items():
            fields = {field: options.pop(field) for field in group.__dataclass_fields__}
            options[name] = group(**fields)
        command(**options)

    keywords = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in keywords}
    return run


@dataclass(frozen=True)
class SampleOptions:
    """Settings of the sample, as they were typed."""

    thickness: Annotated[str | None, typer.Option(help="As in 2mm.")] = None
    pulse: common.PulseSpec = None
    diameter: common.Diameter = None
    temperature: common.Temperature = None
    method: Annotated[str | None, typer.Option(help="Pin the method: auto, fit, integral_loss or integral.")] = None
    model: Annotated[str | None, typer.Option(help="Pin the model: auto, opaque or translucent.")] = None
    detector: common.Detector = None


def _layout_option(text: str) -> object:
    return typer.Option(help=text, rich_help_panel="Home-built rigs")


@dataclass(frozen=True)
class LayoutOptions:
    """How a home-built rig lays out its tables."""

    time_unit: Annotated[str | None, _layout_option("Where the header gives none: s, ms or us.")] = None
    time_column: Annotated[str | None, _layout_option("By name, or by number from 1.")] = None
    rear_column: Annotated[str | None, _layout_option("By name, or by number from 1.")] = None
    pulse_column: Annotated[str | None, _layout_option("By name, or by number from 1.")] = None
    skip_rows: Annotated[int | None, _layout_option("Lines to ignore at the top.")] = None
    sample_rate: Annotated[str | None, _layout_option("Where there is no time column, as in 10kHz.")] = None
    trigger_time: Annotated[str | None, _layout_option("When the flash fired on the file's clock.")] = None
    name_pattern: Annotated[str | None, _layout_option("As in {sample}_{thickness}_{temperature}_*")] = None
    encoding: Annotated[str | None, _layout_option("A code page other than Windows-1252.")] = None

    def parsed(self) -> "Source":
        from flashd.settings.config import Source

        given = {key: str(value) for key, value in asdict(self).items() if value is not None}
        with common.usage():
            return Source.parse(given, "the options")


@dataclass(frozen=True)
class FilterOptions:
    """The filters that every command on the history takes. Some also take a verdict or a direction."""

    sample: Annotated[str | None, common.filter_option("The sample's name, in which * is any text.")] = None
    rig: common.Rig = None
    since: common.Since = None
    until: common.Until = None
    min_temperature: Annotated[str | None, common.filter_option("As in 400C.")] = None
    max_temperature: Annotated[str | None, common.filter_option("As in 1200K.")] = None
    run: common.RunNumber = None
    label: common.Labels = None

    def parsed(self, verdict: str | None = None, direction: str | None = None) -> "Filters":
        from flashd.core.filters import Filters

        with common.usage():
            return Filters.parse(verdict=verdict, direction=direction, **asdict(self))
