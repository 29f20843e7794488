"""The command line. Each command imports what it needs when it runs, which keeps `--help` quick."""

import io
import logging
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from flashd.cli import (
    analyse,
    calibrate,
    common,
    curve,
    daemon,
    handover,
    history,
    maintenance,
    plan,
    runs,
    simulate,
    specific_heat,
)
from flashd.cli.option_groups import with_option_groups
from flashd.core.input_files import noting_inputs
from flashd.core.output_files import OutputError
from flashd.core.version import VERSION


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """A flag takes no value, so the help should not show it with a type."""
    for each in parameters:
        if getattr(each, "is_flag", False):
            each.metavar = ""
    return parameters


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        try:
            with noting_inputs():
                return super().invoke(ctx)
        except OutputError as error:
            common.fail(str(error))

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _WithSeveralReferences(_Command):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, specific_heat.with_each_reference_named(args))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    help="Checked thermal diffusivity from a laser flash rig.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_COMMANDS: list[Callable[..., None]] = [
    daemon.run,
    daemon.demo,
    daemon.init,
    analyse.analyse,
    simulate.simulate,
    plan.plan,
    history.history,
    runs.runs,
    history.show,
    history.export,
    curve.curve,
    handover.report,
    handover.archive,
    handover.verify,
    calibrate.calibrate,
    specific_heat.specific_heat,
    runs.confirm,
    maintenance.exclude,
    maintenance.reprocess,
    maintenance.backup,
    maintenance.keygen,
]
for _command in _COMMANDS:
    _kind = _WithSeveralReferences if _command is specific_heat.specific_heat else _Command
    app.command(cls=_kind)(with_option_groups(_command))


class _Complaints(logging.Handler):
    """Shows warnings as a command's other complaints. The daemon puts its log in the place of this."""

    def emit(self, record: logging.LogRecord) -> None:
        common.complain(record.getMessage())


_COMPLAINTS = _Complaints(logging.WARNING)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"flashd {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    logging.getLogger().addHandler(_COMPLAINTS)


def main() -> None:
    # A Windows console's code page may lack α, and that is no reason to stop.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="flashd")
