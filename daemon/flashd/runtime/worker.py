"""A process that reads and analyses, so that a record which crashes or stalls it cannot take the daemon along.

It is started afresh and not through `multiprocessing.Process`, which would add a third process and load the
command line into this one: a sixth of the daemon's memory.
"""

import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Client, Connection
from typing import Any, ParamSpec, TypeVar

from flashd.record import RecordError

P = ParamSpec("P")
T = TypeVar("T")
_START_TIMEOUT = 120.0  # seconds; loading SciPy on a busy PC with a virus scanner is slow


class WorkerFailure(Exception):
    """The task crashed or stalled. The worker is replaced, and is ready for the next one."""


class NoWorker(RuntimeError):
    """No worker can be had, so nothing can be analysed."""


def _private_address() -> str:
    """A named pipe on Windows, and elsewhere a local socket. Only the holder of the key is answered."""
    prefix = {"win32": "\\\\.\\pipe\\", "linux": "\0"}.get(sys.platform, f"{tempfile.gettempdir()}/")
    return f"{prefix}flashd-{secrets.token_hex(8)}"


class Worker:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._pipe: Any = None  # a socket's connection, or on Windows a named pipe's
        self._start()

    def _start(self) -> None:
        self._address = _private_address()
        self._key = secrets.token_hex(32)
        command = [sys.executable, "-P", "-m", "flashd.runtime.worker_main"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, bufsize=0)
        assert self._process.stdin is not None
        self._process.stdin.write(f"{self._address}\n{self._key}\n".encode())

    def wait_until_ready(self) -> Connection:
        if self._process.poll() is not None:
            self.close()
            self._start()
        deadline = time.monotonic() + _START_TIMEOUT
        while self._pipe is None:
            try:
                self._pipe = Client(self._address, authkey=self._key.encode())
            except (OSError, EOFError):
                if self._process.poll() is not None or time.monotonic() > deadline:
                    raise NoWorker("the analysis process does not start") from None
                time.sleep(0.02)
        return self._pipe

    def _attempt(self, message: object) -> tuple[str, Any]:
        pipe = self.wait_until_ready()
        try:
            pipe.send(message)
            if pipe.poll(self._timeout):
                return pipe.recv()
            outcome = ("failed", f"it took more than `analysis_timeout` ({self._timeout:g} s)")
        except (EOFError, OSError):
            outcome = ("died", "the analysis process died on it, twice")
        self.close()
        return outcome

    def call(self, task: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
        """What the task returns in the worker. It is run once more if the process dies, which need not be its fault."""
        kind, value = self._attempt((task, arguments, keywords))
        if kind == "died":
            kind, value = self._attempt((task, arguments, keywords))
        if kind == "refused":
            raise RecordError(value)
        if kind != "done":
            raise WorkerFailure(value)
        return value

    def close(self) -> None:
        with self._process:
            self._process.kill()
        if self._pipe is not None:
            self._pipe.close()
        self._pipe = None
