"""Sending shots to flashd from a rig's own Python code, and hearing what became of them."""

import json
import math
import os
import re
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import zmq
from numpy.typing import ArrayLike

from flashd.core.labels import parse_labels
from flashd.wire.messages import FILE_MAGIC, TOPIC, Message, pack
from flashd.wire.results import CAUSE, Answers, Question, StreamedShot
from flashd.wire.sockets import load_keys, prepare_for

_SAMPLES_A_MESSAGE = 1 << 16  # 1 MiB, far below the limit of a message


def _for_json(value: float | str | None) -> float | str | None:
    """JSON has no NaN. Sent as text, it is named with the result and does not cost the shot."""
    if value is None or isinstance(value, str):
        return value
    return float(value) if math.isfinite(value) else str(value)


class ShotSender:
    """One shot. Times are seconds from the trigger; call `pulse` and `rear` as often as samples come."""

    def __init__(self, publisher: "Publisher", shot: str, copy: IO[bytes] | None) -> None:
        self._publisher = publisher
        self._copy = copy
        self._seq = 0
        self._names = StreamedShot(publisher._rig, shot, uuid.uuid4().hex)
        self._common = {"v": 1, "shot": shot, "token": self._names.token}
        self._live = True
        self._is_ended = self._is_abandoned = False
        self._latest = -math.inf
        self._question = publisher._answers.ask(self._names) if publisher._answers else None

    def pulse(self, time: ArrayLike, signal: ArrayLike) -> None:
        self._samples("pulse", time, signal)

    def rear(self, time: ArrayLike, signal: ArrayLike) -> None:
        self._samples("rear", time, signal)
        self._latest = np.fmax.reduce(np.asarray(time, float), axis=None, initial=self._latest)

    def _asked(self) -> tuple[Answers, Question]:
        if self._publisher._answers is None or self._question is None:
            raise RuntimeError("give the Publisher flashd's `publish` address, as in results='tcp://127.0.0.1:5557'")
        return self._publisher._answers, self._question

    def is_long_enough(self) -> bool:
        """Whether recording longer would no longer help. It goes by what flashd has said so far, and does not wait.

        It stays False for a shot that gives no sound result, so stop at a length of your own too.
        """
        answers, question = self._asked()
        answers.wait_for(question, 0.0)
        return question.record_until is not None and bool(self._latest >= question.record_until)

    def result(self, timeout: float | None = 60.0) -> dict[str, Any]:
        """The final result, with the `set_point` that the shot has in its run. It ends the shot, if that is still open.

        Raises ValueError with the cause if flashd refuses the shot, and TimeoutError after `timeout` seconds, if any.
        """
        answers, question = self._asked()
        name = self._names.shot
        if self._is_abandoned:
            raise RuntimeError(f"shot {name!r} was not ended, since its block raised. flashd stores it as partial")
        self._end()
        answer = answers.wait_for(question, math.inf if timeout is None else timeout)
        if answer is None:
            raise TimeoutError(
                f"flashd gave no result for shot {name!r} within {timeout:g} s. It may be busy, stopped, or restarted "
                f"while the shot was sent. Check too that it publishes on {self._publisher._results}"
            )
        if CAUSE in answer:
            raise ValueError(f"flashd refused shot {name!r}: {answer[CAUSE]}")
        return answer

    def _end(self) -> None:
        if not self._is_ended:
            self._send("end")
            self._is_ended = True

    def _samples(self, kind: str, time: ArrayLike, signal: ArrayLike) -> None:
        if self._is_ended:
            raise RuntimeError(f"shot {self._names.shot!r} has ended, and takes no more samples")
        pairs = np.column_stack([np.atleast_1d(time), np.atleast_1d(signal)]).astype("<f8")
        if pairs.shape[1] != 2:
            raise ValueError("time and signal must each be one row of numbers")
        for start in range(0, len(pairs), _SAMPLES_A_MESSAGE):
            self._send(kind, pairs[start : start + _SAMPLES_A_MESSAGE].tobytes())

    def _send(self, kind: str, *data: bytes, **more: Any) -> None:
        header = json.dumps(self._common | {"seq": self._seq, "kind": kind} | more, allow_nan=False)
        frames = [self._publisher._topic, header.encode(), *data]
        Message.parse(frames)
        self._seq += 1
        if self._copy:
            self._copy.write(pack(frames))
        # Once a shot cannot be sent whole, its file copy is what counts and the rig is not held up again.
        self._live = self._live and self._publisher._send(frames)


