"""A process that reads and analyses, so that a record which crashes or stalls it cannot take the daemon along."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, ParamSpec, TypeVar

from flashd.record import RecordError

P = ParamSpec("P")
T = TypeVar("T")
_START_TIMEOUT = 120.0


class WorkerFailure(Exception):
    """The task crashed or stalled. The worker is replaced, and is ready for the next one."""


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(pipe: Connection) -> None:
    # Ctrl-C and a service manager signal the whole group, and the daemon still needs its worker to drain.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    from flashd.measure.measure import warm_up

    warm_up()
    try:
        pipe.send(("ready", None))
        while True:
            task, arguments, keywords = pipe.recv()
            try:
                pipe.send(("done", task(*arguments, **keywords)))
            except RecordError as error:
                pipe.send(("refused", str(error)))
            except Exception as error:
                pipe.send(("failed", repr(error)))
            del task, arguments, keywords
    except (EOFError, OSError):
        return


class Worker:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._process: BaseProcess | None = None
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), name="flashd-worker", daemon=True)
        self._process.start()
        theirs.close()
        self._is_ready = False

    def wait_until_ready(self) -> None:
        """Raises RuntimeError if no worker can be had: nothing could be analysed then."""
        if self._process is None or not self._process.is_alive():
            self.close()
            self._start()
        try:
            self._is_ready = self._is_ready or (self._pipe.poll(_START_TIMEOUT) and bool(self._pipe.recv()))
        except (EOFError, OSError):
            self._is_ready = False
        if not self._is_ready:
            raise RuntimeError("the analysis process does not start")

    def _attempt(self, message: object) -> tuple[str, Any]:
        self.wait_until_ready()
        try:
            self._pipe.send(message)
            if self._pipe.poll(self._timeout):
                answer: tuple[str, Any] = self._pipe.recv()
                return answer
            outcome = ("failed", f"it took more than `analysis_timeout` ({self._timeout:g} s)")
        except (EOFError, OSError):
            outcome = ("died", "the analysis process died on it, twice")
        self.close()
        return outcome

    def call(self, task: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
        """A task is run again if the process dies, since something else may have killed it."""
        kind, value = self._attempt((task, arguments, keywords))
        if kind == "died":
            kind, value = self._attempt((task, arguments, keywords))
        if kind == "done":
            answer: T = value
            return answer
        raise (RecordError if kind == "refused" else WorkerFailure)(value)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process.close()
            self._pipe.close()
        self._process = None
