"""Several worker processes, for the commands and the edits that analyse many shots at once."""

import ctypes
import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from flashd.runtime.worker import Worker

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_AHEAD = 64  # items that are in memory at once: enough to keep every worker busy behind a slow one


def count_cores() -> int:
    """The cores that this process may run on. A lab may have kept the others for the rig's own software."""
    if sys.platform == "win32":
        own, of_system = ctypes.c_size_t(), ctypes.c_size_t()
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.GetProcessAffinityMask(this_process, ctypes.byref(own), ctypes.byref(of_system))
        if own.value:
            return own.value.bit_count()
    elif hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class WorkerPool:
    """Workers start as they are needed, and last until `close`. `timeout` is the seconds that one task may take."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._idle: list[Worker] = []

    @contextmanager
    def worker(self) -> Iterator[Worker]:
        """A worker that no other thread uses meanwhile."""
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = Worker(self._timeout)
        try:
            yield worker
        finally:
            self._idle.append(worker)

    def map(
        self, function: Callable[[Item], Outcome], items: Iterable[Item], at_once: int
    ) -> Generator[Outcome, None, None]:
        """The function's outcome for each item, in order. It runs on `at_once` threads, and may take a `worker`.

        Once the generator is closed, no further item is begun.
        """
        threads = ThreadPoolExecutor(at_once)
        pending: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                pending.append(threads.submit(function, item))
                if len(pending) >= max(_AHEAD, at_once):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            threads.shutdown(cancel_futures=True)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
