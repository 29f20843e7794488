"""ZeroMQ sockets that notice a dead link and, where it is configured, speak CURVE."""

import threading
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.auth.certs import load_certificate, load_certificates
from zmq.utils import z85

_AUTHENTICATION = "inproc://zeromq.zap.01"  # where libzmq asks whether to admit a peer (ZAP, ZeroMQ RFC 27)


def prepare_for(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Set a socket's keepalive and IP version. Call it before the socket binds or connects to the endpoint."""
    # Left alone, a peer that lost power looks connected for hours. TCP's own probes find it within 20 s. ZeroMQ's
    # heartbeats would too, but libzmq 4.1 does not answer them, and would be dropped every few seconds.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 5
    socket.tcp_keepalive_intvl = 3
    socket.tcp_keepalive_cnt = 4
    # Only where it is asked for: with it, `localhost` and `0.0.0.0` would mean other addresses than they did.
    socket.ipv6 = endpoint.startswith("tcp://") and endpoint.count(":") > 2


def load_keys(path: Path, need_secret: bool) -> tuple[bytes, bytes]:
    """The public and the secret key in a certificate from `flashd keygen`."""
    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError):
        raise ValueError(f"{path} is not a key file. Make one with `flashd keygen`") from None
    if need_secret and secret is None:
        raise ValueError(f"{path} holds no secret key. Give the .key_secret file")
    return public, secret or b""


def _admit(socket: "zmq.Socket[bytes]", allowed: set[bytes]) -> None:
    """Answer libzmq until the context ends. pyzmq's own authenticator needs an event loop that Windows lacks."""
    with socket, suppress(zmq.ContextTerminated):
        while True:
            # A request has its version, id, domain, address, identity and mechanism, and then the credentials.
            frames = socket.recv_multipart()
            version, request = frames[:2]
            mechanism, *credentials = frames[5:]
            known = mechanism == b"CURVE" and z85.encode(credentials[0]) in allowed
            status = (b"200", b"OK") if known else (b"400", b"unknown key")
            socket.send_multipart([version, request, *status, b"", b""])


class Sockets:
    """With keys, flashd is the CURVE server on every socket, whichever end binds, and admits the keys in `allow`."""

    def __init__(self, secret_key: Path | None = None, allow: Path | None = None) -> None:
        self._keys = secret_key and load_keys(secret_key, need_secret=True)
        allowed = set(load_certificates(allow)) if self._keys and allow and allow.is_dir() else set()
        if self._keys and not allowed:
            raise ValueError(f"{allow} holds no .key files, so no rig would be admitted. Copy their public keys there")
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._made: list[zmq.Socket[bytes]] = []
        if self._keys:
            authenticator = self._context.socket(zmq.REP)
            authenticator.linger = 0
            authenticator.bind(_AUTHENTICATION)
            threading.Thread(target=_admit, args=(authenticator, allowed), name="authenticator", daemon=True).start()

    def make(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        socket = self._context.socket(kind)
        prepare_for(socket, endpoint)
        # A listener that has stopped reading must not hold up the daemon's exit.
        socket.linger = 1000
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys
            socket.curve_server = True
        self._made.append(socket)
        return socket

    def monitor(self, socket: "zmq.Socket[bytes]", events: int) -> "zmq.Socket[bytes]":
        self._made.append(socket.get_monitor_socket(events))
        return self._made[-1]

    def close(self) -> None:
        for socket in self._made:
            socket.close()
        self._context.term()
