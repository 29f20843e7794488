"""The daemon: wires the parts together, runs each on a thread, and stops them in order."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import zmq
from filelock import FileLock, Timeout
from sqlalchemy.exc import SQLAlchemyError

from flashd.core import registry
from flashd.core.status import Status
from flashd.core.version import VERSION
from flashd.intake.assembler import ShotAssembler
from flashd.intake.file_index import FileIndex
from flashd.intake.folder import FolderWatcher
from flashd.intake.spool import Spool
from flashd.intake.subscriber import Subscriber
from flashd.runtime import systemd
from flashd.runtime.alerts import Alerter
from flashd.runtime.announcer import Announcer
from flashd.runtime.config_reload import LiveConfig
from flashd.runtime.notifier import Notifier
from flashd.runtime.page_edits import PageEdits
from flashd.runtime.pipeline import DRAIN, Pipeline
from flashd.runtime.provisional import Provisionals
from flashd.runtime.worker import Worker
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.config import Config
from flashd.store.database import Database
from flashd.web.server import WebServer
from flashd.wire.results import ResultsSocket
from flashd.wire.sockets import Sockets

_log = logging.getLogger(__name__)
T = TypeVar("T")
_LONGEST_STOP = 40.0  # seconds for a thread, which leaves the pipeline its time to drain
_LAST_ALERTS = 5.0  # seconds for the alerts that remain after that: the timeout of one post


class StartError(Exception):
    """The daemon cannot start, for a reason that the message gives."""


class Service:
    """`with Service(config) as service: service.wait()`. Leaving the block drains and stops it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._resources = ExitStack()
        self._wake = threading.Event()
        self.status = Status()
        self._live = LiveConfig(config, self.status)
        self.stopping = False
        self.failed = False
        self.web_address: str | None = None
        self._stop_by = math.inf

    def __enter__(self) -> "Service":
        try:
            self._start()
        except BaseException as error:
            self._resources.close()
            if isinstance(error, OSError | ValueError | zmq.ZMQError | RuntimeError):
                raise StartError(str(error)) from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        systemd.notify("STOPPING=1")
        self._stop_by = time.monotonic() + DRAIN
        self._resources.close()
        _log.info("stopped")

    def wait(self) -> None:
        """Block until `stopping` is set, which a signal handler may do, or until a thread dies."""
        stalled = 2 * self._config.analysis_timeout + 120
        while not (self.stopping or self.failed):
            if time.monotonic() - self._pipeline.alive_at < stalled:
                systemd.notify("WATCHDOG=1")
            else:
                _log.critical("the pipeline has hung")
                self.failed = True
            self._live.check()
            time.sleep(0.4)

    def _lock(self, path: Path, what: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._resources.enter_context(FileLock(path, timeout=1, thread_local=False))
        except Timeout:
            raise StartError(f"another flashd is already running on this {what} ({path} is locked)") from None

    def _thread(
        self,
        name: str,
        run: Callable[[threading.Event], None],
        wake: threading.Event | None = None,
        patience: Callable[[], float] = lambda: _LONGEST_STOP,
    ) -> None:
        """Start a thread. Threads stop in reverse order, so that the pipeline outlasts intake and drains it.

        `patience` gives the seconds for which it is then waited for.
        """
        stop = threading.Event()

        def guarded() -> None:
            try:
                run(stop)
            except BaseException:
                _log.critical("the %s died", name, exc_info=True)
                self.failed = True
            self.failed |= not stop.is_set()

        def finish() -> None:
            stop.set()
            deadline = time.monotonic() + patience()
            while thread.is_alive() and time.monotonic() < deadline:
                (wake or stop).set()
                thread.join(0.1)

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        self._resources.callback(finish)

    def _bind(self, key: str, bind: Callable[[str], T]) -> T | None:
        """Bind the address under this key. None if it is off, or is a default that is taken; any other is an error."""
        address = getattr(self._config, key)
        try:
            return None if address is None else bind(address)
        except (OSError, zmq.ZMQError) as error:
            problem = f"`{key}` cannot use {address}: {error.strerror}"
            if key in self._config.model_fields_set:
                raise StartError(f"{problem}. Choose another address") from None
            _log.warning("%s, so it is off. Set another address", problem)
            return None

    def _report_lost_records(self, spool: Spool) -> None:
        """Make a last attempt to write what is only in memory. A stop that loses a record has failed."""
        spool.write_held()
        while spool.held:
            spool.held.pop().close()
            spool.lose("neither the state folder nor the database could be written before the daemon stopped")
        self.failed |= bool(spool.lost)

    def _start(self) -> None:
        config = self._config
        status = self.status
        own = self._resources.enter_context
        database = own(closing(Database(config.database, patience=2.0)))
        self._lock(config.state / "lock", "state folder")
        if database.file:
            self._lock(database.file.with_name(f"{database.file.name}.lock"), "database")
        client = WorkerClient(Worker(config.analysis_timeout))
        own(closing(client.worker))
        spool = Spool(config.state / "spool", self._wake)
        self._resources.callback(self._report_lost_records, spool)
        status.metrics.waiting.set_function(lambda: len(spool))
        index = own(closing(FileIndex(config.state / "files.db", " ".join([VERSION, *registry.adapters()]))))
        sockets = own(closing(Sockets(*((config.curve.secret_key, config.curve.allow) if config.curve else ()))))
        results = self._bind("publish", ResultsSocket(sockets.make(zmq.XPUB, config.publish or "")).bind)
        alerter = Alerter(config.alerts, config.rig) if config.alerts else None
        notifier = Notifier(Announcer(results) if results else None, status, alerter)
        provisionals = Provisionals(client, notifier, self._wake)
        self._pipeline = Pipeline(config, database, spool, index, client, notifier, status, provisionals)
        self._live.listeners.append(self._pipeline.reconfigure)
        # A database that is down is waited for; the pipeline reports it.
        with suppress(SQLAlchemyError):
            self._pipeline.prepare()
        edits = PageEdits(config, status)
        web = self._bind("web", lambda address: own(closing(WebServer(address, config, database, status, edits))))
        client.worker.wait_until_ready()

        if alerter:
            self._resources.callback(alerter.report_unsent)
            self._thread("webhook", alerter.run, patience=lambda: min(_LAST_ALERTS, self._stop_by - time.monotonic()))
        self._thread("pipeline", partial(self._pipeline.run, self._wake), self._wake)
        self._thread("check of refused files", self._pipeline.watch_refused_files)
        own_paths = tuple(filter(None, (config.state, database.file)))
        for watch in config.watch:
            with suppress(OSError):
                config.folder_of(watch).mkdir(exist_ok=True)
            watcher = FolderWatcher(watch, spool, index, status, own_paths, lambda: self._live.config)
            self._thread(f"watcher of {watch.path}", watcher.run, watcher.wake)
        for each in config.subscribe:
            settings_text = partial(self._live.settings_text, each.endpoint)
            assembler = ShotAssembler(each, spool, status, provisionals.request, settings_text)
            subscriber = Subscriber(each.endpoint, sockets, assembler, status)
            self._thread(f"subscriber to {each.endpoint}", subscriber.run)
        if web:
            self._thread("editor", edits.run, edits.wake)
            self._thread("web server", web.run)
            self._live.listeners += [web.reconfigure, edits.reconfigure]
            self.web_address = web.address
        _log.info("flashd %s is ready%s", VERSION, f": {web.address}" if web else "")
        systemd.notify("READY=1")
