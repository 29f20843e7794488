"""`flashd run`, `demo` and `init`."""

import logging
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from flashd.cli import common
from flashd.core.output_files import OutputError, check_target, naming_the_file, output_file

if TYPE_CHECKING:
    from flashd.runtime.service import Service
    from flashd.settings.config import Config


_log = logging.getLogger(__name__)


def _start_log(file: Path | None, as_json: bool, secrets: Iterable[str] = (), to_stdout: bool = False) -> None:
    from flashd.runtime.logs import set_up_logging

    if file:
        check_target(file)
    with naming_the_file(file or Path()):
        set_up_logging(as_json, secrets, to_stdout, file)


def _cannot_start(error: Exception, status: int, log_file: Path | None) -> NoReturn:
    """A daemon with a log file may have nobody to read its standard error."""
    if log_file is None:
        common.fail(str(error), status)
    _log.critical("flashd cannot start: %s", error)
    raise typer.Exit(status)


def _serve(
    config: "Config",
    json_logs: bool = False,
    log_file: Path | None = None,
    companion: Callable[["Service"], None] | None = None,
) -> None:
    """Run until a signal comes. `companion` runs on a thread of its own once the daemon is up."""
    from flashd.runtime.service import Service, StartError
    from flashd.store.database import StoreError

    log_file = log_file or config.log_file
    _start_log(log_file, json_logs or config.json_logs, config.secrets(), to_stdout=companion is not None)
    service = Service(config)
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: setattr(service, "stopping", True))
    try:
        with service:
            if companion:
                threading.Thread(target=companion, args=(service,), daemon=True).start()
            service.wait()
    except (StartError, StoreError) as error:
        _cannot_start(error, common.REFUSED, log_file)
    except Exception:
        _log.critical("flashd has failed", exc_info=True)
        service.failed = True
    if service.failed:
        raise typer.Exit(1)


def run(
    config: common.ConfigFile = None,
    json_logs: Annotated[bool, typer.Option("--json-logs", help="Log one JSON object a line.")] = False,
    log_file: Annotated[Path | None, typer.Option(help="Log to this file too. It is rotated at 10 MiB.")] = None,
) -> None:
    """Run the daemon. With no configuration it watches ./inbox, stores in SQLite and listens on loopback."""
    from flashd.settings.config import Config

    # The daemon reads the file again once its log is set up, and gives any warning there.
    logging.disable(logging.WARNING)
    try:
        settings = Config.find(config)
    except ValueError as error:
        if log_file:
            _start_log(log_file, json_logs)
        _cannot_start(error, common.USAGE, log_file)
    finally:
        logging.disable(logging.NOTSET)
    _serve(settings, json_logs, log_file)


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        return _free_port(0)


def demo(
    shots: Annotated[int | None, typer.Option(min=1, help="Stop after this many shots, and not at Ctrl-C.")] = None,
    pace: Annotated[float, typer.Option(min=0, help="Seconds a shot.")] = 2.0,
    folder: Annotated[Path | None, typer.Option(help="Keep the demo's files here, not in a scratch folder.")] = None,
) -> None:
    """Run the daemon beside a simulated rig, which fires at each temperature until its target is met."""
    import time

    from flashd.measure.evaluate import use_one_thread
    from flashd.simulation import demo as rig

    def fire(service: "Service") -> None:
        print(f"\nOpen {service.web_address} to watch. Ctrl-C stops the demo.\n", flush=True)
        try:
            endpoint = config.subscribe[0].endpoint
            rig.run(home / "inbox", endpoint, str(config.publish), pace, shots, lambda: service.stopping)
        except (OSError, OutputError, RuntimeError) as error:
            common.complain(f"the simulated rig stopped: {error}")
            service.failed = not service.stopping
        time.sleep(1.5)
        service.stopping |= shots is not None
        if not service.stopping:
            print(f"\nThe programme is over. Its history is at {service.web_address}history until Ctrl-C.", flush=True)

    use_one_thread()
    with ExitStack() as stack:
        home = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flashd-demo-")))
        if folder and folder.exists() and any(folder.iterdir()):
            common.fail(f"{folder} is not empty. Give a new folder", common.USAGE)
        with naming_the_file(home):
            home.mkdir(parents=True, exist_ok=True)
        with output_file(home / "flashd.yaml", "nothing") as unfinished:
            settings = rig.configuration(_free_port(0), _free_port(5557), _free_port(8750))
            unfinished.write_text(settings, encoding="utf-8")
        config = common.load_config(home / "flashd.yaml")
        _serve(config, companion=fire)


def init(path: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("flashd.yaml")) -> None:
    """Write a commented flashd.yaml."""
    path = path / "flashd.yaml" if path.is_dir() else path
    with output_file(path, "nothing") as unfinished:
        unfinished.write_bytes((files("flashd.settings") / "flashd.yaml").read_bytes())
    print(f"Wrote {path}. Describe your sample in it, then start `flashd run`.")
