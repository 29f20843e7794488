"""ZeroMQ sockets with heartbeats and, where it is configured, CURVE."""

from pathlib import Path

import zmq
from zmq.auth.certs import load_certificate
from zmq.auth.thread import ThreadAuthenticator


def keep_alive(socket: "zmq.Socket[bytes]") -> None:
    """Without heartbeats a peer that lost power looks connected for hours."""
    socket.heartbeat_ivl, socket.heartbeat_timeout, socket.heartbeat_ttl = 2000, 15_000, 15_000


def load_keys(path: Path, need_secret: bool) -> tuple[bytes, bytes]:
    """The public and the secret key in a certificate from `flashd keygen`."""
    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError):
        raise ValueError(f"{path} is not a key file. Make one with `flashd keygen`") from None
    if need_secret and secret is None:
        raise ValueError(f"{path} holds no secret key. Give the .key_secret file")
    return public, secret or b""


class Sockets:
    """With keys, flashd is the CURVE server on every socket, whichever end binds, and admits the keys in `allow`."""

    def __init__(self, secret_key: Path | None = None, allow: Path | None = None) -> None:
        self._keys = secret_key and load_keys(secret_key, need_secret=True)
        if self._keys and not (allow and any(allow.glob("*.key"))):
            raise ValueError(f"{allow} holds no .key files, so no rig would be admitted. Copy their public keys there")
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._authenticator = None
        if self._keys:
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve(location=str(allow))

    def make(self, kind: int) -> "zmq.Socket[bytes]":
        socket = self._context.socket(kind)
        keep_alive(socket)
        # A listener that has stopped reading must not hold up the daemon's exit.
        socket.linger = 1000
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys
            socket.curve_server = True
        return socket

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy()
