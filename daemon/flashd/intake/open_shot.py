"""One shot that is being streamed: its messages so far, on disk, and what the detector makes of them."""

import time
from dataclasses import dataclass, field

import numpy as np

from flashd.analysis.prepare.detector import Detector
from flashd.core.arrival import Arrival
from flashd.core.curves import thin
from flashd.core.status import LiveTrace
from flashd.intake.spool import Writer
from flashd.shot import Array
from flashd.wire.messages import Message

_SHOWN = 1500  # points of the live trace, about the width of a screen
_MOST_REPEATED_BYTES = 1 << 20  # of repeated messages that are kept for each shot


def _fingerprint(message: Message) -> int:
    return hash(tuple(message.frames))


@dataclass
class ReceivedMessages:
    """Which messages a shot has had. It outlives the shot for a while, to know late repeats.

    `repeats` are kept because a restarted rig may reuse the shot's id and open with the very same messages.
    """

    fingerprints: dict[int, int] = field(default_factory=dict)
    repeats: dict[int, Message] = field(default_factory=dict)
    token: str | None = None
    end: int | None = None

    def is_repeat(self, message: Message) -> bool:
        if self.fingerprints.get(message.header.seq) != _fingerprint(message):
            return False
        held = sum(len(frame) for each in (message, *self.repeats.values()) for frame in each.frames)
        if held < _MOST_REPEATED_BYTES and len(self.repeats) < 64:
            self.repeats[message.header.seq] = message
        return True

    def is_of_another_shot(self, message: Message) -> bool:
        header = message.header
        return (
            header.seq in self.fingerprints
            or header.token != self.token
            or (self.end is not None and header.seq > self.end)
        )

    def add(self, message: Message) -> None:
        self.fingerprints[message.header.seq] = _fingerprint(message)
        if message.header.kind == "end":
            self.end = message.header.seq

    @property
    def is_whole(self) -> bool:
        return self.end is not None and len(self.fingerprints) > self.end


class OpenShot:
    def __init__(self, first: Message, arrival: Arrival, writer: Writer) -> None:
        self.rig = first.rig
        self.shot = first.header.shot
        self.arrival = arrival
        self.writer = writer
        self.received = ReceivedMessages(token=first.header.token)
        self.size = 0
        self.last_heard = time.monotonic()
        self._detector = Detector()
        self._shown: Array = np.empty((2, 0))
        self.unshown: list[Array] = []
        self._latest = -np.inf
        # A provisional result is tried again, should it fail, each time the record has doubled in length.
        self._next_try = 0.0

    def watch(self, message: Message) -> bool:
        """Pass rear samples to the detector. True when it has decided, and a provisional result is due."""
        samples = message.samples()
        if not np.abs(samples).max(initial=0.0) < 1e30:
            samples = samples[(np.abs(samples) < 1e30).all(axis=1)]
        if not len(samples) or samples[0, 0] <= self._latest or (np.diff(samples[:, 0]) < 0).any():
            return False
        self._latest = samples[-1, 0]
        self._detector.feed(*samples.T)
        self.unshown.append(samples.T)
        with np.errstate(all="ignore"):
            due = self._latest >= self._next_try and self._detector.reading().decided
        if due:
            self._next_try = 2 * self._latest
        return bool(due)

    def live(self) -> LiveTrace:
        points = np.concatenate([self._shown, *self.unshown], axis=1)
        self._shown = thin(points[0], points[1], _SHOWN)
        self.unshown = []
        with np.errstate(all="ignore"):
            reading = self._detector.reading()
        rise = (reading.t_inf or reading.height) if reading.decided else None
        level = None if rise is None or reading.baseline is None else reading.baseline + rise
        return LiveTrace(self.rig, self.shot, self._shown, reading.state, reading.baseline, level)