class Publisher:
    """Binds `endpoint` and sends shots to the flashd that subscribes to it.

    It waits up to `timeout` seconds for flashd before it sends, so the first messages are not lost. If flashd does
    not come it raises TimeoutError, unless there is a `copy_to` folder: each shot is also written there, and a
    flashd that watches it knows the copy for the same shot. For CURVE, give this rig's `secret_key` file and
    flashd's public `server_key` file. `results` is the address on which flashd publishes, which a shot needs for
    its `result` and `is_long_enough`. Use it from one thread.
    """

    def __init__(
        self,
        endpoint: str = "tcp://127.0.0.1:5556",
        rig: str = "rig",
        *,
        copy_to: str | os.PathLike[str] | None = None,
        timeout: float = 10.0,
        secret_key: str | os.PathLike[str] | None = None,
        server_key: str | os.PathLike[str] | None = None,
        results: str | None = None,
    ) -> None:
        if (secret_key is None) != (server_key is None):
            raise ValueError("CURVE needs both `secret_key` and `server_key`")
        self._keys = None
        if secret_key and server_key:
            own_public, own_secret = load_keys(Path(secret_key), need_secret=True)
            server_public, _ = load_keys(Path(server_key), need_secret=False)
            self._keys = own_public, own_secret, server_public
        self._rig = rig
        self._results = results
        self._answers: Answers | None = None
        self._topic = TOPIC + rig.encode()
        self._timeout = timeout
        self._copy_to = None if copy_to is None else Path(copy_to)
        self._subscriptions: set[bytes] = set()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._new_socket(zmq.XPUB, endpoint)
        # A full queue makes the sender wait, where PUB would drop messages without a word.
        self._socket.xpub_nodrop = True
        self._socket.sndtimeo = self._socket.linger = int(timeout * 1000)
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise OSError(error.errno, f"cannot bind {endpoint}: {error.strerror}") from None
        if results is not None:
            listener = self._new_socket(zmq.SUB, results)
            self._answers = Answers(listener)
            try:
                listener.connect(results)
            except zmq.ZMQError as error:
                self.close()
                raise OSError(error.errno, f"cannot connect to {results}: {error.strerror}") from None

    def _new_socket(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        socket = self._context.socket(kind)
        prepare_for(socket, endpoint)
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = self._keys
        return socket

    def _has_subscriber(self) -> bool:
        deadline = time.monotonic() + self._timeout
        while True:
            while self._socket.poll(0):
                change = self._socket.recv()
                if change[:1] == b"\x01":
                    self._subscriptions.add(change[1:])
                else:
                    self._subscriptions.discard(change[1:])
            if any(map(self._topic.startswith, self._subscriptions)):
                return True
            if not self._socket.poll(int(max(deadline - time.monotonic(), 0) * 1000)):
                return False

    def _send(self, frames: list[bytes]) -> bool:
        try:
            if self._has_subscriber():
                self._socket.send_multipart(frames)
                return True
        except zmq.Again:
            pass
        problem = f"flashd did not take the shot within {self._timeout:g} s"
        if self._copy_to is None:
            raise TimeoutError(f"{problem}. Start it, or set `copy_to` so that shots are kept meanwhile")
        warnings.warn(f"{problem}; it is kept in {self._copy_to}", stacklevel=2)
        return False

    @contextmanager
    def _copy(self, shot: str) -> Iterator[IO[bytes] | None]:
        if self._copy_to is None:
            yield None
            return
        self._copy_to.mkdir(parents=True, exist_ok=True)
        safe = re.sub(r"[^\w-]", "_", shot)[:60]
        path = self._copy_to / f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{safe}-{uuid.uuid4().hex[:8]}.flash"
        unfinished = path.with_suffix(".part")
        file = unfinished.open("wb")
        try:
            file.write(FILE_MAGIC)
            yield file
        finally:
            with file:
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)

    @contextmanager
    def shot(
        self,
        name: str,
        *,
        sample: str | Mapping[str, Any] | None = None,
        temperature_k: float | None = None,
        pulse: str | None = None,
        run: str | int | None = None,
        labels: Mapping[str, str] | None = None,
        step: str | int | None = None,
        gain: float | None = None,
        pulse_energy: float | str | None = None,
    ) -> Iterator[ShotSender]:
        """Stream one shot. `sample` is a configured sample's name, or a description; `pulse` is a nominal pulse.

        Shots with the same `run` and sample are one run, and those of different `step`s are never one set point.
        `labels` are free text, such as the customer. `gain` is the whole factor of all amplifiers that is in the
        signal, and `pulse_energy` is in J.
        If the block raises, the shot is not ended, and flashd marks what it got as partial.
        """
        stated = {"sample": sample, "temperature_k": temperature_k and float(temperature_k), "pulse": pulse}
        stated |= {"run": None if run is None else str(run), "labels": parse_labels(labels) or None}
        stated |= {"step": None if step is None else str(step)}
        stated |= {"gain": _for_json(gain), "pulse_energy": _for_json(pulse_energy)}
        with self._copy(str(name)) as copy:
            sender = ShotSender(self, str(name), copy)
            now = datetime.now(UTC).isoformat()
            sender._send("begin", acquired_at=now, **{key: value for key, value in stated.items() if value is not None})
            try:
                yield sender
            except BaseException:
                sender._is_abandoned = not sender._is_ended
                raise
            sender._end()

    def close(self) -> None:
        """Waits up to `timeout` for what is queued to be sent."""
        if self._answers:
            self._answers.close()
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
