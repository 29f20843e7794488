"""The command line. Each command imports what it needs when it runs, which keeps `--help` quick."""

import io
import sys
from typing import Annotated

import typer

from flashd.cli import analyse, calibrate, daemon, history, maintenance, simulate
from flashd.core.version import VERSION

app = typer.Typer(
    help="Checked thermal diffusivity from a laser flash rig.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (
    *(daemon.run, daemon.demo, daemon.init, analyse.analyse, simulate.simulate),
    *(history.history, history.show, history.export, history.report),
    *(calibrate.calibrate, maintenance.exclude, maintenance.reprocess, maintenance.backup, maintenance.keygen),
):
    app.command()(_command)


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
    pass


def main() -> None:
    # A Windows console's code page may lack α, and that is no reason to stop.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="flashd")
