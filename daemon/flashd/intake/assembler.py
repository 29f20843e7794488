"""Sorting the messages from one endpoint into shots, within bounds."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence

from flashd.core.arrival import Arrival
from flashd.core.status import Status
from flashd.intake.open_shot import OpenShot, ReceivedMessages
from flashd.intake.spool import Spool
from flashd.record import RecordError
from flashd.settings.config import Subscription
from flashd.wire.messages import FILE_MAGIC, MOST_SHOT_BYTES, MOST_SHOT_MESSAGES, Message, pack

_log = logging.getLogger(__name__)

# Beyond the usual number, a shot that has been silent for a moment makes room. Beyond the most, any shot does.
USUAL_OPEN_SHOTS, _SHORT_SILENCE, MOST_OPEN_SHOTS = 64, 2.0, 256
_REMEMBERED_SHOTS, _REMEMBERED_MESSAGES = 64, 200_000  # of closed shots, to know late repeats by
_WAIT_AFTER_END = 1.0  # seconds to wait after `end` for a gap to fill
_FRAME_TIME = 0.09  # seconds between updates of the live page
_BAD_BURST, _BAD_PER_SECOND = 100.0, 1.0  # bad messages that are recorded at once, and from then on
_KEPT_OF_A_BAD_FRAME = 1 << 16  # bytes


class ShotAssembler:
    """Sorts messages into open shots, and writes each to the spool as it comes.

    `decided` is called with a shot whose detector has reached its plateau or its peak. `settings_text` gives the
    settings that its shots are to keep.
    """

    def __init__(
        self,
        settings: Subscription,
        spool: Spool,
        status: Status,
        decided: Callable[[OpenShot], None],
        settings_text: Callable[[], str],
    ) -> None:
        self._settings = settings
        self._spool = spool
        self._status = status
        self._decided = decided
        self._open: OrderedDict[tuple[str, str], OpenShot] = OrderedDict()
        self._closed: OrderedDict[tuple[str, str], ReceivedMessages] = OrderedDict()
        self._settings_text = settings_text
        self._shown_at = 0.0
        self._bad_message_allowance = _BAD_BURST
        self._allowed_at = time.monotonic()

    def _arrival(self, refusal: str | None = None) -> Arrival:
        endpoint = self._settings.endpoint
        now = time.time()
        return Arrival(
            "stream",
            endpoint,
            endpoint,
            now,
            now,
            self._settings.sample,
            refusal=refusal,
            settings=self._settings_text(),
        )

    def receive(self, frames: Sequence[bytes]) -> None:
        try:
            message = Message.parse(frames)
        except RecordError as error:
            self.refuse(str(error), frames)
            return
        key = (message.rig, message.header.shot)
        stream = self._open.get(key)
        received = stream.received if stream else self._closed.get(key)
        if received and received.is_repeat(message):
            return
        if stream and received and received.is_of_another_shot(message):
            self._close(key)
        if received and key not in self._open:
            # A new shot under an old id has begun. What looked like repeats were its first messages.
            for seq, earlier in sorted(received.repeats.items()):
                if seq < message.header.seq:
                    self._add(key, earlier)
        self._add(key, message)

    def refuse(self, cause: str, frames: Sequence[bytes] = ()) -> None:
        """Count a bad message, and record it unless there is a flood of them."""
        self._status.metrics.bad_messages.inc()
        now = time.monotonic()
        self._bad_message_allowance = min(
            _BAD_BURST, self._bad_message_allowance + (now - self._allowed_at) * _BAD_PER_SECOND
        )
        self._allowed_at = now
        if self._bad_message_allowance >= 1:
            self._bad_message_allowance -= 1
            start = pack([frame[:_KEPT_OF_A_BAD_FRAME] for frame in frames[:4]])
            self._on_disk(lambda: self._spool.put(self._arrival(cause), start))

    def _on_disk(self, action: Callable[[], None]) -> None:
        try:
            action()
        except OSError as error:
            self._status.report("spool", False, f"{error.strerror}: streamed shots wait in memory")

    def _add(self, key: tuple[str, str], message: Message) -> None:
        packed = pack(message.frames)
        stream = self._open.get(key)
        if stream and (
            stream.size + len(packed) > MOST_SHOT_BYTES or len(stream.received.fingerprints) >= MOST_SHOT_MESSAGES
        ):
            _log.warning("shot %s of %s is over the size limit, so it is cut here", stream.shot, stream.rig)
            self._close(key)
        if key not in self._open:
            if len(self._open) >= MOST_OPEN_SHOTS:
                self._close(next(iter(self._open)))
            arrival = self._arrival()
            self._open[key] = OpenShot(message, arrival, self._spool.open(arrival))
            packed = FILE_MAGIC + packed
            self._status.metrics.open_shots.inc()
        self._open.move_to_end(key)
        stream = self._open[key]
        stream.received.add(message)
        stream.size = stream.size + len(packed)
        stream.last_heard = time.monotonic()
        self._on_disk(lambda: stream.writer.append(packed))
        if stream.received.is_whole:
            self._close(key)
        elif message.header.kind == "rear" and stream.watch(message):
            self._status.streaming(stream.live())
            self._on_disk(lambda: self._decided(stream))

    @property
    def are_open(self) -> bool:
        return bool(self._open)

    def show(self) -> None:
        """Bring the live page up to date, at a screen's pace and not the rig's."""
        if time.monotonic() - self._shown_at > _FRAME_TIME:
            self._shown_at = time.monotonic()
            for stream in self._open.values():
                if stream.unshown:
                    self._status.streaming(stream.live())

    def _close(self, key: tuple[str, str]) -> None:
        stream = self._open.pop(key)
        self._status.metrics.open_shots.dec()
        self._closed.pop(key, None)
        self._closed[key] = stream.received
        while (
            len(self._closed) > _REMEMBERED_SHOTS
            or sum(len(each.fingerprints) for each in self._closed.values()) > _REMEMBERED_MESSAGES
        ):
            self._closed.popitem(last=False)
        self._on_disk(lambda: self._spool.commit(stream.writer))

    def tick(self, everything: bool = False) -> None:
        """Close the shots that have gone quiet. They are stored as they are, and marked partial."""
        for key, stream in list(self._open.items()):
            patience = self._settings.shot_timeout if stream.received.end is None else _WAIT_AFTER_END
            if len(self._open) > USUAL_OPEN_SHOTS:
                patience = min(patience, _SHORT_SILENCE)
            if everything or time.monotonic() - stream.last_heard > patience:
                self._close(key)
