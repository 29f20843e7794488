"""The worker's own side: run the daemon's tasks, and end when the daemon does."""

import os
import signal
import sys
import threading
from multiprocessing.connection import Connection, Listener
from typing import Any

_IDLE, _LONG_IDLE = 2.0, 30.0  # seconds; the second outlasts a shot's wait for its partners


def _exit_with_parent() -> None:
    """Standard input closes when the daemon ends, even by kill -9."""
    os.read(0, 1)
    os._exit(1)


def _answer(pipe: Connection) -> None:
    from flashd.record import RecordError

    task, arguments, keywords = pipe.recv()
    try:
        answer = ("done", task(*arguments, **keywords))
    except RecordError as error:
        answer = ("refused", str(error))
    except Exception as error:
        answer = ("failed", repr(error))
    pipe.send(answer)


def main() -> None:
    # Ctrl-C and a service manager signal the whole group, and the daemon still needs its worker to drain.
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    address = sys.stdin.buffer.readline().rstrip(b"\n")
    key = sys.stdin.buffer.readline().rstrip(b"\n")
    from flashd.core.memory import release_memory
    from flashd.core.registry import forget_large_files
    from flashd.measure.evaluate import warm_up

    warm_up()
    # Not before the libraries have loaded: on Windows a pending read of standard input can block their loading.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with Listener(address.decode(), authkey=key) as listener:
        pipe: Any = listener.accept()
    try:
        while True:
            _answer(pipe)
            if not pipe.poll(_IDLE):
                release_memory()
                if not pipe.poll(_LONG_IDLE):
                    forget_large_files()
                    release_memory()
    except (EOFError, OSError):
        return


if __name__ == "__main__":
    main()
