"""A real daemon in a scratch folder, and the sockets of a rig and of a listener."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle, islice

import httpx
import zmq
from sqlalchemy.exc import SQLAlchemyError

from flashd import History
from flashd.store.database import StoreError
from tests.support.platforms import IS_WINDOWS

SAMPLE = '{thickness: 2 mm, pulse: "rectangular:2ms"}'
# On Windows one process can signal another only through a console that they share, so the daemon signals itself.
_WITH_A_STOP_FILE = """
import os, signal, threading, time
from flashd.cli import main

def watch():
    while not os.path.exists({!r}):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGBREAK)

threading.Thread(target=watch, daemon=True).start()
main()
"""


# A range for each of pytest's workers, below the ports that the system gives to outgoing connections. One of those
# could take a port between its choice here and its use.
_FIRST_PORT = 12_000 + 1000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 20)
_PORTS = cycle(range(_FIRST_PORT, _FIRST_PORT + 1000))


def free_port():
    for port in islice(_PORTS, 1000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no port is free")


def until(condition, timeout=40.0):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


class Daemon:
    """`flashd run` as a process. `settings` are lines of its configuration, by key."""

    def __init__(self, folder, **settings):
        self.folder, self.inbox, self.process = folder, folder / "inbox", None
        self.inbox.mkdir(parents=True, exist_ok=True)
        self.endpoint, self.results = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
        self.url = f"http://127.0.0.1:{free_port()}"
        self.settings = {
            "samples": f"{{default: {SAMPLE}}}",
            "watch": "[{path: inbox, settle: 0.15 s, rescan: 1 s}]",
            "subscribe": f'[{{endpoint: "{self.endpoint}", shot_timeout: 1.5 s}}]',
            "publish": self.results,
            "web": self.url.removeprefix("http://"),
            "pair_wait": "0.7 s",
        } | settings
        self.config, self._log = folder / "flashd.yaml", folder / "log.txt"
        self._stop_file = folder / ".stop"

    def start(self, wait=True, env=None):
        self.config.write_text("".join(f"{key}: {value}\n" for key, value in self.settings.items()), encoding="utf-8")
        self._log.touch()
        starts = self.log.count("is ready")
        self._stop_file.unlink(missing_ok=True)
        how = ("-c", _WITH_A_STOP_FILE.format(str(self._stop_file))) if IS_WINDOWS else ("-m", "flashd")
        with self._log.open("ab") as log:
            command = [sys.executable, *how, "run", "--config", str(self.config)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=env)
        if wait:
            until(lambda: self.log.count("is ready") > starts or self.process.poll() is not None)
            assert self.process.poll() is None, self.log
        return self

    def stop(self, kill=False):
        if self.process is None:
            return None
        if kill:
            self.process.kill()
        elif IS_WINDOWS:
            self._stop_file.touch()
        else:
            self.process.send_signal(signal.SIGTERM)
        try:
            return self.process.wait(45)
        finally:
            self.process.kill()
            self.process = None

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def drop(self, name, content):
        path = self.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def get(self, path, **options):
        with httpx.Client(trust_env=False, verify=False, timeout=20) as client:
            return client.get(self.url + path, **options)

    def shots(self):
        """Oldest id first, straight from the database."""
        try:
            with History(self.settings.get("database", self.folder / "flashd.db")) as history:
                return sorted(history.shots(), key=lambda each: each["id"])
        except (StoreError, SQLAlchemyError):
            return []

    def wait_for(self, count, timeout=40.0):
        return until(lambda: len(found := self.shots()) >= count and found, timeout)

    def refused(self):
        return self.get("/api/refused").json()["items"]


class Wire:
    """A bare XPUB socket, as a rig with no flashd code has."""

    def __init__(self, endpoint):
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.XPUB)
        self.socket.xpub_verbose = True
        self.socket.bind(endpoint)
        self.await_subscriber()

    def await_subscriber(self):
        until(lambda: self.socket.poll(0) and self.socket.recv()[0] == 1)

    def send(self, messages):
        for frames in messages:
            self.socket.send_multipart(frames)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=2000)


class Listener:
    """Subscribes to the results socket."""

    def __init__(self, endpoint):
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.SUB)
        self.socket.rcvhwm = 0
        self.socket.subscribe(b"result/")
        with self.socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            self.socket.connect(endpoint)
            assert monitor.poll(20_000)
            self.socket.disable_monitor()
        time.sleep(0.2)

    def next(self, stage=None, timeout=30):
        while True:
            assert self.socket.poll(timeout * 1000), "no result came"
            topic, body = self.socket.recv_multipart()
            result = json.loads(body)
            assert topic.decode() == f"result/{result['rig']}"
            if stage in (None, result["stage"]):
                return result

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=0)
