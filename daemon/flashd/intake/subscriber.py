"""The ZeroMQ socket for one endpoint, on a thread of its own."""

import threading
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from flashd.core.status import Status
from flashd.intake.assembler import ShotAssembler
from flashd.wire.messages import MOST_DATA_BYTES, TOPIC
from flashd.wire.sockets import Sockets

# Up to this size an oversized message is received, so that its cause can be recorded. Beyond it libzmq hangs up.
_MOST_FRAME_BYTES = 2 * MOST_DATA_BYTES
_QUEUED_MESSAGES = 100_000  # that ZeroMQ holds while the spool is being written
_REFUSED = (zmq.Event.HANDSHAKE_FAILED_AUTH, zmq.Event.HANDSHAKE_FAILED_PROTOCOL, zmq.Event.HANDSHAKE_FAILED_NO_DETAIL)
_OTHER_EVENTS = (zmq.Event.HANDSHAKE_SUCCEEDED, zmq.Event.DISCONNECTED, zmq.Event.CONNECT_RETRIED, zmq.Event.CONNECTED)


class Subscriber:
    def __init__(self, endpoint: str, sockets: Sockets, assembler: ShotAssembler, status: Status) -> None:
        self._endpoint = endpoint
        self._assembler = assembler
        self._status = status
        self._socket = sockets.make(zmq.SUB, endpoint)
        self._socket.maxmsgsize = _MOST_FRAME_BYTES
        self._socket.rcvhwm = _QUEUED_MESSAGES
        self._socket.subscribe(TOPIC)
        self._monitor = sockets.monitor(self._socket, sum(_REFUSED) | sum(_OTHER_EVENTS))
        self._socket.connect(endpoint)
        self._dropped_at: float | None = None
        self._was_connected = False
        self._report(False, "waiting for the rig")

    def _report(self, connected: bool, detail: str) -> None:
        self._status.report(f"stream {self._endpoint}", connected, detail, vital=False)

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                # Not woken by the monitor: while a rig is off, it reports ten attempts to connect each second.
                self._socket.poll(100 if self._assembler.are_open else 500)
                self._follow_connection()
                if self._receive(0.25):
                    self._reconnect_if_abandoned()
                    self._assembler.tick()
                self._assembler.show()
            self._receive(5.0)
            self._assembler.tick(everything=True)
        finally:
            self._socket.disable_monitor()
            self._monitor.close(0)
            self._socket.close(0)

    def _receive(self, longest: float) -> bool:
        """Receive for at most `longest` seconds. True if no message is left waiting."""
        deadline = time.monotonic() + longest
        while time.monotonic() < deadline:
            try:
                frames = self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return True
            self._assembler.receive(frames)
        return False

    def _follow_connection(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.Event.HANDSHAKE_SUCCEEDED:
                self._was_connected = True
                self._report(True, "connected")
            elif event in _REFUSED:
                self._report(False, "the handshake failed: check the CURVE keys at both ends")
            elif event == zmq.Event.DISCONNECTED:
                self._dropped_at = time.monotonic()
                if self._was_connected:
                    self._report(False, "waiting for the rig")
            elif event in (zmq.Event.CONNECT_RETRIED, zmq.Event.CONNECTED):
                self._dropped_at = None
                self._was_connected = False

    def _reconnect_if_abandoned(self) -> None:
        """After a protocol error, such as a message over MAXMSGSIZE, libzmq does not try again by itself."""
        if self._dropped_at is None or time.monotonic() - self._dropped_at < 0.4:
            return
        if self._was_connected:
            self._assembler.refuse(
                f"the connection was dropped, as it is for a message over {_MOST_FRAME_BYTES >> 20} MiB"
            )
        self._dropped_at = None
        self._was_connected = False
        try:
            self._socket.disconnect(self._endpoint)
        finally:
            self._socket.connect(self._endpoint)
