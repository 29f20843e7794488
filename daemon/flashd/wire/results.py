"""The results socket: its topics, the daemon's end of it, and the end at which a rig waits for its answers."""

import json
import time
from collections import deque
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import zmq

RESULT, REFUSED, SET_POINT = b"result/", b"refused/", b"setpoint/"
_ANSWER = b"answer/"
CAUSE, RECORD_UNTIL = "cause", "record_until_s"  # keys: of a refusal, and of the advice on a shot that still streams
_REMEMBERED_ADVICE = 64  # shots, as many as are usually open at most
_QUEUED = 10_000  # messages for a listener that is slow
_LONGEST_POLL = 0.25  # seconds, since on Windows a poll holds up Ctrl-C


class StreamedShot(NamedTuple):
    """The names by which a rig asks for the answer to one of its shots."""

    rig: str
    shot: str
    token: str

    @property
    def topic(self) -> bytes:
        return _ANSWER + json.dumps(self).encode()


def _asked_for(topic: bytes) -> StreamedShot | None:
    if not topic.startswith(_ANSWER):
        return None
    try:
        names = json.loads(topic.removeprefix(_ANSWER))
    except (ValueError, RecursionError):
        return None
    if isinstance(names, list) and len(names) == 3 and all(isinstance(each, str) for each in names):
        return StreamedShot(*names)
    return None


class ResultsSocket:
    """The daemon's end, on an XPUB socket that is not bound yet. Use it from one thread.

    A subscription to a shot's answer is a question, and stays open until it is answered. ZeroMQ subscribes again after
    a lost connection or a restart, so an answer cannot come too early.
    """

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self._socket = socket
        socket.sndhwm = _QUEUED
        socket.xpub_manual = True
        self._questions: dict[bytes, StreamedShot] = {}
        self._subscribed: list[bytes] = []
        self._advice: deque[tuple[StreamedShot, str]] = deque(maxlen=_REMEMBERED_ADVICE)

    def bind(self, endpoint: str) -> "ResultsSocket":
        self._socket.bind(endpoint)
        return self

    def _take_subscriptions(self) -> None:
        while self._socket.poll(0):
            change = self._socket.recv()
            # Up to release 0.3 "everything" meant results, and a listener of that time can read nothing else.
            topic = RESULT if RESULT.startswith(change[1:]) else change[1:]
            if change[:1] == b"\x01":
                self._socket.subscribe(topic)
                self._subscribed.append(topic)
                if shot := _asked_for(topic):
                    self._questions[topic] = shot
                    self._send_advice(topic, shot)
            elif change[:1] == b"\x00" and topic in self._subscribed:
                self._socket.unsubscribe(topic)
                self._subscribed.remove(topic)
                if topic not in self._subscribed:
                    self._questions.pop(topic, None)

    def has_listeners(self) -> bool:
        self._take_subscriptions()
        return bool(self._subscribed)

    def is_wanted(self, kind: bytes, rig: str) -> bool:
        self._take_subscriptions()
        return any(map((kind + rig.encode()).startswith, self._subscribed))

    def send(self, kind: bytes, rig: str, document: str) -> None:
        if self.is_wanted(kind, rig):
            self._socket.send_multipart([kind + rig.encode(), document.encode()])

    def questions(self) -> dict[bytes, StreamedShot]:
        """The shots whose answers are awaited, by their topics."""
        self._take_subscriptions()
        return dict(self._questions)

    def advise(self, shot: StreamedShot, document: str) -> None:
        """Send this to those who ask about the shot, now or later. Their question stays open."""
        self._advice.append((shot, document))
        for topic, asked in self.questions().items():
            if asked == shot:
                self._send_advice(topic, shot)

    def _send_advice(self, topic: bytes, shot: StreamedShot) -> None:
        if document := dict(self._advice).get(shot):
            self._socket.send_multipart([topic, document.encode()])

    def answer(self, topic: bytes, document: str) -> None:
        self._socket.send_multipart([topic, document.encode()])
        self._questions.pop(topic, None)


class Question:
    """It gets its answer for as long as something holds on to it."""

    record_until: float | None = None
    answer: dict[str, Any] | None = None


class Answers:
    """The rig's end, on a connected SUB socket."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self._socket = socket
        self._open: WeakValueDictionary[bytes, Question] = WeakValueDictionary()
        self._subscribed: set[bytes] = set()

    def ask(self, shot: StreamedShot) -> Question:
        self._receive(0.0)
        question = self._open[shot.topic] = Question()
        self._socket.subscribe(shot.topic)
        self._subscribed.add(shot.topic)
        return question

    def _receive(self, timeout: float) -> None:
        while self._socket.poll(int(timeout * 1000)):
            topic, document = self._socket.recv_multipart()
            question, said = self._open.get(topic), json.loads(document)
            if question and RECORD_UNTIL in said:
                question.record_until = said[RECORD_UNTIL]
            elif question:
                question.answer = said
                del self._open[topic]
            timeout = 0.0
        for topic in self._subscribed - set(self._open):
            self._socket.unsubscribe(topic)
            self._subscribed.remove(topic)

    def wait_for(self, question: Question, timeout: float) -> dict[str, Any] | None:
        """The answer, or None if it has not come within so many seconds. A closed socket has only what had come."""
        deadline = time.monotonic() + timeout
        while question.answer is None and not self._socket.closed:
            left = max(deadline - time.monotonic(), 0.0)
            self._receive(min(left, _LONGEST_POLL))
            if not left:
                break
        return question.answer

    def close(self) -> None:
        if not self._socket.closed:
            self._receive(0.0)
            self._socket.close(linger=0)
